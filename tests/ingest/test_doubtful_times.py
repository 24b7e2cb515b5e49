"""A tape's doubtful times stay marked in the store, through a restart and when it is read again."""

import time
from contextlib import closing

import pytest

from decoder.times import parse_time
from ingest import uploads
from ingest.rederive import rederive
from ingest.spool import Spool
from operations import orbits
from store import tapes
from tests.decoder.tapes import FAULTS, PROFILES
from tests.harness import orbit
from tests.ingest.test_recording import contents, drain
from tests.sql import rows


def reprocess(store):
    with store.begin() as db:
        for row in rows(db, "SELECT id FROM tapes"):
            rederive(db, tapes.get(db, row.id), quiet=True)


def upload(store, data, year=None):
    with store.begin() as db:
        uploads.store_file(db, uploads.decode("test", data, PROFILES, 3), year)


def days(store):
    with store.read() as db:
        return [f"{row.first_time:%Y-%m-%d}" for row in rows(db, "SELECT first_time FROM tapes ORDER BY id")]


@pytest.mark.parametrize("restart", [False, True])
def test_a_pause_on_the_line_shows_sixteen_lost_blocks(store, tmp_path, monkeypatch, restart):
    data = (FAULTS / "short-outage-skip-16-no-trace.tape").read_bytes()
    cut, clock = 89 + 35 * 22, time.time
    spool = Spool(tmp_path, "line")
    spool.append(data[:cut])
    recorder = drain(store, spool)
    monkeypatch.setattr(time, "time", lambda: clock() + 17.6)
    if restart:
        spool.close()
        spool, recorder = Spool(tmp_path, "line"), None
    # A second restart comes before the block after the pause is whole.
    spool.append(data[cut : cut + 5])
    drain(store, spool, recorder)
    spool.close()
    monkeypatch.undo()
    with closing(Spool(tmp_path, "line")) as spool:
        spool.append(data[cut + 5 :])
        drain(store, spool)

    stored = contents(store)
    ((offset, reason),) = stored["faults"]
    assert (offset, "from here on may be wrong" in reason) == (cut, True)
    reprocess(store)
    assert contents(store) == stored


def test_a_garbled_day_in_a_file(store):
    upload(store, (FAULTS / "garbled-day-shifts-year.tape").read_bytes(), 1975)
    reprocess(store)
    assert days(store) == ["1975-05-20", "1975-12-07", "1975-05-22", "1975-05-23"]
    ((_, reason),) = contents(store)["faults"]
    assert "date is in doubt: day 341" in reason


def test_a_garbled_day_among_tapes_that_come_one_at_a_time(store, tmp_path):
    data = (FAULTS / "garbled-day-shifts-year.tape").read_bytes()
    with store.begin() as db:
        orbits.add(db, 3, orbit("clean-stored"))
    with closing(Spool(tmp_path, "line")) as spool:
        for start in range(0, len(data), len(data) // 4):
            spool.append(data[start : start + len(data) // 4])
            drain(store, spool)
    first, _, *later = days(store)
    assert [first, *later] == ["1975-05-20", "1975-05-22", "1975-05-23"]


def test_a_stamped_log_and_a_leap_second_are_stored_whole(store):
    for name in ("stamped-terminal-log", "tape-leap-second"):
        upload(store, (FAULTS / f"{name}.tape").read_bytes(), 1975)
    stored = contents(store)
    assert ([tape[:3] for tape in stored["tapes"]], stored["faults"]) == (
        [(1057, True, 30), (3712, True, 84)],
        [],
    )
    assert stored["frames"][0].time.timestamp() == parse_time("1975-05-22T23:56:00.050")
    reprocess(store)
    assert contents(store) == stored
