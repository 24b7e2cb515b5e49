"""Backup, restore, import and reprocess."""

import shutil
import zipfile

import pytest

from decoder.profile import profile_text
from store import backup
from store.database import Lock, lock
from tests.harness import AFTER_WHEEL, Client, Process, error_deg, orbit, sound_frames, tape
from tests.operations.fleet import LONG_TURN, refusal, set_clock
from tests.sql import rows, run, scalar
from tests.support import ROOT, TAPES, taiyo

NAME = "clean-stored"


def succeeds(*args):
    done = taiyo(*args)
    assert done.returncode == 0, done.stderr
    return done.stdout


def answers(api):
    lists = [
        "/tapes",
        "/captures",
        *(f"/spacecraft/3/{name}" for name in ("orbits", "revolutions", "frames")),
    ]
    found = {path: api.items(path) for path in lists}
    found["log"] = api.items("/log", person="operator")
    found["attitudes"] = api.items("/spacecraft/3/attitudes", superseded=True)
    for one in found["/tapes"]:
        found[one["id"]] = api.ok(f"/tapes/{one['id']}/raw"), api.items(f"/tapes/{one['id']}/faults")
    return found


def test_a_backup_taken_while_running_restores_to_the_same_answers_and_sends_nothing(
    stations, cables, tmp_path
):
    cable, archive = cables(), tmp_path / "station.zip"
    source = stations().start("--line", cable.url, "--teletype", "none", "--clock", AFTER_WHEEL)
    api = source.operator
    api.load("rough-wheel")
    command, draft, *_ = api.ok("/spacecraft/3/plans", {"goal": "acquire", **LONG_TURN})["commands"]
    command = source.approver.ok(f"/commands/{command['id']}/approve", {})
    cable.write(tape("clean-realtime"))
    api.await_spooled(len(tape("clean-realtime")))
    api.load("noisy-line")
    api.settle()
    before, alarms = answers(api), api.items("/alarms")
    assert "3 tapes" in succeeds("backup", archive, "--data-dir", source.data_dir)
    assert "already holds" in taiyo("restore", archive, *source.where).stderr
    source.stop()

    target, teletype = stations(embedded=True), cables()
    damaged = bytearray(archive.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    for broken in (damaged, damaged[:5000]):
        (tmp_path / "damaged.zip").write_bytes(broken)
        refused = taiyo("restore", tmp_path / "damaged.zip", *target.where)
        assert refused.returncode == 1 and "is damaged" in refused.stderr
    succeeds("restore", archive, *target.where)
    target.start("--line", teletype.url, "--clock", AFTER_WHEEL, "--baud", 9600)
    with Client(target.address, api.token) as restored:
        after = answers(restored)
        assert after.pop("/captures")[:-1] == before.pop("/captures") and after == before
        assert restored.items("/alarms")[: len(alarms)] == alarms
        doubted = restored.ok(f"/commands/{command['id']}")
        assert doubted["state"] == "uncertain" and doubted["history"][:-1] == command["history"]

        assert "restored from a backup" in refusal(target.approver.post(f"/commands/{draft['id']}/approve"))

        # The restored station works, gives out no serial number twice, and sends only what is approved anew.
        restored.ok(f"/commands/{command['id']}/cancel", {})
        restored.ok("/spacecraft/3/orbits", orbit("rough-wheel"))
        set_clock(target, "1975-06-07T02:30:00Z")
        fresh = restored.ok("/spacecraft/3/plans", {"goal": "keep", "at": "1975-06-07T03:00:00Z"})[
            "commands"
        ][0]
        target.approver.ok(f"/commands/{fresh['id']}/approve", {})
        restored.await_state(fresh, "sent")
        assert fresh["id"] > 1000 and teletype.heard == fresh["text"].encode()


def test_the_old_spool_brings_a_restored_station_up_to_date(stations, cable, tmp_path):
    source, target, data = stations().start("--line", cable.url), stations(), tape(NAME)
    source.operator.ok("/spacecraft/3/orbits", orbit(NAME))
    cable.write(data[:9000])
    source.operator.await_spooled(9000)
    succeeds("backup", tmp_path / "backup.zip", *source.where)
    cable.write(data[9000:])
    source.operator.await_spooled(len(data))
    source.stop()

    succeeds("restore", tmp_path / "backup.zip", *target.where)
    shutil.copytree(source.data_dir / "spool", target.data_dir / "spool")
    api = target.start("--line", cable.url).operator
    assert error_deg(NAME, api.attitude(1021)) < 0.3 and api.frames() == sound_frames(NAME)
    assert [api.ok(f"/tapes/{one['id']}/raw") for one in api.items("/tapes")] == [data]


def test_a_backup_leaves_out_no_table_by_accident(store):
    with store.read() as db:
        names = {row[0] for row in rows(db, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")}
    rebuilt = {"summaries", "summarised", "lines", "senders", "command_transitions", "alembic_version"}
    assert {name for name in names if not name.startswith("procrastinate")} - rebuilt == set(backup.TABLES)


def test_a_backup_from_a_later_version_or_with_a_changed_table_is_refused(store, tmp_path):
    backup.write(store, tmp_path / "good.zip", lambda: None)
    changes = [
        ("manifest.json", b'"format": 1', b'"format": 2', "later"),
        ("spacecraft.copy", b"Taiyo", b"Other", "checksum"),
    ]
    for member, old, new, cause in changes:
        with (
            zipfile.ZipFile(tmp_path / "good.zip") as good,
            zipfile.ZipFile(tmp_path / "bad.zip", "w") as bad,
        ):
            for name in good.namelist():
                bad.writestr(name, good.read(name).replace(old, new) if name == member else good.read(name))
        with pytest.raises(ValueError, match=cause):
            backup.check(tmp_path / "bad.zip")


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/data/formats").glob("backup-*.zip")), ids=lambda path: path.name
)
def test_the_backup_of_each_release_still_opens_whole(path, stations):
    station = stations()
    succeeds("restore", path, *station.where)
    api = station.start().user("newcomer", "viewer")
    assert api.frames() == sound_frames("clean-realtime")
    assert api.ok("/tapes/1/raw") == tape("clean-realtime")
    assert error_deg("clean-realtime", api.attitude(1057)) < 0.5
    assert api.ok("/plans/1")["commands"][0]["history"][-1]["state"] == "sent"
    done = [(entry["actor"], entry["action"], entry["subject"]) for entry in api.items("/log")]
    assert done[:2] == [("operator", "plan", "plan 1"), ("approver", "approve", "command 1")]


def numbered(rev):
    """The reference tape under another revolution number."""
    return tape(NAME).replace(b"\x020331021", b"\x02033%04d" % rev, 1)


def kill_between_batches(station, progress_sql, *args):
    """Run a bulk command, and kill it once it has committed some of its work and not all."""
    with station.store() as store, store.read() as watcher:
        process = Process(station.data_dir.with_name("bulk.log"), *args, *station.where)
        while True:
            with store.begin() as db:
                lock(db, Lock.ARCHIVE)
                if done := scalar(watcher, progress_sql):
                    process.kill()
                    return done
            assert process.popen.poll() is None, process.log


def test_import_and_reprocess_carry_on_after_a_kill(stations, tmp_path):
    folder, count = tmp_path / "mission", 150
    for rev in range(count):
        (folder / f"{rev // 50}").mkdir(parents=True, exist_ok=True)
        (folder / f"{rev // 50}/{rev}.tape").write_bytes(numbered(rev))
    station = stations()
    succeeds("migrate", *station.where)
    importing = ["import", folder, "--year", 1974, "--workers", 0]
    done = kill_between_batches(station, "SELECT count(*) FROM tapes", *importing)
    assert f"{count - done} new tapes" in succeeds(*importing, *station.where) and done < count

    reprocessing = ["reprocess", "--year", 1975, "--workers", 0]
    done = kill_between_batches(
        station, "SELECT count(*) FROM tapes WHERE year = 1975 AND NOT stale", *reprocessing
    )
    assert f"the last {count - done} tapes" in succeeds(*reprocessing, *station.where) and done < count

    api = station.start("--workers", 0).operator
    revolutions = api.items("/spacecraft/3/revolutions")
    assert sorted((one["rev"], one["frame_count"]) for one in revolutions) == [
        (rev, 1800) for rev in range(count)
    ]
    for one in revolutions[::37]:
        assert api.frames(revolution_id=one["id"]) == sound_frames(NAME)
    with station.store() as store, store.read() as db:
        assert scalar(db, "SELECT count(*) FROM frames") == 1800 * count


def test_import_and_reprocess_solve_with_new_inputs_and_raise_no_old_alarm(stations, tmp_path):
    station, name = stations(), "rough-injection"
    (tmp_path / "notes.txt").write_text("not a tape")
    (tmp_path / "second.tape").write_bytes(tape(NAME).replace(b"\x02033", b"\x02073", 1))
    files = [TAPES / name, tmp_path / "notes.txt", tmp_path / "second.tape"]
    done = taiyo("import", *files, "--orbit", TAPES / name / "orbit.toml", *station.where)
    assert done.returncode == 1 and "1 solved" in done.stdout
    assert "notes.txt: it holds no tape" in done.stderr and "unknown satellite code 07" in done.stderr

    api = station.start().operator
    first = api.attitude(11)
    # This axis is 90 degrees from the normal, which would raise an alarm in a live pass.
    assert error_deg(name, first) < 0.3 and first["from_normal_deg"] > 80 and not api.items("/alarms")

    corrected, second = tmp_path / "corrected.toml", tmp_path / "second.toml"
    corrected.write_text(profile_text("taiyo").replace("height_km = 25.0", "height_km = 30.0"))
    second.write_text(profile_text("taiyo").replace("code = 3 ", "code = 7 "))
    succeeds("reprocess", "--profile", corrected, "--orbit", TAPES / name / "orbit.tle", *station.where)
    again = api.attitude(11)
    assert all(again["inputs"][key] != first["inputs"][key] for key in ("orbit_id", "profile_sha256"))
    assert len(api.items("/spacecraft/3/attitudes", superseded=True)) > 1 and not api.items("/alarms")

    options = ["--profile", second, "--orbit", TAPES / NAME / "orbit.tle", "--spacecraft", 7, "--year", 1975]
    succeeds("reprocess", *options, *station.where)
    assert error_deg(NAME, api.ok("/spacecraft/7/attitudes/latest")) < 0.3
    with station.store() as store, store.read() as db:
        assert not run(db, "SELECT FROM tapes WHERE stale").all()
