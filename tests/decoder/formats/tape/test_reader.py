"""Where tapes start and end, interruptions, promptness and limits."""

import copy
import pickle
import random

import pytest

from decoder.events import Fault, Frames, TapeEnd, TapeStart
from decoder.formats.tape.tapes import MAX_NOISE_CHARS
from decoder.reader import TapeReader
from tests.decoder.tapes import DAY_MS, KINDS, LEADER, NO_COUNTER, PROFILES, gather, hit, read, sample

MODES = [1, 2, 3, 4]


def test_message_fields_and_offsets():
    data = sample(3, skip=5, start_ms=45_296_700, rev=9999, day=366).data()
    result = read(data)
    message = result.tapes[0].message
    assert (message.spacecraft, message.mode, message.rev, message.day_of_year) == (3, 3, 9999, 366)
    assert (message.time_of_day_ms, message.frame_period_ms, message.skip) == (45_296_700, 4000, 5)
    assert message.selected_words == (2, 5, 6, 7, 8, 9)
    assert (result.tapes[0].offset, result.ends) == (len(LEADER), [TapeEnd(len(data) - len(LEADER), True)])


@pytest.mark.parametrize(
    ("slots", "words"),
    [
        ("00" * 16, ()),
        ("99" * 16, ()),
        ("00" + "99" * 15, (0,)),
        ("020505" + "07" * 13, (2, 5)),
        ("0232" + "00" * 14, (2,)),
    ],
)
def test_selected_words(slots, words):
    message = (
        read(b"\x02" + f"0330001001000000000000{4000:05d}{slots}00".encode() + b"\r\n\x17").tapes[0].message
    )
    assert (message.selected_words, message.skip) == (words, 1)


@pytest.mark.parametrize(("mode", "words"), [(3, ()), (4, (2, 6)), (2, ()), (3, tuple(range(16))), (3, (2,))])
def test_the_selection_and_not_the_mode_says_which_words(mode, words):
    tape = sample(mode, words=words, skip=2)
    assert read(tape.data()).frames == tape.frames


@pytest.mark.parametrize("mode", MODES)
def test_midnight(mode):
    tape = sample(mode, skip=4, start_ms=DAY_MS - 10_000)
    assert read(tape.data()).frames == tape.frames
    assert tape.frames[-1][0] > DAY_MS


@pytest.mark.parametrize("skip", [1, 2, 32, 64, 99])
def test_skip_rates_through_many_wraps(skip):
    tape = sample(3, 600, skip=skip)
    tape.blocks[300] = []
    assert read(tape.data()).frames == tape.without(300)


@pytest.mark.parametrize("etx", [True, False])
@pytest.mark.parametrize("leader", [LEADER, b""])
def test_several_tapes(leader, etx):
    tapes = [sample(mode, rev=mode, etx=etx, parity=mode % 2 == 0, skip=2) for mode in MODES]
    data = b"".join(tape.data(leader) for tape in tapes)
    result = read(data)

    assert result.frames == [frame for tape in tapes for frame in tape.frames]
    assert (result.faults, [end.complete for end in result.ends]) == ([], [etx] * 4)
    for tape, start, end in zip(tapes, result.tapes, result.ends, strict=True):
        assert data[start.offset : end.offset] == tape.data(b"")


@pytest.mark.parametrize("mode", MODES)
def test_a_start_in_mid_tape_makes_no_tape(mode):
    second = sample(mode, rev=2)
    result = read(sample(mode).data()[305:] + second.data())
    assert ([start.message.rev for start in result.tapes], result.frames) == ([2], second.frames)
    assert result.reasons.count("no message block") == 1


@pytest.mark.parametrize("dummy", ["whole", "lost"])
@pytest.mark.parametrize("leader", [LEADER, b""])
@pytest.mark.parametrize("kind", ["drop", "lose", "double", "flip", "burst"])
@pytest.mark.parametrize(("mode", "words"), [(1, None), (2, None), (3, None), (4, None), (3, NO_COUNTER)])
def test_a_second_tape_with_a_damaged_message_is_not_taken_for_the_first(mode, words, kind, leader, dummy):
    if (kind, dummy) == ("drop", "lost") and (words or not leader):
        return  # nothing is left to tell by
    first = sample(mode, words=words, etx=False, parity=True)
    second = sample(mode, words=words, parity=True, seed=1, first=190, start_ms=10_000_000)
    second.head = [second.head[0] * (dummy == "whole"), hit(second.head[1], kind, random.Random(2))]
    result = read(first.data(leader) + second.data(leader))

    assert result.frames == first.frames
    assert result.ends == [TapeEnd(len(leader + first.data(b"")), False)]
    assert "no message block" in result.reasons


@pytest.mark.parametrize("parity", [False, True])
@pytest.mark.parametrize("kind", ["no STX", "no ETB"])
def test_a_message_that_lost_only_its_framing_is_read(kind, parity):
    tape = sample(3, parity=parity)
    tape.head[1] = hit(tape.head[1], kind, random.Random(0))
    result = read(tape.data())
    assert (result.frames, len(result.faults)) == (tape.frames, 1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(b"033", b"037", "mode 7"), (b"4150", b"4400", "day 400"), (b"04000", b"00000", "period")],
)
def test_an_impossible_message_is_named(old, new, cause):
    tape = sample(3)
    tape.head[1] = tape.head[1].replace(old, new, 1)
    result = read(tape.data())
    assert result.tapes == []
    assert cause in result.faults[0].reason


def test_an_unknown_satellite():
    result = read(sample(3, code=42).data())
    assert (result.tapes[0].profile, result.order) == (None, [TapeStart, Fault, TapeEnd])
    assert "code 42" in result.reasons
    assert result.ends[0].complete


@pytest.mark.parametrize("kind", KINDS[1:4])
def test_a_damaged_last_block_still_ends_the_tape(kind):
    tape = sample(3, parity=True)
    tape.blocks[-1][0] = hit(tape.blocks[-1][0], kind, random.Random(0))
    result = read(tape.data())
    assert (result.frames, result.ends[0].complete) == (tape.frames[:-1], True)


@pytest.mark.parametrize(("mode", "block"), [(1, 1), (1, 2), (2, 1), (3, 0), (4, 0), (4, 1)])
def test_a_patient_reader_sees_through_a_spurious_etx(mode, block):
    tape = sample(mode, skip=2)
    tape.blocks[20][block] = tape.blocks[20][block][:-1] + b"\x03"
    result = read(tape.data(), patient=True)
    assert (result.frames, result.reasons) == (tape.frames, "ETX in the middle of the tape")
    assert len(result.ends) == 1


def test_a_patient_reader_does_not_join_the_tail_of_another_tape():
    first, other = sample(3), sample(3, first=200)
    result = read(first.data(b"") + b"".join(blocks[0] for blocks in other.blocks), patient=True)
    assert (result.frames, result.ends[0].complete) == (first.frames, True)


@pytest.mark.parametrize(("mode", "held"), [(1, 1), (2, 0), (3, 0), (4, 1)])
def test_frames_leave_promptly_and_etx_ends_the_tape_at_once(mode, held):
    tape, reader = sample(mode, skip=2), TapeReader(PROFILES)
    events = reader.feed(b"".join(tape.head))
    for index, blocks in enumerate(tape.blocks[:-1]):
        events += reader.feed(b"".join(blocks))
        assert len(gather(events).frames) == index + 1 - held
    events += reader.feed(b"".join(tape.blocks[-1]))
    assert gather(events).order[-2:] == [Frames, TapeEnd]
    assert (gather(events).frames, reader.close()) == (tape.frames, [])


def interrupted(before, max_lost_chars, after):
    reader = TapeReader(PROFILES)
    return gather(
        reader.feed(before) + reader.interrupt(max_lost_chars) + reader.feed(after) + reader.close()
    )


@pytest.mark.parametrize("cut", range(600, 730, 7))
@pytest.mark.parametrize("mode", MODES)
def test_a_silence_in_which_nothing_was_lost_costs_nothing(mode, cut):
    tape = sample(mode, skip=2)
    result = interrupted(tape.data()[:cut], 10**6, tape.data()[cut:])
    assert (result.frames, result.faults) == (tape.frames, [])


def test_a_short_outage_is_bridged_and_a_long_one_is_not():
    tape = sample(3, 100)
    data = tape.data(b"")
    cut = data.index(tape.blocks[10][0])
    assert interrupted(data[:cut], 2000, data[cut + 22 * 50 :]).frames == tape.without(*range(10, 60))
    result = interrupted(data[:cut], 22 * 310, data[cut + 22 * 50 :])
    assert (result.frames, result.ends[0].complete) == (tape.frames[:10], True)
    assert "cannot be timed" in result.reasons


@pytest.mark.parametrize("into", [2, 9, 15])
@pytest.mark.parametrize("mode", MODES)
def test_the_head_of_one_frame_and_the_tail_of_another_make_no_frame(mode, into):
    tape = sample(mode, skip=2)
    data, size = tape.data(), len(b"".join(tape.blocks[10]))
    cut = data.index(b"".join(tape.blocks[10])) + size - into - 3
    result = interrupted(data[:cut], 1000, data[cut + 3 * size :])
    assert set(result.frames) <= set(tape.frames)
    assert set(result.frames) >= set(tape.without(10, 11, 12, 13))


def test_an_outage_with_no_counter_ends_the_timing():
    tape = sample(3, words=NO_COUNTER)
    data = tape.data()
    cut = data.index(b"".join(tape.head)) + len(b"".join(tape.head)) + 16 * 10
    assert interrupted(data[:cut], 100, data[cut + 32 :]).frames == tape.frames[:10]


@pytest.mark.parametrize("mode", MODES)
def test_a_copy_is_independent(mode):
    tape, reader = sample(mode), TapeReader(PROFILES)
    events = reader.feed(tape.data()[:500])
    copy.deepcopy(reader).close()
    assert gather(events + reader.feed(tape.data()[500:])).frames == tape.frames


@pytest.mark.parametrize(
    "pattern", [None, b"7", b"\x02", b"\x02123\r\n\x17", b"\x02\r\n\x17", bytes(12) + b"x\x17"]
)
@pytest.mark.parametrize("in_tape", [False, True])
def test_endless_noise_holds_memory_flat_and_gives_few_faults(in_tape, pattern):
    reader, rng = TapeReader(PROFILES), random.Random(0)
    events = reader.feed(sample(3, etx=False).data(b"") * in_tape)
    for _ in range(10):
        events += reader.feed(pattern * (8192 // len(pattern)) if pattern else rng.randbytes(8192))
        assert len(pickle.dumps(reader)) < 40_000
    result = gather(events)
    assert len(result.faults) < 30
    assert len(result.frames) == 40 * in_tape
    assert [end.complete for end in result.ends] == [False] * in_tape
    assert MAX_NOISE_CHARS < 10 * 8190

    after = sample(2, skip=2)
    assert gather(reader.feed(after.data())).frames == after.frames
