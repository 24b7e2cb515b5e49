"""Damage costs the frame that it hits and no other, and is reported."""

import random

import pytest

from tests.decoder.tapes import FAULTS, KINDS, NO_COUNTER, PROFILES, hit, read, sample

MODES = [1, 2, 3, 4]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("frame", [0, 17, 38])
@pytest.mark.parametrize(("mode", "block"), [(1, 0), (1, 1), (1, 2), (2, 0), (2, 1), (3, 0), (4, 0), (4, 1)])
def test_one_hit_costs_one_frame(mode, block, frame, kind):
    tape = sample(mode, parity=True, skip=2)
    start = tape.data().index(b"".join(tape.blocks[frame]))
    tape.blocks[frame][block] = hit(tape.blocks[frame][block], kind, random.Random(frame))
    result = read(tape.data())

    assert result.frames == tape.without(frame)
    assert start <= result.faults[0].offset <= start + len(b"".join(tape.blocks[frame]))
    assert [end.complete for end in result.ends] == [True]


@pytest.mark.parametrize("parity", [False, True])
@pytest.mark.parametrize("mode", MODES)
def test_bit_7_of_any_character_damages_its_block(mode, parity):
    for at in range(len(sample(mode).blocks[3][-1])):
        tape = sample(mode, 8, parity=parity)
        block = bytearray(tape.blocks[3][-1])
        block[at] ^= 0x80
        tape.blocks[3][-1] = bytes(block)
        assert read(tape.data()).frames == tape.without(3), at


def test_reasons():
    tape = sample(3, parity=True)
    tape.rewrite(2, 0, 3, "300")
    tape.rewrite(5, 0, 3, "x")
    tape.blocks[8][0] = tape.blocks[8][0][:4] + tape.blocks[8][0][5:]
    tape.blocks[11][0] = tape.blocks[11][0].replace(b"\x8d", b"\x0d")
    tape.blocks[14] = tape.blocks[15] = []
    assert [fault.reason for fault in read(tape.data()).faults] == [
        "a word reads 300, more than 8 bits hold",
        "block holds a character that is not a digit",
        "block has 17 digits, not 18",
        "parity error",
        "2 blocks missing",
    ]


@pytest.mark.parametrize("mark", [b"\x02", b"\x03", b"\x17", b"\r\n"])
@pytest.mark.parametrize("words", [None, NO_COUNTER])
def test_a_framing_character_in_mid_block(mark, words):
    tape = sample(3, words=words)
    tape.blocks[9][0] = tape.blocks[9][0][:7] + mark + tape.blocks[9][0][7:]
    result = read(tape.data())
    assert result.frames == tape.without(9)
    assert len(result.ends) == 1


@pytest.mark.parametrize("words", [None, NO_COUNTER])
def test_merged_blocks(words):
    tape = sample(3, words=words)
    tape.blocks[9][0], tape.blocks[10][0] = tape.blocks[9][0][:-3], tape.blocks[10][0][1:]
    assert read(tape.data()).frames == tape.without(9, 10)


@pytest.mark.parametrize(
    "noise",
    [
        b"#",
        b"\x02",
        b"\x03",
        b"line noise",
        b"\x02\n\x17junk",
        b"\x02" + b"9" * 3000,
        bytes(50),
        b"\x7f" * 50,
    ],
)
@pytest.mark.parametrize("mode", MODES)
def test_noise_between_frames_costs_nothing(mode, noise):
    tape = sample(mode)
    tape.blocks[20][0] = noise + tape.blocks[20][0]
    assert read(tape.data()).frames == tape.frames


@pytest.mark.parametrize("mode", MODES)
def test_nul_and_del_carry_nothing(mode):
    tape, rng = sample(mode, parity=True), random.Random(mode)
    fills = [b"\0", b"\xff", b"\x7f\0", bytes(12), *[b""] * 30]
    result = read(b"".join(bytes([byte]) + rng.choice(fills) for byte in tape.data()))
    assert (result.frames, result.faults, result.ends[0].complete) == (tape.frames, [], True)


@pytest.mark.parametrize("lost", [1, 2, 31, 100, 250])
@pytest.mark.parametrize(("mode", "skip"), [(1, 2), (2, 7), (3, 1), (3, 5), (4, 3)])
@pytest.mark.parametrize("first", [0, 10])
def test_lost_runs_shift_nothing(mode, skip, lost, first):
    tape = sample(mode, lost + 30, skip=skip)
    tape.blocks[first : first + lost] = []
    # The same blocks would have come if the loss had begun between the halves of the frame before.
    in_doubt = mode in (1, 4)
    result = read(tape.data())
    assert result.frames == tape.without(*range(first - in_doubt, first + lost))
    assert result.faults or not (in_doubt and first)


def test_every_other_frame_lost():
    tape = sample(3, 61)
    tape.blocks = tape.blocks[::2]
    assert read(tape.data()).frames == tape.frames[::2]


@pytest.mark.parametrize(
    ("count", "how"),
    [(256, "garbled"), *((n, how) for n in (255, 300, 600) for how in ("garbled", "overwritten"))],
)
def test_damage_longer_than_the_counter_cycle(count, how):
    tape, rng = sample(3, count + 20, parity=True), random.Random(1)
    for index in range(10, 10 + count):
        tape.blocks[index] = [hit(tape.blocks[index][0], "flip", rng) if how == "garbled" else b"~" * 22]
    result = read(tape.data())
    assert result.frames == tape.without(*range(10, 10 + count))
    assert len(result.faults) < 20


def test_noise_that_may_hide_a_wrap_ends_the_timing():
    tape = sample(3, 100)
    tape.blocks[10:50] = [[b"~" * 22 * 400]]
    result = read(tape.data())
    assert result.frames == tape.frames[:10]
    assert "cannot be timed" in result.reasons


@pytest.mark.parametrize("parity", [False, True])
@pytest.mark.parametrize("change", [1, 2, -1, 10, 100, 137])
@pytest.mark.parametrize("frames", [[0], [20], [20, 21], [20, 22]])
@pytest.mark.parametrize("mode", MODES)
def test_a_garbled_counter_that_is_well_formed(mode, frames, change, parity):
    tape = sample(mode, parity=parity, skip=1 + (mode < 3))
    for frame in frames:
        tape.rewrite(
            frame, mode < 3, 6 * (mode in (1, 4)), f"{(tape.frames[frame][1][2] + change) % 256:03d}"
        )
    result = read(tape.data())
    assert result.frames == tape.without(*frames)
    assert len(result.faults) >= len(frames)


@pytest.mark.parametrize("place", range(7))
@pytest.mark.parametrize("frame", [0, 20, 39])
@pytest.mark.parametrize("mode", [1, 2])
def test_a_garbled_time_that_is_well_formed(mode, frame, place):
    for digit in "0123456789":
        tape = sample(mode, skip=6, start_ms=45_296_700)
        if tape.blocks[frame][0][1 + place] != ord(digit):
            tape.rewrite(frame, 0, place, digit)
            assert read(tape.data()).frames == tape.without(frame), digit


@pytest.mark.parametrize("place", range(6))
def test_a_garbled_time_with_no_counter(place):
    for digit in "0123456789":
        tape = sample(2, words=NO_COUNTER, skip=6, start_ms=45_296_700)
        if tape.blocks[20][0][1 + place] != ord(digit):
            tape.rewrite(20, 0, place, digit)
            result = read(tape.data())
            assert set(result.frames) <= set(tape.frames), digit
            assert len(result.frames) == 39, digit


@pytest.mark.parametrize("words", [None, NO_COUNTER])
def test_uneven_real_time_frames_are_all_kept(words):
    for seed in range(20):
        rng, times = random.Random(seed), [0]
        for _ in range(59):
            times.append(times[-1] + rng.choice([700, 2800, 2900, 2900, 5700, 61_000, 400_000]))
        tape = sample(2, 60, words=words, skip=11, times=times)
        assert read(tape.data()).frames == tape.frames


def test_a_garbled_message_time_does_not_cost_real_time_frames():
    tape = sample(2, skip=6, start_ms=86_000_000)
    tape.head[1] = tape.head[1].replace(b"2353200", b"0353200")
    assert read(tape.data()).frames == tape.frames


def test_a_time_block_is_not_joined_to_a_later_frame():
    tape = sample(2, skip=6)
    tape.blocks[20].pop(1)
    tape.blocks[21].pop(0)
    assert read(tape.data()).frames == tape.without(20, 21)


@pytest.mark.parametrize("last", [21, 25])
@pytest.mark.parametrize("mode", [1, 4])
def test_a_first_half_is_not_joined_to_a_later_first_half(mode, last):
    tape = sample(mode, skip=2)
    tape.blocks[20].pop()
    tape.blocks[21:last] = [[] for _ in range(21, last)]
    if mode == 1:
        tape.blocks[last].pop(0)
    assert read(tape.data()).frames == tape.without(*range(20, last + (mode == 1)))


@pytest.mark.parametrize("mode", [1, 4])
def test_halves_are_not_joined_across_noise_that_hides_a_loss(mode):
    tape = sample(mode, skip=2)
    tape.blocks[20][-1] = b"~~"
    del tape.blocks[21][:-1]
    assert read(tape.data()).frames == tape.without(20, 21)


def test_halves_are_not_joined_on_trust_once_the_line_is_noisy():
    tape = sample(4, parity=True)
    tape.rewrite(3, 0, 0, "x")
    tape.rewrite(7, 1, 0, "x")
    tape.blocks[20].pop(1)
    tape.blocks[21].pop(0)
    assert read(tape.data()).frames == tape.without(3, 7, 20, 21)


@pytest.mark.parametrize("lost", [None, (21, 0), (21, 1)])
def test_a_second_half_that_looks_like_the_next_first_half(lost):
    tape = sample(4, seed=3)
    time_ms, words = tape.frames[20]
    tape.rewrite(20, 1, 6, f"{words[2] + 1:03d}")
    tape.frames[20] = time_ms, (*words[:18], words[2] + 1, *words[19:])
    if lost:
        tape.blocks[lost[0]].pop(lost[1])
    # Without the next first half, this block may be that one: a new reading resembles no earlier frame.
    dropped = {None: [], (21, 0): [20, 21], (21, 1): [21]}[lost]
    assert read(tape.data()).frames == tape.without(*dropped)


def test_two_odd_losses_join_no_halves():
    result = read((FAULTS / "half-frames-mixed.tape").read_bytes())
    frames = {(day_ms - 3 * 3_600_000) // 12_000: words for day_ms, words in result.frames}
    # Frames 29 and 58, at 03:05:48 and 03:11:36, are those whose halves can be mixed.
    assert set(range(80)) - set(frames) == {29, 30, 55, 56, 57, 58}
    assert "half of another frame" in result.reasons


@pytest.mark.parametrize("mode", [1, 4])
def test_no_loss_of_blocks_makes_a_frame_that_was_never_punched(mode):
    """The second half nearest the loss is made to hold the very count that would let it pass for a first."""
    for seed in range(150):
        rng, tape = random.Random(seed), sample(mode, 30, skip=6, seed=seed)
        size, lost = len(tape.blocks[0]), rng.randrange(1, 10)
        start = rng.randrange(10 * size, 22 * size)
        frame = rng.choice([start // size - 1, start // size, (start + lost) // size])
        time_ms, words = tape.frames[frame]
        count = tape.frames[rng.choice([(start + 1) // size, start // size + 1, (start + lost) // size])][1][
            2
        ]
        tape.rewrite(frame, -1, 6, f"{count:03d}")
        tape.frames[frame] = time_ms, (*words[:18], count, *words[19:])
        blocks = [block for blocks in tape.blocks for block in blocks]
        result = read(b"".join(tape.head + blocks[:start] + blocks[start + lost :]))

        assert set(result.frames) <= set(tape.frames), seed
        assert len(result.frames) >= 30 - (start + lost - 1) // size + start // size - 3, seed


@pytest.mark.parametrize("count", [1, 3, 12])
@pytest.mark.parametrize("mode", MODES)
def test_repeated_frames_are_read_once(mode, count):
    tape = sample(mode, skip=2)
    tape.blocks[20:20] = tape.blocks[20 - count : 20]
    assert read(tape.data()).frames == tape.frames


@pytest.mark.parametrize("kind", KINDS[1:])
def test_with_no_counter_damaged_blocks_are_counted(kind):
    tape, rng = sample(3, words=NO_COUNTER, parity=True), random.Random(5)
    for frame in (4, 9, 10, 11):
        tape.blocks[frame][0] = hit(tape.blocks[frame][0], kind, rng)
    assert read(tape.data()).frames == tape.without(4, 9, 10, 11)


def test_with_no_counter_noise_that_may_hide_blocks_ends_the_timing():
    tape = sample(3, words=NO_COUNTER)
    tape.blocks[10:13] = [[b"~" * 40]]
    result = read(tape.data())
    assert result.frames == tape.frames[:10]
    assert "cannot be timed" in result.reasons


@pytest.mark.parametrize("mode", MODES)
def test_nuls_in_the_place_of_whole_frames_join_no_two(mode):
    tape = sample(mode, skip=2)
    data, size = tape.data(), len(b"".join(tape.blocks[10]))
    cut = data.index(b"".join(tape.blocks[10])) + size - 9
    result = read(data[:cut] + bytes(3 * size) + data[cut + 3 * size :])
    assert set(tape.without(10, 11, 12, 13)) <= set(result.frames) <= set(tape.frames)


@pytest.mark.parametrize("blocks", [20, 30, 36, 61])
def test_noise_added_in_mid_block_is_not_taken_for_a_wrap(blocks):
    tape = sample(3, skip=8)
    tape.blocks[10][0] = tape.blocks[10][0][:9] + b"~" * 22 * blocks + tape.blocks[10][0][9:]
    assert read(tape.data()).frames == tape.without(10)


def test_impossible_words_in_two_second_halves_with_no_counter():
    telemetry = PROFILES[3].telemetry.model_copy(update={"counter": None})
    profiles = {3: PROFILES[3].model_copy(update={"telemetry": telemetry})}
    tape = sample(4)
    for frame in (0, 1):
        tape.rewrite(frame, 1, 0, "999")
    assert read(tape.data(), profiles=profiles).frames == tape.without(0, 1)
