"""A database that goes back in time under a running station."""

import shutil
from contextlib import closing

import pytest

from decoder.profile import load_profile
from ingest.receipts import Note, Typed, check_typed
from ingest.recorder import Recorder
from ingest.spool import Spool
from operations import solving
from station.worker import solve_revolution
from store import alarms, commands, revolutions
from store.paging import Window
from tests.harness import AFTER_WHEEL, eventually, sound_frames, tape
from tests.ingest.test_recording import contents, drain, wipe
from tests.operations.fleet import LONG_TURN
from tests.servers import Server
from tests.sql import run

DATA, OTHER = tape("clean-stored"), tape("clean-realtime")
CUT = DATA.index(b"\x02", 15_000)  # between blocks: one that a silence has cut in two may be withheld


def losses(api):
    return {alarm["subject"]: alarm["message"] for alarm in api.alarms("database")}


def test_a_standby_that_lagged_takes_over_and_then_a_snapshot_is_put_back(stations, cables, tmp_path):
    line, teletype = cables(), cables()
    with Server.new(tmp_path / "primary") as primary, Server(tmp_path / "standby") as standby:
        # Not a superuser, who alone could tell from a database's files that they are a copy.
        primary.run("CREATE USER station", "CREATE DATABASE station OWNER station")
        hosts = f"127.0.0.1:{standby.port},127.0.0.1:{primary.port}"
        station = stations(database_url=f"postgres://station@{hosts}/station")
        options = ["--line", f"down={line.url}", "--teletype", f"up={teletype.url}", "--baud", 19200]
        with closing(Spool(station.data_dir / "spool/old", "old")) as spool:
            spool.append(OTHER[:9000])
        (station.data_dir / "spool/older").mkdir()  # with two gone, neither is taken for renamed
        api = station.start(*options, "--clock", AFTER_WHEEL, "--no-joint").operator
        api.load("rough-wheel")
        first, second, *_ = api.ok("/spacecraft/3/plans", {"goal": "acquire", **LONG_TURN})["commands"]
        api.ok("/commanding/hold", {})
        station.approver.ok(f"/commands/{first['id']}/approve", {})
        line.write(DATA[:CUT])
        api.await_spooled(9000 + CUT)

        # The standby gets nothing after this: not the send, nor the tape's end, nor the old spool's.
        standby.follow(primary)
        station.approver.ok("/commanding/release", {})
        api.await_state(first, "sent")
        line.write(DATA[CUT:])
        with closing(Spool(station.data_dir / "spool/old")) as spool:
            spool.append(OTHER[9000:])
        station.process.child("ingest").kill()
        api.await_spooled(len(DATA + OTHER))
        last_event = api.ok("/events/log", order="newest", limit=1)["items"][0]["id"]
        primary.stop()
        standby.run("SELECT pg_promote()")

        def assert_whole():
            eventually(lambda: api.get("/tapes").status_code == 200)
            api.await_spooled(len(DATA + OTHER))
            raw = {one["rev"]: api.ok(f"/tapes/{one['id']}/raw") for one in api.items("/tapes")}
            assert (raw[1021], raw[1057]) == (DATA, OTHER) and len(api.items("/tapes")) == 3
            assert api.frames(end="1975-05-21") == sound_frames("clean-stored")

        assert_whole()
        told = eventually(lambda: len(found := losses(api)) == 4 and found)
        assert f"lost {len(DATA) - CUT} bytes" in told["line down"] and "line old" in told
        assert "failed over" in told["database"] and "went out" in told[f"command {first['id']}"]
        assert api.ok(f"/commands/{first['id']}")["state"] == "uncertain"
        since = api.items("/events/log", cursor=last_event, kind="alarm")
        assert {one["data"]["subject"] for one in since} >= set(told)

        # A snapshot has the same cluster, timeline and place: only the sender's own note gives it away.
        station.approver.ok(f"/commands/{first['id']}/confirm", {})
        station.approver.ok("/commanding/release", {})
        api.settle()
        teletype.unplug()
        eventually(lambda: api.alarms("lost_line"))
        station.approver.ok(f"/commands/{second['id']}/resend", {"attempts": 0})
        standby.stop()
        shutil.copytree(standby.folder, tmp_path / "snapshot")
        standby.start()
        teletype.plug()
        eventually(lambda: api.get(f"/commands/{second['id']}").json().get("state") == "sent")
        station.stop()
        standby.stop()
        shutil.rmtree(standby.folder)
        (tmp_path / "snapshot").rename(standby.folder)
        standby.start()
        station.start(*options, "--clock", AFTER_WHEEL, "--workers", 0)
        assert "went back in time" in api.await_state(second, "uncertain")["history"][-1]["note"]
        assert_whole()
        station.stop()
    assert teletype.heard == (first["text"] + second["text"]).encode()
    assert "Traceback" not in station.process.log


@pytest.mark.parametrize("restarted", [False, True])
def test_a_recorder_fills_the_hole_before_it_stores_more(store, tmp_path, restarted):
    with closing(Spool(tmp_path, "line")) as spool:
        spool.append(OTHER + DATA[:20000])
        recorder = drain(store, spool)
        wipe(store)
        spool.append(DATA[20000:])
        drain(store, spool, None if restarted else recorder)
        Recorder(store, spool, {3: load_profile()})
    assert [one[3] for one in contents(store)["tapes"]] == [OTHER, DATA]
    with store.read() as db:
        told = [one.message for one in alarms.listing(db, Window()).items if one.subject == "line line"]
    assert len(told) == 1 and f"lost {len(OTHER) + 20000} bytes" in told[0]


def test_bytes_that_the_spool_no_longer_has_are_counted(store, tmp_path):
    with closing(Spool(tmp_path, "line")) as spool:
        spool.append(bytes(2**20) + OTHER)
        recorder = drain(store, spool)
        spool.error = "No space left on device"
        spool.prune(recorder.stored_offset)
        wipe(store)
        drain(store, spool, recorder)
    assert [one[:3] for one in contents(store)["tapes"]] == [(1057, True, 172)]
    with store.read() as db:
        assert f"{2**20} are gone for good" in alarms.listing(db, Window()).items[-1].message


def test_the_serial_of_a_forgotten_command_is_not_given_again(store, tmp_path):
    Note(tmp_path, Typed).put(Typed(command_id=3004, attempts=1), sync=True)
    with store.begin() as db:
        assert check_typed(db, Note(tmp_path, Typed).receipt)
        assert commands.take_serials(db, 1)[0] > 4000


def test_a_solve_is_not_written_to_another_database_than_it_was_read_from(store, tmp_path, monkeypatch):
    with closing(Spool(tmp_path, "line")) as spool:
        spool.append(OTHER)
        drain(store, spool)
    solve = solving.solve

    def overtaken(db, *args):
        outcome = solve(db, *args)
        with store.begin() as other:
            others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
            run(other, f"SELECT pg_terminate_backend(pid, 60000) FROM {others}")
        return outcome

    monkeypatch.setattr(solving, "solve", overtaken)
    solve_revolution(store, 1)
    with store.read() as db:
        revolution = revolutions.get(db, 1)
    assert (revolution.state, revolution.solved_version, revolution.failures) == ("pending", 0, 0)
