"""Backup, restore, import and reprocess."""

import hashlib
import json
import shutil
import tracemalloc
import zipfile
from contextlib import closing

import pytest

from decoder.errors import InputError
from decoder.profile import profile_text
from ingest.uploads import MAX_UPLOAD_BYTES
from store import backup, captures
from store.database import Lock, Store, lock
from tests.harness import AFTER_WHEEL, Client, Process, error_deg, new_database, orbit, sound_frames, tape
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


def altered(source, path, member, blocks, claimed_bytes=None, **options):
    """The backup with other content in one member, and a manifest that agrees with it."""
    with zipfile.ZipFile(source) as good, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as bad:
        manifest, content = json.loads(good.read("manifest.json")), b"".join(blocks)
        if member.endswith(".copy"):
            dump = {"rows": content.count(b"\n"), "sha256": hashlib.sha256(content).hexdigest()}
            manifest["tables"][member.removesuffix(".copy")] = dump
        for name in set(good.namelist()) - {member}:
            bad.writestr(name, json.dumps(manifest) if name == "manifest.json" else good.read(name))
        bad.writestr(member, content, **options)
        bad.getinfo(member).file_size = claimed_bytes or len(content)
    return path


def test_a_backup_that_expands_hugely_is_refused_in_little_memory(store, tmp_path):
    good, much = tmp_path / "good.zip", [b"0" * 2**20] * 20
    backup.write(store, good, lambda: None)
    cases = [
        ("manifest.json", much, {}, "its manifest would expand to 20,971,520 bytes"),
        ("manifest.json", much, {"claimed_bytes": 100}, "CRC"),
        ("manifest.json", [b"{}"], {"compress_type": zipfile.ZIP_BZIP2}, "another method"),
        ("frames.copy", [b"0\n" * 2**19] * 20, {}, "over 300 times its size"),
        ("frames.copy", much, {"claimed_bytes": 100}, "CRC"),
        ("chunks.copy", [*much, b"\n"], {"compresslevel": 1}, "a row of its chunks is longer than 16 MiB"),
        ("log.copy", [b"0" * 2**19 + b"\\\n"] * 40, {"compresslevel": 1}, "a row of its log"),
    ]
    for member, blocks, options, cause in cases:
        bad = altered(good, tmp_path / "bad.zip", member, blocks, **options)
        tracemalloc.start()
        with pytest.raises(InputError, match=cause):
            backup.check(bad)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak_bytes < 10 * 2**20, cause


def test_the_most_compressible_backup_is_sound_and_a_row_that_is_not_is_named(postgres, store, tmp_path):
    good = tmp_path / "good.zip"
    with store.begin() as db:
        for _ in range(4):
            captures.add_file(db, "file", "blank tape", bytes(MAX_UPLOAD_BYTES))
    backup.write(store, good, lambda: None)
    assert backup.check(good).tables["chunks"].rows == 4
    bad = altered(good, tmp_path / "bad.zip", "chunks.copy", [b"nonsense\n"])
    empty = Store(new_database(postgres))
    with closing(empty), pytest.raises(InputError, match="chunks cannot be loaded"), empty.begin() as db:
        backup.load(db, bad, backup.check(bad), lambda: None)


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
