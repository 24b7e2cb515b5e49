"""Frames that stand alone, and tables, in the store: copies, times of reception, reprocessing and limits."""

import contextlib
import time

import numpy as np
import pytest

from decoder.frames import Timing
from decoder.inputs import read_arcs
from decoder.profile import profile_text
from decoder.times import parse_time, to_datetime
from ingest import uploads
from ingest.recorder import Recorder
from ingest.spool import Spool
from ingest.withdrawal import set_withdrawn
from operations import parameters, thinning
from station import bulk
from station.roles import line_specs
from station.settings import Settings
from store import alarms, captures, frames, revolutions, spacecraft, tapes
from store.paging import Window
from store.tapes import Selection
from tests.decoder.missions import AO10, SKCUBE, block, hex_line, kiss, power, radio
from tests.harness import tape

EVERYTHING = Window(5000)


@pytest.fixture
def fleet(store):
    with store.begin() as db:
        for name in ("ao10", "skcube"):
            spacecraft.put(db, profile_text(name))
    return store


def upload(store, code, data, live=True):
    with store.begin() as db:
        return uploads.store_file(
            db, uploads.decode("test", data, spacecraft.profiles(db), code), 1975, live=live
        )


def stored(store, code):
    """The frames of each revolution."""
    with store.read() as db:
        found = [revolutions.get(db, one.id) for one in revolutions.listing(db, EVERYTHING, code).items]
        held = [frames.of_revolution(db, one) for one in found]
    assert [one.frame_count for one in found] == list(map(len, held))
    return [list(zip(one.time_ms.tolist(), one.timing.tolist(), one.as_bytes(), strict=True)) for one in held]


def reprocess(store, profile=None):
    with store.begin() as db:
        if profile:
            spacecraft.put(db, profile)
        tapes.mark_stale(db, Selection())
    list(bulk.reprocess(store))


def latest(store, code):
    thinning.catch_up(store, code)
    with store.read() as db:
        return {one.name: one for one in parameters.listing(db, code)}


class Line:
    def __init__(self, store, folder, code):
        self.store, self.folder, self.code = store, folder, code
        self.spool = Spool(folder, folder.name, spacecraft=code)

    def restart(self):
        self.spool.close()
        self.spool = Spool(self.folder, self.folder.name, spacecraft=self.code)
        with self.store.read() as db:
            self.recorder = Recorder(self.store, self.spool, spacecraft.profiles(db))
        return self.send(b"")

    def send(self, data):
        self.spool.append(data)
        while self.recorder.step():
            pass
        return self


@pytest.fixture
def lines(fleet, tmp_path):
    with contextlib.ExitStack() as stack:

        def make(name, code):
            line = Line(fleet, tmp_path / name, code).restart()
            stack.callback(lambda: line.spool.close())
            return line

        yield make


@pytest.mark.parametrize("undated_first", [False, True])
def test_both_forms_of_a_pass_are_stored_once_with_the_better_times(fleet, undated_first):
    sent = [(1, radio(1)), (1, power()), (60, power()), (6000, radio(2))]
    lines, undated = b"".join(hex_line(*one) for one in reversed(sent)), kiss(*(frame for _, frame in sent))
    for data in (
        *((undated, lines) if undated_first else (lines, undated)),
        lines.replace(b"\n", b"\r\n") * 2,
    ):
        upload(fleet, SKCUBE.code, data)
    day_ms = round(parse_time("2017-06-23") * 1000)
    expected = [(day_ms + 1000 * second, Timing.LOGGED, frame) for second, frame in sent]
    for _ in range(2):
        assert list(map(sorted, stored(fleet, SKCUBE.code))) == [expected[:3], expected[3:]]
        reprocess(fleet)


def test_a_line_keeps_repeats_and_its_times_through_a_restart_and_reprocessing(fleet, lines):
    line, began_ms = lines("tnc", SKCUBE.code), time.time() * 1000 - 1
    line.send(b"noise" + kiss(power(), power()) + kiss(radio(1))[:20])
    # These bytes wait in the spool, as they would while the store is down.
    time.sleep(0.25)
    line.spool.append(kiss(radio(1))[20:] + kiss(power()))
    spooled_ms = time.time() * 1000 + 1
    time.sleep(0.25)
    line.restart()
    (held,) = stored(fleet, SKCUBE.code)
    assert [frame for _, _, frame in held] == [power(), power(), radio(1), power()]
    assert began_ms <= held[0][0] == held[1][0] < held[2][0] - 200 and held[3][0] <= spooled_ms
    lines("second", SKCUBE.code).send(kiss(radio(1)))
    line.restart().recorder.stop_waiting()
    assert stored(fleet, SKCUBE.code) == [held]
    reprocess(fleet)
    assert stored(fleet, SKCUBE.code) == [held]
    with fleet.read() as db:
        first = tapes.listing(db, EVERYTHING).items[0]
        assert (first.format, first.complete, first.arriving, alarms.active(db)) == ("kiss", True, False, [])


def test_a_line_an_upload_and_a_file_group_blocks_alike(fleet, lines, tmp_path):
    blocks = [
        block(10),
        block(10, 195),
        block(5000),
        block(40_000, orbit=1501),
        block(15),
        block(9, orbit=1510, day=2605),
    ]
    data = b"".join(blocks)
    line = lines("modem", AO10.code)
    for at in range(0, len(data), 700):
        line.send(data[at : at + 700])
    from_line = stored(fleet, AO10.code)
    assert [len(one) for one in from_line] == [4, 1, 1]
    assert upload(fleet, AO10.code, data).added_frames == 0 and stored(fleet, AO10.code) == from_line
    (tmp_path / "a.tlm").write_bytes(data)
    with fleet.read() as db:
        found = [revolutions.get(db, one.id) for one in revolutions.listing(db, EVERYTHING).items]
        held = [(one.rev, frames.of_revolution(db, one).measurements(AO10).columns()) for one in found]
    np.testing.assert_equal(
        held, [(arc.rev, arc.measurements.columns()) for arc in read_arcs([tmp_path / "a.tlm"], AO10)]
    )


def test_a_corrected_profile_finds_other_times_and_frames_in_old_bytes(fleet):
    right, data = profile_text("ao10"), block(1, 100) + block(2) + block(3, 100) + block(40_000, orbit=1501)
    wrong = right.replace('revolution = "orbit_number"', "").replace(
        "day * 86400 + hour * 3600", "day * 86400"
    )
    with fleet.begin() as db:
        spacecraft.put(
            db, wrong.replace('accept = "', 'accept = "battery_v > 10 and ').replace("0.075", "0.1")
        )
    upload(fleet, AO10.code, data)
    assert [len(one) for one in stored(fleet, AO10.code)] == [2]
    assert latest(fleet, AO10.code)["battery_v"].value == 18.4
    reprocess(fleet, right)
    assert [len(one) for one in stored(fleet, AO10.code)] == [3, 1]
    assert latest(fleet, AO10.code)["battery_v"].value == 13.8


def test_old_bytes_are_read_in_the_format_that_they_came_in(fleet):
    upload(fleet, 3, tape("clean-realtime"))
    before = stored(fleet, 3)
    reprocess(fleet, profile_text().replace("[telemetry]\n", '[telemetry]\nformat = "kiss"\n'))
    assert stored(fleet, 3) == before != []


def test_a_file_sent_to_the_wrong_spacecraft_is_kept_and_can_be_sent_again(fleet):
    refused = upload(fleet, SKCUBE.code, block(1))
    assert "it looks like AMSAT Phase 3 blocks, not KISS frames" in refused.problem
    taken = upload(fleet, AO10.code, block(1))
    assert (taken.capture_id, taken.added_frames) == (refused.capture_id, 1)
    assert not upload(fleet, AO10.code, block(1)).is_new


def test_a_tables_rows_come_back_exactly_and_its_columns_are_parameters(fleet, tmp_path):
    rows = [
        "1975-06-01T00:00:00.0004Z,7,90.123456789,",
        "1975-06-01T02:00:00Z,8,,1",
        "1975-06-01T00:00:04Z,7,91,0",
    ]
    (tmp_path / "a.csv").write_text("\n".join(["time,rev,sun_angle_deg,manoeuvring", *rows]))
    data = (tmp_path / "a.csv").read_bytes()
    assert [
        upload(fleet, SKCUBE.code, one).added_frames for one in (data, data.replace(b",91,", b",92,"))
    ] == [3, 0]
    reprocess(fleet)
    with fleet.read() as db:
        found = [revolutions.get(db, one.id) for one in revolutions.listing(db, EVERYTHING).items]
        held = [(one.rev, vars(frames.of_revolution(db, one).measurements(SKCUBE))) for one in found]
        listed = tapes.listing(db, EVERYTHING).items
        assert [one.fault_count for one in listed] == [0, 0, 1, 0]
        assert tapes.raw(db, listed[0].id) == captures.read(db, listed[0].capture_id, 0, 999) == data
    np.testing.assert_equal(
        held, [(arc.rev, vars(arc.measurements)) for arc in read_arcs([tmp_path / "a.csv"], SKCUBE)]
    )
    assert latest(fleet, SKCUBE.code)["sun_angle_deg"].value == 91


def test_a_limit_trips_after_its_count_escalates_and_heeds_only_live_data(fleet, lines):
    def states():
        with fleet.read() as db:
            return [(one.severity, one.cleared_at is None) for one in alarms.listing(db, EVERYTHING).items]

    low, very_low, line = 170, 150, lines("modem", AO10.code)
    line.send(block(100, low) + block(101, low) + block(102) + block(103, low) + block(104, very_low))
    assert states() == [] and latest(fleet, AO10.code)["battery_v"].limit_state == "critical"
    line.restart().send(block(105, very_low))
    assert states() == [("warning", True)]
    with fleet.begin() as db:
        alarms.acknowledge(db, alarms.active(db)[0].id, "someone", None)
    line.send(block(106, very_low) + block(50))
    upload(fleet, AO10.code, block(60))
    upload(fleet, AO10.code, block(200), live=False)
    upload(fleet, AO10.code, block(1, day=60_000))
    reprocess(fleet)
    with fleet.read() as db:
        (alarm,) = alarms.active(db)
    assert (alarm.severity, alarm.acknowledged_at) == ("critical", None)
    assert (
        "battery_v is 10.5 V at 1985-02-13T00:01:46.000Z, below the critical limit of 11.5" in alarm.message
    )
    assert latest(fleet, AO10.code)["battery_v"].time == to_datetime(parse_time("1985-02-13T00:03:20"))
    upload(fleet, AO10.code, block(300))
    assert states() == [("critical", False)]


def test_a_withdrawn_tape_leaves_the_latest_values_and_the_plot(fleet):
    upload(fleet, AO10.code, block(1))
    (tape_id,) = upload(fleet, AO10.code, block(2, 100)).tape_ids
    for withdrawn, volts, count in ((False, 6.75, 2), (True, 13.8, 1), (False, 6.75, 2)):
        with fleet.begin() as db:
            set_withdrawn(db, tape_id, withdrawn, "someone", None)
        (bucket,) = thinning.thinned(fleet, AO10, "battery_v", None, None, 1).items
        assert (latest(fleet, AO10.code)["battery_v"].value, bucket.min, bucket.count) == (
            volts,
            volts,
            count,
        )


def test_a_noisy_burst_raises_the_alarm_and_a_sound_one_clears_it(fleet, lines):
    line = lines("tnc", SKCUBE.code).send(kiss(radio(0), *[b"junk"] * 10))
    with fleet.read() as db:
        assert [alarm.kind for alarm in alarms.active(db)] == ["noisy_line"]
        line.send(kiss(*map(radio, range(1, 50))))
        assert alarms.active(db) == []


@pytest.mark.parametrize(
    ("start_s", "end_s", "points"), [(None, None, 7), (None, None, 900), (700, 30_001, 20)]
)
def test_thinning_keeps_every_extreme(fleet, start_s, end_s, points):
    seconds = np.array([base + 7 * step for base in range(0, 80_000, 10_000) for step in range(150)])
    counts = np.random.default_rng(0).integers(0, 256, len(seconds))
    upload(fleet, AO10.code, b"".join(map(block, seconds.tolist(), counts.tolist())), live=False)
    day_s = parse_time("1985-02-13")
    span = [None if second is None else to_datetime(day_s + second) for second in (start_s, end_s)]
    buckets = thinning.thinned(fleet, AO10, "battery_v", *span, points).items
    assert 0 < len(buckets) <= points
    assert sum(one.count for one in buckets) == np.sum(
        (seconds >= (start_s or 0)) & (seconds < (end_s or 1e9))
    )
    for one in buckets:
        volts = (
            counts[(day_s + seconds >= one.start.timestamp()) & (day_s + seconds <= one.end.timestamp())] - 10
        ) * 0.075
        assert (one.min, one.max, one.count) == pytest.approx((volts.min(), volts.max(), len(volts)))


def test_a_tnc_has_its_own_speed_and_is_never_the_default_teletype():
    given = {"line_profiles": ["tnc=skcube"], "line_bauds": ["tnc=9600:7E1"]}
    specs, teletype = line_specs(Settings(lines=["tnc=a", "paper=b"], **given))
    assert ([(one.baud, one.framing) for one in specs], teletype) == ([(9600, "7E1"), (200, "8N1")], "paper")
    assert line_specs(Settings(lines=["tnc=a"], **given))[1] is None
