"""What a coil is taken to be set to, from its monitor and the steps that were sent."""

import numpy as np
import pytest

from operations.coils import Setting, require_at_rest, setting_at
from solver.coils import Step
from store.errors import Conflict

EVERY_S = 128.0


def setting(values, steps=(), coil="KP", after_s=0.0, recent_s=0.0):
    """Reading k is at k * EVERY_S, and each step is (its time in readings, its setting)."""
    read_s = EVERY_S * np.arange(len(values))
    sent = [Step(k * EVERY_S, coil, value) for k, value in steps]
    return setting_at(coil, EVERY_S * len(values) + after_s, read_s, np.array(values, float), sent, recent_s)


@pytest.mark.parametrize("place", range(12))
@pytest.mark.parametrize("garbled", [76, -14, 0])
def test_one_garbled_reading_never_becomes_the_setting(place, garbled):
    values = [garbled if k == place else -24 for k in range(12)]
    found = setting(values)
    assert found.value == -24 and any("line noise" in note for note in found.notes) == (place == 11)


@pytest.mark.parametrize("values", [[5], [-24, 76], [1, 1, 1, -1, -1, -1, 1, 1, 1, 0]])
def test_a_reading_that_nothing_confirms_is_a_doubt(values):
    with pytest.raises(Conflict, match="no other reading confirms"):
        setting(values)


def test_a_command_confirms_a_lone_reading_and_carries_the_last_one_on():
    assert setting([0, 0, 0, 1], [(2.5, 1)]) == Setting(1, 3 * EVERY_S)
    assert setting([0, 0, 1, 1], [(1.5, 1), (6, 0)], after_s=1000).value == 0
    assert setting([0, 0, 1, 1], [(1.5, 1), (60, 0)], after_s=1000).value == 1
    assert setting([], [(-5, -30)]).value == -30
    # The timer and the time tags may differ by seconds, so a reading beside a switch shows nothing.
    assert setting([0, 0, 0], [(1.97, 1)]).value == 1


def test_readings_that_agree_against_a_recent_command_are_a_doubt_and_against_an_old_one_a_warning():
    with pytest.raises(Conflict, match=r"read 0 .* commanded to 1 .* not-uplinked"):
        setting([0, 0, 0, 0], [(0.5, 1)], "MAC")
    with pytest.raises(Conflict, match="not-uplinked"):
        setting([0, 0, 0, 0], [(0.5, 1), (6, 0)], "MAC", after_s=1000)
    old = setting([7, 7, 7], [(-900, -24)])
    assert old.value == 7 and "last commanded to -24" in old.notes[0]


def test_a_coil_seen_only_before_the_attitude_must_have_been_at_rest():
    assert (
        "before the newest attitude"
        in require_at_rest("KP", Setting(-24, 0), np.array([-24, 9, -24, -24]), 99)[0]
    )
    assert require_at_rest("MAC", Setting(1, 100), np.array([1, 1]), 99) == []
    for coil, values in (("MAC", [1, 1, 1]), ("MAC", [1, 1, 0, 0]), ("KP", [127, 127, -24, -24])):
        with pytest.raises(Conflict, match="was then in use"):
            require_at_rest(coil, Setting(values[-1], 0), np.array(values), 99)
