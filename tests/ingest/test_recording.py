"""The spool and the recorder, in this process."""

import itertools
import os
import random
import shutil
import time
import tracemalloc
from contextlib import closing

import pytest

from decoder.profile import load_profile
from ingest.recorder import Recorder
from ingest.rederive import rederive
from ingest.spool import Spool, SpoolBusy
from store import captures, tapes
from store.paging import Window
from tests.harness import eventually, tape
from tests.sql import rows
from tests.support import ROOT

PROFILES = {3: load_profile()}
DATA = tape("clean-stored")


def drain(store, spool, recorder=None, patient=False):
    recorder = recorder or Recorder(store, spool, PROFILES)
    while recorder.step() or (patient and recorder.ending):
        pass
    return recorder


def contents(store):
    with store.read() as db:
        found = tapes.listing(db, Window()).items
        return {
            "tapes": [(t.rev, t.complete, t.frame_count, tapes.raw(db, t.id)) for t in found],
            "frames": rows(db, "SELECT time, words FROM frames ORDER BY time"),
            "faults": rows(db, "SELECT byte_offset, reason FROM faults ORDER BY 1, 2"),
        }


def wipe(store):
    with store.begin() as db:
        db.exec_driver_sql("TRUNCATE captures, frames, revolutions CASCADE")


def test_a_restart_at_any_byte_stores_the_same_as_no_restart(store, tmp_path):
    stream = b"".join([DATA[30000:], tape("noisy-all-words"), tape("clean-realtime"), tape("noisy-line")])
    with closing(Spool(tmp_path / "whole", "line")) as spool:
        spool.append(stream)
        drain(store, spool)
    expected = contents(store)
    assert len(expected["tapes"]) == 3 and len(expected["faults"]) > 100
    wipe(store)

    heads = [
        at + shift
        for at in range(len(stream))
        if stream[at : at + 2] in (b"\0\x02", b"\0\x82")
        for shift in (1, 4, 30, 72)
    ]
    cuts = sorted({0, len(stream), *heads, *random.Random(1).sample(range(len(stream)), 25)})
    for start, end in itertools.pairwise(cuts):
        with closing(Spool(tmp_path / "cut", "line")) as spool:
            spool.append(stream[start:end])
            drain(store, spool)
    assert contents(store) == expected

    with store.begin() as db:
        for tape_row in rows(db, "SELECT * FROM tapes"):
            rederive(db, tapes.get(db, tape_row.id), quiet=True)
    assert contents(store)["frames"] == expected["frames"]


def test_an_etb_that_the_line_turns_into_etx_costs_no_frame(store, tmp_path):
    at = DATA.index(b"\x17", 20000)
    with closing(Spool(tmp_path, "line")) as spool:
        spool.append(DATA[:at] + b"\x03")
        recorder = Recorder(store, spool, PROFILES)
        recorder.step()
        spool.append(DATA[at + 1 :])
        drain(store, spool, recorder)
    assert [one[:3] for one in contents(store)["tapes"]] == [(1021, True, 1800)]


def test_a_short_silence_after_an_etx_asks_for_the_final_solve_and_the_tape_can_still_carry_on(
    store, tmp_path, monkeypatch
):
    def state():
        with store.read() as db:
            return tuple(rows(db, "SELECT arriving, complete FROM tapes")[0])

    monkeypatch.setattr("ingest.recorder._END_PATIENCE_S", 3600)
    at = DATA.index(b"\x17", 20000)
    with closing(Spool(tmp_path, "line")) as spool:
        spool.append(DATA[:at] + b"\x03")
        recorder = drain(store, spool)
        eventually(lambda: recorder.step() or state() == (False, True))
        spool.append(DATA[at + 1 : at + 2000])
        drain(store, spool, recorder)
        assert state() == (True, False)
        spool.append(DATA[at + 2000 :])
        drain(store, spool, recorder)
    assert [one[1:3] for one in contents(store)["tapes"]] == [(True, 1800)]
    assert len(contents(store)["frames"]) == 1800


def test_a_tape_with_no_trailer_ends_when_nothing_follows_its_etx(store, tmp_path):
    with closing(Spool(tmp_path, "line")) as spool:
        spool.append(DATA.rstrip(b"\0"))
        drain(store, spool, patient=True)
    assert contents(store)["tapes"] == [(1021, True, 1800, DATA.rstrip(b"\0"))]


def test_frames_after_a_long_outage_are_not_given_a_wrong_time(store, tmp_path):
    """300 frames go by unheard. The frame counter wraps at 256, so it alone would say 44."""
    cut = DATA.index(b"\x02", 10000)
    with closing(Spool(tmp_path, "line")) as spool:
        spool.append(DATA[:cut])
    an_outage_ago_s = time.time() - 300 * 22 / 20
    os.utime(next(tmp_path.glob("*.bin")), (an_outage_ago_s, an_outage_ago_s))
    with closing(Spool(tmp_path)) as spool:
        spool.append(DATA[cut + 300 * 22 :])
        drain(store, spool)
    stored = contents(store)
    wipe(store)
    with closing(Spool(tmp_path / "whole", "line")) as spool:
        spool.append(DATA)
        drain(store, spool)
    assert stored["faults"] and len(stored["frames"]) > 400
    assert set(stored["frames"]) <= set(contents(store)["frames"])


def test_a_spool_put_back_from_an_older_copy_loses_no_new_byte(store, tmp_path):
    with closing(Spool(tmp_path / "spool", "line")) as spool:
        shutil.copytree(tmp_path / "spool", tmp_path / "copy")
        spool.append(tape("clean-realtime"))
        drain(store, spool)
    with closing(Spool(tmp_path / "copy")) as spool:
        spool.append(DATA)
        drain(store, spool)
    assert [one[3] for one in contents(store)["tapes"]] == [tape("clean-realtime"), DATA]


def test_endless_noise_is_all_stored_in_flat_memory_and_old_segments_are_pruned(store, tmp_path):
    noise = random.Random(2).randbytes(2**19)
    with closing(Spool(tmp_path, "line")) as spool:
        recorder, held = None, []
        tracemalloc.start()
        for _ in range(5):
            spool.append(noise)
            recorder = drain(store, spool, recorder)
            held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        assert held[-1] - held[1] < len(noise) / 4
        spool.append(DATA)
        drain(store, spool, recorder)

        segments = sorted(tmp_path.glob("*.bin"))
        os.utime(segments[0], (0, 0))
        spool.prune(100)
        assert segments[0].exists()
        spool.prune(recorder.stored_offset)
        assert sorted(tmp_path.glob("*.bin")) == segments[1:]
    stored = contents(store)
    assert stored["tapes"][0][:3] == (1021, True, 1800) and len(stored["faults"]) < 200
    with store.read() as db:
        assert captures.read(db, 1, 0, 2**30) == noise * 5 + DATA


@pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests/data/formats").glob("spool-*")), ids=lambda path: path.name
)
def test_the_spool_of_each_release_still_opens_whole(store, tmp_path, folder):
    with closing(Spool(shutil.copytree(folder, tmp_path / "spool"))) as spool:
        with pytest.raises(SpoolBusy):
            Spool(spool.folder)
        drain(store, spool)
    assert contents(store)["tapes"] == [(1057, True, 172, tape("clean-realtime"))]
