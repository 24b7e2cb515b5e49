"""Each accident, with real processes: what is stored afterwards is compared with what was sent."""

import subprocess
from contextlib import ExitStack, closing
from pathlib import Path
from subprocess import PIPE, Popen

import psutil
import pytest

from decoder.profile import profile_text
from ingest.spool import Spool
from station.embedded import EmbeddedPostgres
from tests.harness import Process, error_deg, eventually, orbit, sound_frames, tape
from tests.sql import run, scalar
from tests.support import ROOT

NAME, REV = "clean-stored", 1021
DATA = tape(NAME)


def spooled(data_dir):
    return b"".join(path.read_bytes() for path in sorted(data_dir.glob("spool/*/*.bin")))


def assert_stored_once(api):
    api.await_spooled(len(DATA))
    (stored,) = api.items("/tapes")
    assert (stored["complete"], stored["frame_count"], stored["fault_count"]) == (True, 1800, 0)
    assert api.ok(f"/tapes/{stored['id']}/raw") == api.ok(f"/captures/{stored['capture_id']}/raw") == DATA
    assert api.frames() == sound_frames(NAME)
    attitude = eventually(lambda: (found := api.attitude(REV))["inputs"]["frame_count"] == 1800 and found)
    assert error_deg(NAME, attitude) < 0.3


def test_a_whole_pass_arrives_while_postgresql_is_down(stations, cable, tmp_path):
    with EmbeddedPostgres(tmp_path / "server") as server:
        server.start()
        station = stations(database_url=server.url).start("--line", cable.url)
        api = station.operator
        api.ok("/spacecraft/3/orbits", orbit(NAME))
        server.stop()
        cable.write(DATA[:20000])
        eventually(lambda: spooled(station.data_dir) == DATA[:20000])
        assert api.get("/tapes").status_code == station.health() == 503

        # Even a station that starts with no database keeps the bytes.
        station.stop()
        station.start("--line", cable.url, wait=False)
        cable.write(DATA[20000:])
        eventually(lambda: spooled(station.data_dir) == DATA and station.health() == 503)
        server.start()
        station.await_health()
        assert_stored_once(api)
        station.stop()


def test_a_crash_of_one_of_postgresql_s_processes_gives_a_fresh_server_and_loses_nothing(stations, cable):
    station = stations(embedded=True).start("--line", cable.url)
    api, pid_file = station.operator, station.data_dir / "postgres/postmaster.pid"
    api.ok("/spacecraft/3/orbits", orbit(NAME))
    cable.write(DATA[: (middle := DATA.index(b"\x02", 20_000))])
    api.await_spooled(middle)
    server = psutil.Process(int(pid_file.read_text().split()[0]))
    next(child for child in server.children() if "walwriter" in " ".join(child.cmdline())).kill()
    cable.write(DATA[middle:])
    # Left to itself, the same server would start its processes again.
    eventually(lambda: not server.is_running())
    station.await_health()
    assert_stored_once(api)


def test_the_line_is_unplugged_and_falls_silent_and_the_tape_carries_on(stations, cable, tmp_path):
    impatient = tmp_path / "impatient.toml"
    impatient.write_text(profile_text("taiyo").replace("line_silence_s = 60.0", "line_silence_s = 2.0"))
    api = stations().start("--line", cable.url, "--profile", impatient).operator
    api.ok("/spacecraft/3/orbits", orbit(NAME))
    cable.write(DATA[:15000])
    api.await_spooled(15000)
    cable.unplug()

    partial = api.attitude(REV)
    assert partial["inputs"]["frame_count"] == DATA[:15000].count(b"\x17") - 2
    assert not api.items("/tapes")[0]["complete"]
    assert [bool(api.alarms(kind)[0]["cleared_at"]) for kind in ("lost_line", "silent_line")] == [
        False,
        False,
    ]

    cable.plug()
    cable.write(DATA[15000:])
    assert_stored_once(api)
    eventually(lambda: all(api.alarms(kind)[0]["cleared_at"] for kind in ("lost_line", "silent_line")))
    assert partial["id"] in [one["id"] for one in api.items("/spacecraft/3/attitudes", superseded=True)]


def test_a_device_that_comes_back_under_another_name_carries_on_its_tape(stations, cables):
    before, after = cables(), cables()
    station = stations().start("--line", before.url)
    station.operator.ok("/spacecraft/3/orbits", orbit(NAME))
    before.write(DATA[:15007])
    station.operator.await_spooled(15007)
    station.stop()
    station.start("--line", after.url)
    after.write(DATA[15007:])
    assert_stored_once(station.operator)
    assert [line["name"] for line in station.operator.items("/lines")] == [after.url]


def test_bytes_spooled_for_a_line_that_is_no_longer_configured_are_stored(stations):
    station = stations()
    with closing(Spool(station.data_dir / "spool/old", "old line")) as spool:
        spool.append(DATA)
    station.start().operator.ok("/spacecraft/3/orbits", orbit(NAME))
    station.operator.attitude(REV)
    assert_stored_once(station.operator)


def test_an_orbit_that_arrives_in_mid_tape_corrects_the_year_of_what_came_before(stations, cable):
    api = stations().start("--line", cable.url).operator
    cable.write(DATA[:15007])
    api.await_spooled(15007)
    assert api.items("/tapes")[0]["year"] > 2000
    api.ok("/spacecraft/3/orbits", orbit(NAME))
    assert api.attitude(REV, provisional=True)["epoch"].startswith("1975")
    cable.write(DATA[15007:])
    assert_stored_once(api)
    assert len(api.items("/spacecraft/3/revolutions")) == 1


def test_the_spools_disk_is_full_at_the_start_and_fills_again_in_mid_tape(stations, cable, tmp_path):
    private_mounts = ["unshare", "--user", "--map-root-user", "--mount"]
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = f"mount -t tmpfs -o size=256k small '{disk}'"
    if subprocess.run([*private_mounts, "sh", "-c", mount], capture_output=True).returncode:
        pytest.skip("this machine does not let a user mount a small file system")
    station = stations().start()
    api = station.operator
    api.ok("/spacecraft/3/orbits", orbit(NAME))
    where = ["--data-dir", disk, "--database-url", station.database_url, "--line", cable.url]
    keep_mounted = [*private_mounts, "sh", "-c", f"{mount} && echo && read _"]
    with ExitStack() as stack:
        keeper = stack.enter_context(Popen(keep_mounted, stdin=PIPE, stdout=PIPE))
        keeper.stdout.readline()
        ballast = Path(f"/proc/{keeper.pid}/root{disk}/ballast")

        def fill():
            with pytest.raises(OSError, match="No space"):
                ballast.write_bytes(bytes(2**20))

        def start_ingest():
            prefix = ["nsenter", "--target", str(keeper.pid), "--user", "--mount", "--preserve-credentials"]
            ingest = Process(tmp_path / "ingest.log", "ingest", *where, prefix=[*prefix, f"--wd={ROOT}"])
            stack.callback(ingest.stop)
            return ingest

        def await_taken(count):
            eventually(
                lambda: (line := api.items("/lines")[0])["held_bytes"] + line["spooled_bytes"] == count
            )

        def active_alarm():
            return next((one["message"] for one in api.alarms("spool") if not one["cleared_at"]), "")

        fill()
        cable.write(DATA[:3000])
        ingest = start_ingest()
        eventually(lambda: "left unread" in active_alarm())
        ingest.kill()
        ingest = start_ingest()
        ballast.unlink()
        cable.write(DATA[3000:10000])
        api.await_spooled(10000)
        eventually(lambda: not active_alarm())

        fill()
        cable.write(DATA[10000:20000])
        await_taken(20000)
        assert "No space" in active_alarm() and "has been kept" in active_alarm()
        ingest.kill()
        start_ingest()
        cable.write(DATA[20000:])
        await_taken(len(DATA))
        ballast.unlink()
        assert_stored_once(api)
        eventually(lambda: not active_alarm())


def test_a_job_whose_worker_died_runs_again_and_one_that_always_fails_blocks_no_other(stations):
    station = stations().start()
    api = station.operator
    with station.store() as store:
        with store.begin() as db:
            run(
                db,
                "CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'spoilt'; END $$",
            )
            run(
                db,
                "CREATE TRIGGER spoil BEFORE INSERT ON attitudes FOR EACH ROW "
                "WHEN (NEW.rev = 1057) EXECUTE FUNCTION spoil()",
            )
        for name in (NAME, "clean-realtime"):
            api.ok("/spacecraft/3/orbits", orbit(name))
        with store.begin() as db, store.read() as watcher:
            # This lets the worker start its job, and holds it there until it has been killed.
            run(db, "LOCK attitudes IN SHARE MODE")
            api.ok("/tapes", DATA)
            eventually(
                lambda: scalar(watcher, "SELECT count(*) FROM procrastinate_jobs WHERE status = 'doing'")
            )
            station.process.child("worker").kill()
        api.ok("/tapes", tape("clean-realtime"))
        assert error_deg(NAME, api.attitude(REV)) < 0.3
        assert api.frames(end="1975-05-21") == sound_frames(NAME)

        (failed,) = eventually(lambda: api.ok("/status")["failed"])
        assert (
            failed["rev"] == 1057
            and "spoilt" in failed["reason"]
            and "spoilt" in api.alarms("job")[0]["message"]
        )
        with store.begin() as db:
            run(db, "DROP TRIGGER spoil ON attitudes")
    assert api.ok(f"/revolutions/{failed['id']}/solve", {})["rev"] == 1057
    assert api.alarms("job")[0]["cleared_at"] and not api.ok("/status")["failed"]


def test_copies_of_a_tape_fill_each_others_gaps_and_add_nothing_twice(stations, cables):
    one, two = cables(), cables()
    api = stations().start("--line", one.url, "--line", two.url).operator
    api.ok("/spacecraft/3/orbits", orbit(NAME))
    blocks = DATA.split(b"\x02")

    def spoilt(every):
        return b"\x02".join(b"?" + b[1:] if n > 5 and n % every == 0 else b for n, b in enumerate(blocks))

    one.write(spoilt(7))
    first = api.attitude(REV)
    assert set(map(str, api.frames())) < set(map(str, sound_frames(NAME)))

    for start in range(0, len(DATA), 3000):
        one.write(spoilt(50)[start : start + 3000])
        two.write(DATA[start : start + 3000])
    api.await_spooled(3 * len(DATA))
    api.settle()
    assert api.frames() == sound_frames(NAME)
    whole = api.attitude(REV)
    assert first["inputs"]["frame_count"] < whole["inputs"]["frame_count"] == 1800

    assert api.ok("/tapes", DATA)["added_frames"] == 0
    assert api.post("/tapes", content=DATA).status_code == 200
    two.write(DATA)
    api.await_spooled(4 * len(DATA))
    api.settle()
    assert len(api.items("/tapes")) == 5 and api.frames() == sound_frames(NAME)
    assert api.items("/spacecraft/3/attitudes") == [whole]

    # The same number, and even the same day of the year, two years on.
    api.ok("/spacecraft/3/orbits", orbit(NAME, "toml").replace(b"1975", b"1977"))
    assert api.ok("/tapes", DATA)["added_frames"] == 1800
    revolutions = api.items("/spacecraft/3/revolutions", rev=REV)
    assert [(r["first_time"][:4], r["frame_count"]) for r in revolutions] == [("1975", 1800), ("1977", 1800)]
    assert api.ok(f"/attitudes/{whole['id']}")["current"]
