"""Second copies of a tape in the store, by upload, import and line; and what an import leaves behind."""

from contextlib import closing

import numpy as np
import pytest

from decoder.capture import read_capture
from decoder.times import parse_time
from ingest.spool import Spool
from ingest.withdrawal import set_withdrawn
from operations import clock, orbits, thinning
from station import bulk
from station.worker import solve_revolution
from store import attitudes, frames, jobs, log, revolutions, spacecraft
from tests.decoder.tapes import PROFILES, sample
from tests.harness import orbit, tape
from tests.ingest.test_recording import drain, wipe
from tests.ingest.test_separate_frames import EVERYTHING, latest, reprocess, upload
from tests.sql import rows
from tests.support import ROOT

FAULTS = ROOT / "tests/data/faults"


def listed(found):
    return list(zip(found.time_ms.tolist(), found.word_mask.tolist(), found.as_bytes(), strict=True))


def alone(data):
    return listed(read_capture(data, PROFILES, year=1975).tapes[0].frames)


def held(store):
    """The only revolution's frames, once its row and its summaries are seen to agree with them."""
    with store.read() as db:
        (one,) = revolutions.listing(db, EVERYTHING, 3).items
        found, profile = frames.of_revolution(db, one), spacecraft.profile_of(db, 3)
        assert db.exec_driver_sql("SELECT count(*) FROM frames").scalar() == one.frame_count == len(found)
    assert (one.first_time, one.last_time) == frames.span(found.time_ms)
    w5 = found.readings(profile)("w5")
    buckets = thinning.thinned(store, profile, "w5", None, None, 1).items
    assert [(one.count, one.max) for one in buckets] == [(np.isfinite(w5).sum(), np.nanmax(w5))]
    newest = latest(store, 3)["w5"]
    assert (newest.time, newest.value) == (one.last_time, w5[-1])
    return listed(found)


def disputes(store):
    with store.read() as db:
        return [row.reason for row in rows(db, "SELECT reason FROM faults WHERE reason ~ 'copy' ORDER BY 1")]


def withdraw(store, tape_id, withdrawn=True):
    with store.begin() as db:
        set_withdrawn(db, tape_id, withdrawn, "operator", None)


def spoilt():
    """With no counter, noise that looks like two more blocks makes the last frames late. One is garbled."""
    clean, hurt = (sample(3, 90, words=(5, 6, 7, 8, 9)) for _ in range(2))
    hurt.rewrite(7, 0, 0, "255")
    hurt.blocks[50] *= 3
    hurt.blocks[20][0] = hurt.blocks[20][0].replace(b"0", b"?", 1)
    assert max(alone(hurt.data()))[0] > max(alone(clean.data()))[0]
    return clean.data(), hurt.data()


@pytest.mark.parametrize("names", [("first", "second"), ("second", "first")])
def test_a_copy_with_more_words_gets_its_revolution_solved(store, names):
    with store.begin() as db:
        orbits.add(db, 3, orbit("clean-all-words"))
    for name in names:
        changed = upload(store, 3, (FAULTS / f"second-copy-{name}.tape").read_bytes()).revolution_ids
        with store.begin() as db:
            jobs.request(db, changed)
        for revolution_id in changed:
            solve_revolution(store, revolution_id)
    assert held(store) == alone((FAULTS / "second-copy-second.tape").read_bytes()) and not disputes(store)
    with store.read() as db:
        solved = attitudes.latest(db, 3)
    assert (solved.ra_deg, solved.dec_deg) == pytest.approx((198.8, 51.4), abs=0.1)


@pytest.mark.parametrize("clean_first", [False, True])
def test_a_clean_copy_decides_and_withdrawing_either_leaves_the_other(store, clean_first):
    clean, hurt = spoilt()
    ids = {}
    for data in (clean, hurt) if clean_first else (hurt, clean):
        done = upload(store, 3, data)
        ids[data] = done.tape_ids[0]
        assert held(store) == alone(data if len(ids) == 1 else clean)
    reported = disputes(store)
    assert done.warnings == [f"tape {ids[hurt]}: {reason}" for reason in reported[::-1]]
    assert "1 frame is left out for differing" in reported[0] and "mistimed" in reported[1]
    assert done.added_frames == (0 if clean_first else 1)

    for gone, left in ((clean, hurt), (hurt, clean)):
        withdraw(store, ids[gone])
        assert (held(store), disputes(store)) == (alone(left), [])
        withdraw(store, ids[gone], False)
        assert (held(store), disputes(store)) == (alone(clean), reported)
    reprocess(store)
    assert (held(store), disputes(store)) == (alone(clean), reported)


@pytest.mark.parametrize("on_line", ["clean", "hurt", "hurt, and never ended"])
def test_a_copy_on_a_line_is_merged_whenever_the_recorder_restarts(store, tmp_path, on_line):
    clean, hurt = spoilt()
    filed, sent = (hurt, clean) if on_line == "clean" else (clean, hurt)
    sent = sent.replace(b"\x03", b"\x17").rstrip(b"\0") if "never" in on_line else sent
    with store.begin() as db:
        orbits.add(db, 3, orbit("clean-stored"))
    upload(store, 3, filed)
    with closing(Spool(tmp_path, "line")) as spool:
        for start in range(0, len(sent), 300):
            spool.append(sent[start : start + 300])
            recorder = drain(store, spool, patient=True)
        recorder.stop_waiting()
        assert held(store) == alone(clean)
        drain(store, spool)
    assert held(store) == alone(clean) and len(disputes(store)) == 2


def test_sound_copies_that_differ_are_both_reported_until_one_is_withdrawn(store):
    one, other = sample(), sample()
    other.rewrite(4, 0, 3, f"{one.frames[4][1][5] ^ 64:03d}")
    upload(store, 3, one.data())
    done = upload(store, 3, other.data())
    assert len(done.warnings) == len(disputes(store)) == 2 and done.revolution_ids
    assert not held(store)[4][1] & 1 << 5
    withdraw(store, done.tape_ids[0])
    assert (held(store), disputes(store)) == (alone(one.data()), [])


def test_a_table_in_any_spelling_of_its_times_is_a_copy_and_its_ignored_rows_are_told(store):
    assert upload(store, 3, (FAULTS / "csv-clean.csv").read_bytes()).added_frames == 120
    for name in ("unix-time", "mjd", "timestamp-heading", "fill-value", "stray-1970"):
        done = upload(store, 3, (FAULTS / f"csv-{name}.csv").read_bytes())
        assert (done.problem, done.added_frames, len(done.warnings)) == (None, 0, "stray" in name)
    assert "ignored line 2" in done.warnings[0] and not disputes(store)


def contents(store):
    tapes = "tapes t JOIN captures c ON c.id = capture_id LEFT JOIN revolutions r ON r.id = revolution_id"
    varying = "'{id,capture_id,revolution_id,source,received_at,touched_at,version,quiet}'::text[]"
    own = ", ".join(f"to_jsonb({table}) - {varying}" for table in "tcr")
    with store.read() as db:
        return [
            [tuple(row) for row in rows(db, query)]
            for query in (
                f"SELECT {own} FROM {tapes} ORDER BY t.id",
                "SELECT time, word_mask, words, rev FROM frames JOIN tapes ON id = tape_id ORDER BY 1, 4",
                "SELECT byte_offset, reason, tape_id IS NULL FROM faults ORDER BY capture_id, 1, 2",
                "SELECT start_offset, data FROM chunks ORDER BY capture_id",
            )
        ]


def test_an_import_stores_what_uploads_would_and_is_logged_once(store, tmp_path):
    clean, hurt = spoilt()
    files = [
        tape("noisy-line")[:6000],
        hurt,
        sample(rev=5, day=140).data() + sample(rev=6, day=141).data(),
        sample(2, rev=7, day=200).data(),
        clean,
        clean,
        sample(rev=1234, day=20).data(),
        sample(rev=8, code=77).data(),
        b"\x02noise\x17" + sample(rev=9, day=100).data(),
    ]
    paths = [tmp_path / f"{number}.tape" for number in range(len(files))]
    with store.begin() as db:
        clock.set_clock(db, parse_time("1975-06-10"))
    for path, data in zip(paths, files, strict=True):
        path.write_bytes(data)
        upload(store, None, data, live=False)
    expected = contents(store)
    wipe(store)

    total = bulk.import_files(store, paths, 1975, lambda _: None)
    assert contents(store) == expected
    assert (total.known, total.tapes, len(total.problems)) == (1, 9, 1)
    assert "mistimed" in total.warnings[0] and "rev 7 is dated 1975-07-19" in total.warnings[-1]
    assert bulk.import_files(store, paths, 1975, lambda _: None).known == len(files)
    with store.read() as db:
        (entry,) = log.listing(db, EVERYTHING, action="import").items
    assert entry.actor is None and entry.note == f"files: 8, tapes: 9, new frames: {total.frames}"
