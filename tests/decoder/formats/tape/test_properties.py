"""What holds for any tape, any damage and any way of cutting up the bytes."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoder.capture import read_capture
from decoder.formats.tape.layout import Layout
from decoder.formats.tape.punch import punch_tape
from decoder.reader import TapeReader
from decoder.times import to_datetime
from tests.decoder.seeded import SEEDED
from tests.decoder.tapes import DAY_MS, NO_COUNTER, PROFILES, SELECTED, damage, gather, read, sample

modes, seeds = st.integers(1, 4), st.integers(0, 2**32)


@st.composite
def tapes(draw, parity=None, selections=(None, None, NO_COUNTER), skips=range(1, 16)):
    mode = draw(modes)
    return sample(
        mode,
        draw(st.integers(12, 90)),
        words=None if mode == 1 else draw(st.sampled_from(selections)),
        skip=draw(st.sampled_from(skips)),
        parity=draw(st.booleans()) if parity is None else parity,
        seed=draw(seeds),
        start_ms=draw(st.sampled_from([0, 45_296_700, DAY_MS - 20_000])),
        first=draw(st.integers(0, 31_999)),
        etx=draw(st.booleans()),
    )


def mangled(data, rng):
    """Cuts, repeats, noise and changed digits, with no regard for blocks."""
    data = bytearray(data)
    for _ in range(rng.randrange(8)):
        at, size = rng.randrange(len(data)), rng.choice([1, 1, 3, 22, 52, 104, 300])
        data[at : at + rng.choice([0, 1, size])] = rng.choice(
            [
                b"",
                rng.randbytes(size),
                bytes(size),
                data[max(at - size, 0) : at],
                b"0",
                b"3",
                b"\x03",
                b"\x02\r\n\x17",
            ]
        )
    return bytes(data)


@SEEDED
@given(
    mode=modes,
    count=st.integers(1, 300),
    skip=st.integers(1, 99),
    first=st.integers(0, 10**6),
    start_s=st.integers(-(10**8), 2 * 10**9) | st.sampled_from([189_302_390, 220_924_790]),
    selected=st.sets(st.integers(0, 31), max_size=16).filter(lambda words: words != {0}),
    parity=st.booleans(),
    seed=seeds,
)
def test_what_is_punched_is_read(mode, count, skip, first, start_s, selected, parity, seed):
    selected = sorted(selected) if mode > 1 else []
    skip += mode < 3 and skip % 2 * (1 if skip < 99 else -1)  # whole tenths of a second
    counts = first + skip * np.arange(count)
    time_ms = 1000 * start_s + (counts - first) * (250 if mode < 3 else 4000) - 250 * (mode < 3)
    words = np.random.default_rng(seed).integers(0, 256, (count, 32), dtype=np.uint8)
    words[:, 2] = counts % 256
    data = punch_tape(
        PROFILES[3],
        time_ms,
        words,
        counts,
        mode=mode,
        rev=12_345,
        skip=skip,
        selected_words=selected,
        parity=parity,
    )
    (tape,) = read_capture(data, PROFILES, year=to_datetime(start_s).year).tapes

    punched = np.isin(np.arange(32), selected or range(32))
    assert (tape.message.rev, tape.complete, tape.faults) == (2345, True, [])
    assert tape.time_ms.tolist() == time_ms.tolist()
    assert (tape.words == words * punched).all()


@settings(SEEDED, max_examples=200)
@given(tapes(parity=True, selections=[None, SELECTED]), seeds)
def test_recovery_from_the_damage_of_a_noisy_line(tape, seed):
    hurt = damage(tape, random.Random(seed), 0.08)
    result = read(tape.data())
    assert result.frames == tape.without(*hurt)


# With an odd skip rate the time blocks are rounded, and an error of 0.1 s cannot be told from that.
@settings(SEEDED, max_examples=200)
@given(tapes(parity=False, selections=[None], skips=range(2, 16, 2)), seeds)
def test_with_no_parity_damage_never_gives_a_wrong_time(tape, seed):
    rng = random.Random(seed)
    last = tape.blocks.pop()  # nothing follows the last frame to check it by
    hurt = damage(tape, rng, 0.08, ["flip", "flip", "lose", "burst"])
    tape.blocks.append(last)
    result = read(tape.data())
    counters = {time_ms: words[2] for time_ms, words in tape.frames}
    assert all(counters[time_ms] == words[2] for time_ms, words in result.frames)
    assert set(result.frames) >= set(tape.without(*hurt))


@settings(SEEDED, max_examples=120)
@given(st.lists(tapes(), min_size=1, max_size=2), seeds, st.booleans())
def test_nothing_depends_on_how_the_bytes_are_cut_up(parts, seed, patient):
    rng = random.Random(seed)
    data = mangled(b"".join(tape.data(bytes(rng.choice([0, 20]))) for tape in parts), rng)
    whole = read(data, patient=patient)

    # In pieces of under four blocks every byte takes the careful path.
    assert read(data, rng.choice([1, 7, 23]), patient=patient) == whole
    assert read(data, rng.randrange(100, 900), patient=patient) == whole
    assert len(whole.tapes) == len(whole.ends)
    if whole.tapes:
        again = read(data[whole.tapes[-1].offset :], patient=patient).frames
        assert again == whole.frames[len(whole.frames) - len(again) :]


@SEEDED
@given(tapes(), seeds)
def test_times_rise_whatever_the_damage(tape, seed):
    rng, reader = random.Random(seed), TapeReader(PROFILES)
    data = mangled(tape.data(), rng)
    cut = rng.randrange(len(data))
    events = (
        reader.feed(data[:cut]) + reader.interrupt(rng.choice([5, 500, 50_000])) + reader.feed(data[cut:])
    )
    result = gather(events + reader.close())
    times = [time_ms for time_ms, _ in result.frames]
    assert len(result.tapes) > 1 or times == sorted(set(times))


def test_sound_tapes_are_read_as_arrays(monkeypatch):
    singly, original = [], Layout.read
    monkeypatch.setattr(Layout, "read", lambda layout, block: singly.append(block) or original(layout, block))
    for mode in range(1, 5):
        tape = sample(mode, 1000, skip=3, parity=True)
        assert read(tape.data()).frames == tape.frames
    assert len(singly) < 60


@pytest.mark.parametrize("mode", range(1, 5))
def test_damage_is_read_alike_as_arrays_and_block_by_block(mode, monkeypatch):
    singly, original = [], Layout.read
    monkeypatch.setattr(Layout, "read", lambda layout, block: singly.append(block) or original(layout, block))
    tape = sample(mode, 600, skip=3, parity=True)
    hurt = damage(tape, random.Random(mode), 0.05)
    whole = read(tape.data())
    assert len(singly) < [6, 2, 1, 7][mode - 1] * len(hurt)
    assert whole == read(tape.data(), 23)
