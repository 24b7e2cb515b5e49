"""Copies of a tape, merged in every order."""

import random
from itertools import permutations

import numpy as np
import pytest

from decoder.capture import read_capture
from decoder.merging import Copy, merge
from tests.decoder.tapes import NO_COUNTER, PROFILES, damage, sample


def copy(tape):
    (found,) = read_capture(tape.data(), PROFILES, year=1975).tapes
    return Copy(found.frames, len(found.faults), found.complete, found.message.real_time)


def rows(frames):
    return list(zip(frames.time_ms.tolist(), frames.word_mask.tolist(), frames.as_bytes(), strict=True))


def merged(*copies):
    """The frames and each copy's disputes, which must be the same in every order."""
    copies, results = [one if isinstance(one, Copy) else copy(one) for one in copies], []
    for order in permutations(range(len(copies))):
        result = merge([copies[place] for place in order])
        results.append(
            (rows(result.frames), [" ".join(result.disputes[order.index(k)]) for k in sorted(order)])
        )
    assert all(result == results[0] for result in results)
    return results[0]


def shifted(tape, start, by_ms, faults=1, end=None):
    """As a reader gives it that has mistimed the frames from `start` to `end`."""
    one = copy(tape)
    one.frames.time_ms[start:end] += by_ms
    return Copy(one.frames, faults, True, one.real_time)


def test_copies_pool_their_words():
    frames, disputes = merged(sample(words=(2, 5)), sample(words=(2, 6, 7)), sample(words=(2, 8, 9)))
    assert frames == rows(copy(sample()).frames) and not any(disputes)


@pytest.mark.parametrize("mode", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(5))
def test_a_damaged_copy_changes_nothing_in_a_clean_one(mode, seed):
    words = NO_COUNTER if seed == 4 and mode in (2, 3) else None
    clean, hurt = (sample(mode, 120, seed=seed, words=words) for _ in range(2))
    for frame in range(seed, 100, 17):
        hurt.rewrite(frame, -1, 6, "123")
    damage(hurt, random.Random(seed), 0.1)
    frames, (of_clean, _) = merged(clean, hurt)
    assert frames == rows(copy(clean).frames) and not of_clean


@pytest.mark.parametrize(
    ("mode", "start", "end", "by_ms"),
    [
        (3, 0, None, 100),
        (3, 0, None, -3_600_000),
        (3, 50, None, 8000),
        (3, 97, None, 1_024_000),
        (2, 30, 31, 50),
        (2, 99, None, 64_000),
    ],
)
def test_mistimed_frames_do_not_linger(mode, start, end, by_ms):
    clean = sample(mode, 100)
    frames, disputes = merged(clean, shifted(clean, start, by_ms, end=end))
    assert frames == rows(copy(clean).frames)
    assert not disputes[0] and "mistimed" in disputes[1]


def test_scraps_of_a_copy_with_a_garbled_start_do_not_linger():
    clean = copy(sample(3, 100))
    scraps = shifted(sample(3, 100), 0, 600_100).frames.select(np.arange(100) % 4 > 0)
    assert merged(clean, Copy(scraps, 25, True, False))[0] == rows(clean.frames)


def test_a_garbled_time_with_garbled_words_finds_no_room_in_a_sound_copy():
    clean, hurt = sample(2, 60, words=NO_COUNTER), shifted(sample(2, 60, words=NO_COUNTER), 30, 70, end=31)
    hurt.frames.words[30, 6] ^= 85
    assert merged(clean, hurt)[0] == rows(copy(clean).frames)


def test_copies_at_different_skip_rates_or_phases_are_interleaved():
    whole = copy(sample(3, 120)).frames
    parts = [np.r_[0:120:4], np.r_[1:120:4], np.r_[0:120:3]]
    frames, disputes = merged(*(Copy(whole.select(part), k, True, False) for k, part in enumerate(parts)))
    assert frames == rows(whole.select(np.unique(np.concatenate(parts)))) and not any(disputes)


def test_a_mistimed_run_goes_even_where_the_sound_copy_has_ended():
    whole = copy(sample(3, 100))
    short = Copy(whole.frames.select(slice(60)), 0, False, False)
    lossy = whole.frames.select(np.r_[:40, 70:80, 82:100])
    lossy.time_ms[40:] -= 20 * 4000
    assert merged(short, Copy(lossy, 3, True, False))[0] == rows(short.frames)


@pytest.mark.parametrize("losses", [[slice(35, 51)], [slice(35, 59)], [slice(70, 86), slice(20, 36)]])
@pytest.mark.parametrize("other_lacks", [[], [3, 9]])
def test_a_loss_that_the_counter_hides_is_shown_by_another_copy(losses, other_lacks):
    lossy, other, whole = (sample(3, 130, skip=16) for _ in range(3))
    for loss in losses:
        del lossy.blocks[loss]
    for frame in other_lacks:
        del other.blocks[frame]
    frames, disputes = merged(lossy, other)
    assert frames == rows(copy(whole).frames) and not disputes[1]


def test_damaged_copies_fill_each_others_gaps_and_ends():
    whole = copy(sample(2, 600)).frames
    parts = [np.r_[:10, 12:300], np.r_[5:100, 101:200], np.r_[300:600]]
    frames, disputes = merged(*(Copy(whole.select(part), k, True, True) for k, part in enumerate(parts)))
    assert frames == rows(whole) and not any(disputes)


def test_sound_copies_that_differ_are_reported_and_a_word_in_doubt_is_withheld():
    one, other = sample(), sample()
    other.rewrite(4, 0, 3, f"{one.frames[4][1][5] ^ 1:03d}")  # W5 is random here, so neighbours cannot tell
    expected = rows(copy(one).frames)
    frames, disputes = merged(one, other)
    time_ms, mask, words = expected[4]
    assert frames == [
        *expected[:4],
        (time_ms, mask & ~(1 << 5), words[:5] + b"\0" + words[6:]),
        *expected[5:],
    ]
    assert all("1 frame is different in an equally sound copy" in text for text in disputes)
    assert merged(one, other, sample())[0] == expected


def test_of_two_sound_copies_the_reading_that_fits_its_neighbours_is_kept():
    one, other = sample(), sample()
    other.rewrite(14, 0, 12, f"{(one.frames[14][1][8] + 100) % 200:03d}")
    frames, disputes = merged(one, other)
    assert frames == rows(copy(one).frames) and all(disputes)


def test_sound_copies_with_different_times_are_reported():
    _, disputes = merged(sample(), sample(start_ms=7_200_000))
    assert all("40 frames are at another time" in text for text in disputes)
