"""Merging copies of frames, and reading frames of any width."""

import numpy as np
import pytest

from decoder.frames import FrameArrays
from decoder.inputs import read_arcs
from decoder.profile import parse_profile, profile_text
from tests.decoder.tapes import PROFILES, sample


def frames(time_ms, value=0, width=32, mask=-1):
    count = len(time_ms)
    return FrameArrays(np.array(time_ms), np.full((count, width), value, np.uint8), np.full(count, mask))


def test_only_frames_that_are_not_held_are_new():
    new, disputed = frames([5, 1, 3, 1]).beside(frames([3, 4]))
    assert (new.time_ms.tolist(), disputed.tolist()) == ([1, 5], [])


@pytest.mark.parametrize(("word", "mask", "expected"), [(99, -1, [2]), (5, 1 << 5, [2]), (5, 1 << 6, [])])
def test_copies_disagree_only_in_words_that_both_have(word, mask, expected):
    held = frames([1, 2], width=100, mask=mask)
    held.words[1, word] = 1
    new, disputed = frames([1, 2], width=120).beside(held)
    assert (len(new), disputed.tolist()) == (0, expected)


@pytest.mark.parametrize(("width", "expected"), [(200, 7), (100, np.nan)])
def test_a_channel_may_name_any_byte_and_reads_only_if_the_frame_has_it(width, expected):
    text = profile_text().replace("[telemetry]\n", '[telemetry]\nformat = "wide"\n')
    profile = parse_profile(text + "\n[telemetry.channels.dihedral_deg]\nwords = [100]\n")
    np.testing.assert_equal(frames([0], 7, width).measurements(profile).dihedral_deg, [expected])


def arcs_of(tmp_path, *tapes):
    for number, tape in enumerate(tapes):
        (tmp_path / str(number)).write_bytes(tape.data())
    return read_arcs(sorted(tmp_path.iterdir()), PROFILES[3], year=1975)


@pytest.mark.parametrize(("start_ms", "sizes"), [(3_756_000, [80]), (3_757_000, [40, 40])])
def test_a_tape_joins_its_revolution_within_a_day_of_its_data(tmp_path, start_ms, sizes):
    arcs = arcs_of(tmp_path, sample(), sample(day=151, start_ms=start_ms))
    assert [len(arc.measurements) for arc in arcs] == sizes


def test_of_two_copies_that_differ_the_sounder_is_kept(tmp_path):
    damaged, sound = sample(), sample()
    damaged.rewrite(4, 0, 6, "001001001001")
    del damaged.blocks[20]
    (alone,) = arcs_of(tmp_path, sound)
    for order in ((damaged, sound), (sound, damaged)):
        (both,) = arcs_of(tmp_path, *order)
        np.testing.assert_equal(both.measurements.columns(), alone.measurements.columns())
        assert both.warnings[1:] == [
            f"{order.index(damaged)}: 1 frame is left out for differing from a sounder copy "
            "(at 1975-05-30T01:00:16.000Z)"
        ]
