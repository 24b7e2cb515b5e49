"""Leap seconds, garbled days and gaps that the counter cannot size: no wrong time passes for a sound one."""

import itertools

import pytest

from decoder.capture import read_capture
from decoder.formats.tape import dates
from decoder.reader import TapeReader
from decoder.times import format_time
from tests.decoder.tapes import DAY_MS, FAULTS, NO_COUNTER, PROFILES, clock_text, gather, read, sample
from tests.support import taiyo

MARKED = "times of the frames from here on may be wrong"


def tapes_of(name, year=1975):
    return read_capture((FAULTS / f"{name}.tape").read_bytes(), PROFILES, year=year).tapes


def times_of(tape):
    return [format_time(time_ms / 1000) for time_ms in tape.time_ms.tolist()]


@pytest.mark.parametrize(("name", "count"), [("tape-leap-second", 84), ("tape-leap-second-start", 44)])
def test_the_leap_second_of_1975(name, count):
    (tape,) = tapes_of(name)
    times = times_of(tape)
    assert (len(times), tape.faults, tape.warnings, times) == (count, [], [], sorted(set(times)))
    assert times[-44:-41] == [
        "1975-12-31T23:59:59.990Z",
        "1975-12-31T23:59:59.995Z",
        "1976-01-01T00:00:00.050Z",
    ]
    assert "none is known to end 1983-12-31" in tapes_of(name, 1983)[0].warnings[0]


def across_a_leap_second(mode, start_ms, count, **options):
    """The tape, and its frames with POSIX times. `start_ms` and the sample's own times count the leap."""

    def clock(day_ms):
        if DAY_MS <= day_ms < DAY_MS + 1000:
            return f"235960{day_ms % 1000 // 100}"
        return clock_text(day_ms - 1000 * (day_ms >= DAY_MS))

    tape = sample(mode, count, start_ms=start_ms, **options)
    tape.head[1] = tape.head[1][:11] + clock(start_ms).encode() + tape.head[1][18:]
    for index, (day_ms, _) in enumerate(tape.frames if mode < 3 else ()):
        tape.rewrite(index, 0, 0, clock(day_ms + 250))
    posix = [
        (ms if ms < DAY_MS else ms - 1000 if ms >= DAY_MS + 1000 else DAY_MS - 10 + ms % 1000 // 100, words)
        for ms, words in tape.frames
    ]
    return tape.data(), posix


@pytest.mark.parametrize("day", [181, 366])
@pytest.mark.parametrize(("mode", "words"), [(1, None), (2, None), (2, NO_COUNTER)])
def test_a_leap_second_anywhere_on_a_real_time_tape(mode, words, day):
    for skip, before_ms in itertools.product([1, 2, 4], [-900, -300, 0, 100, 1700, 2800, 6000]):
        data, frames = across_a_leap_second(mode, DAY_MS - before_ms, 12, words=words, skip=skip, day=day)
        result = read(data)
        assert (result.frames, result.faults) == (frames, []), (skip, before_ms)
    assert read(data, 7) == result


@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize("count", [7, 8, 20])
def test_a_leap_second_that_falls_between_two_frames(mode, count):
    data, frames = across_a_leap_second(mode, DAY_MS - 19_900, count, skip=14, day=365)
    result = read(data)
    assert (result.frames, result.faults) == (frames, [])


@pytest.mark.parametrize("mode", [3, 4])
def test_stored_tapes_at_a_leap_second(mode):
    data, frames = across_a_leap_second(mode, DAY_MS + 300, 9, day=182)
    assert read(data).frames == frames
    crossing = sample(mode, 9, day=182, start_ms=DAY_MS - 10_000).data()
    warnings = [read_capture(crossing, PROFILES, year=year).tapes[0].warnings for year in (1972, 1976)]
    assert ("1 s ahead of UTC" in warnings[0][0], warnings[1]) == (True, [])


@pytest.mark.parametrize("day", [150, 365])
def test_a_time_garbled_into_a_leap_second_costs_only_its_frame(day):
    tape = sample(2, skip=4, day=day, start_ms=DAY_MS - 19_700)
    tape.rewrite(10, 0, 0, "2359603")
    assert read(tape.data()).frames == tape.without(10)


def test_a_garbled_day_moves_no_other_tape():
    tapes = tapes_of("garbled-day-shifts-year")
    assert [times_of(tape)[0][:10] for tape in tapes] == [
        "1975-05-20",
        "1975-12-07",
        "1975-05-22",
        "1975-05-23",
    ]
    assert [len(tape.faults) for tape in tapes] == [0, 1, 0, 0]
    assert "date is in doubt: day 341" in tapes[1].faults[0].reason


def with_one_wrong_digit(number, digits):
    return {
        number + (digit - number // 10**place % 10) * 10**place
        for place in range(digits)
        for digit in range(10)
    } - {number}


@pytest.mark.parametrize("days", [(140, 141, 142, 143), (1, 2, 3, 4), (364, 365, 1, 2), (365, 1, 2, 3)])
@pytest.mark.parametrize("at", range(4))
def test_any_wrong_digit_of_any_tape(days, at):
    sound = [dates.Dated(3, (9980 + 12 * index) % 10_000, day + 0.01) for index, day in enumerate(days)]
    years = [1975 + (day < days[0]) for day in days]
    assert (dates.years(sound, 1975), dates.in_doubt(sound)) == (years, set())
    wrong = [sound[at]._replace(day=day + 0.01) for day in with_one_wrong_digit(days[at], 3) if 0 < day < 366]
    wrong += [sound[at]._replace(rev=(sound[at].rev + change) % 10_000) for change in (50, -300, 4000, -2000)]
    for tape in wrong:
        tapes = [*sound[:at], tape, *sound[at + 1 :]]
        found = dates.years(tapes, 1975)
        assert (found[:at], found[at + 1 :]) == (years[:at], years[at + 1 :]), tape
        # Across the new year, a slip of a few days may fit a leap year, and so put a second tape in doubt.
        slip = years[-1] > 1975 and abs(tape.day - sound[at].day) < 3.5
        assert at in dates.in_doubt(tapes) if slip else dates.in_doubt(tapes) == {at}, tape


@pytest.mark.parametrize(
    ("tapes", "years", "doubted"),
    [
        ([(1021, 341), (1033, 141)], [0, 0], {0, 1}),
        ([(3700, 365), (3712, 101)], [0, 1], {0, 1}),
        ([(1021, 140), (1033, 41), (1045, 142)], [0, 0, 0], {1}),
        ([(1021, 150), (3841, 20)], [0, 1], set()),
        ([(3712, 1), (3700, 365), (3700, 365)], [0, -1, -1], set()),
        ([(8000, 360), (8084, 1), (8096, 2)], [0, 1, 1], set()),
        ([(1, 10), (2, 11), (12, 21)], [0, 0, 0], set()),
        ([(rev, rev / 12 % 365 + 1) for rev in range(0, 9000, 1500)], [0, 0, 0, 1, 1, 1], set()),
    ],
)
def test_short_sparse_and_unordered_files(tapes, years, doubted):
    dated = [dates.Dated(3, *tape) for tape in tapes]
    assert (dates.years(dated, 0), dates.in_doubt(dated)) == (years, doubted)


def test_a_day_garbled_to_366_costs_only_its_tape():
    data = b"".join(sample(3, 2, day=day, rev=12 * rev).data() for rev, day in enumerate([165, 366, 167]))
    tapes = read_capture(data, PROFILES, year=1975).tapes
    assert [len(tape.time_ms) for tape in tapes] == [2, 0, 2]
    assert "not a leap year" in tapes[1].faults[-1].reason


@pytest.mark.parametrize("mode", [3, 4])
@pytest.mark.parametrize(("skip", "cycle"), [(2, 128), (8, 32), (16, 16), (48, 16), (64, 4)])
def test_a_gap_that_the_counter_cannot_size_is_marked(mode, skip, cycle):
    for more in (1, cycle // 2, cycle - 1):
        tape = sample(mode, 30 + cycle + more, skip=skip)
        del tape.blocks[12 : 12 + cycle + more]
        result = read(tape.data())
        assert (result.reasons.count(MARKED), result.frames[:11]) == (1, tape.frames[:11])


def paused(tape, cut, lost_chars, silent_chars):
    reader, data = TapeReader(PROFILES), tape.data(b"")
    cut += len(b"".join(tape.head))
    events = reader.feed(data[:cut]) + reader.pause(silent_chars) + reader.feed(data[cut + lost_chars :])
    return gather(events + reader.close())


@pytest.mark.parametrize("into", [0, 9])
@pytest.mark.parametrize(
    ("mode", "skip", "frames"), [(3, 16, 16), (3, 16, 24), (3, 64, 8), (4, 32, 8), (3, 2, 128), (3, 1, 256)]
)
def test_a_silence_shows_a_loss_that_the_counter_hides(mode, skip, frames, into):
    tape = sample(mode, frames + 30, skip=skip)
    size = len(b"".join(tape.blocks[0]))
    for jitter in (-12, 0, 12):
        result = paused(tape, 12 * size + into, frames * size, frames * size + jitter)
        assert MARKED in result.reasons or result.frames == tape.frames[:12]
        assert {words for _, words in result.frames} <= {words for _, words in tape.frames}


@pytest.mark.parametrize("frames", [259, 400])
@pytest.mark.parametrize("into", range(22))
def test_a_silence_that_splices_a_block_after_its_counter_mistimes_nothing(frames, into):
    tape = sample(3, frames + 40)
    result = paused(tape, 12 * 22 + into, frames * 22, frames * 22)
    assert result.frames == tape.frames[:12] and "cannot be timed" in result.reasons


@pytest.mark.parametrize("cycles", [3, 40])
def test_a_tape_that_stops_for_long_in_mid_block_loses_nothing(cycles):
    tape = sample(3)
    result = paused(tape, 12 * 22 + 9, 0, cycles * 256 * 22)
    assert (result.frames, result.faults) == (tape.frames, [])


def test_a_pause_that_hides_nothing_is_not_marked():
    tape = sample(3, skip=16)
    result = paused(tape, 22 * 12, 0, 200)
    assert (result.frames, result.faults) == (tape.frames, [])
    result = paused(tape, 22 * 12, 22 * 5, 22 * 5)
    assert (result.frames, result.reasons) == (tape.without(*range(12, 17)), "5 blocks missing")


def test_with_no_counter_a_pause_is_marked_and_costs_no_frame():
    tape = sample(3, words=NO_COUNTER)
    result = paused(tape, 16 * 12, 0, 60)
    assert (result.frames, MARKED in result.reasons) == (tape.frames, True)


def test_decode_says_what_a_short_outage_can_do():
    assert MARKED in tapes_of("short-outage-skip-16")[0].faults[1].reason
    done = taiyo("decode", FAULTS / "short-outage-skip-16-no-trace.tape", "--year", 1975, "--json")
    for output in (done.stdout, done.stderr):
        assert "as short as 16 blocks (17.6 s at 200 baud)" in output
        assert "1,024 s early" in output
