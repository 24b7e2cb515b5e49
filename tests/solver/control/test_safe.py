"""Safe plans are flown under each thing that the timer might do."""

from itertools import pairwise, product

import numpy as np
import pytest

from solver.coils import ALL_OFF, CoilState, Step
from solver.control.loads import Load
from solver.control.plan import PlanRefused, make_plan
from solver.control.safe import OnBoard, safe_plan
from solver.control.text import format_command, parse_command
from solver.dynamics import SpinState
from solver.passes import find_passes
from tests.solver import outside
from tests.solver.cases import changed, orbit_of, tle
from tests.solver.control.spacecraft import PROFILE, Spacecraft
from tests.solver.control.test_plans import TAIYO
from tests.solver.outside import Body
from tests.support import TAPES, taiyo, taiyo_json

ORBIT = orbit_of(TAIYO)
AT_S = round(ORBIT.epoch_s)
START = SpinState(AT_S, 102.0, -11.0, 10.0)
PASSES = [each for each in find_passes(ORBIT, PROFILE.station, AT_S, 2) if each.set_s - each.rise_s >= 120]
SAFE = CoilState(kp=-24)


def safe(loads=(), profile=PROFILE, orbit=ORBIT, **options):
    pending = [
        OnBoard(k, load.uplink.rise_s, load.uplink.set_s, load.steps) for k, load in enumerate(loads, 7)
    ]
    unknown = {"at_s": AT_S, "rest_kp": -24, "spin_rpm": None, "start": None, "coils": None}
    return safe_plan(orbit, profile, pending=pending, **unknown | options)


def crafts(loads, plan, coils=ALL_OFF):
    """One for each way that the timer may work."""
    for replaces, late_first in product((False, True), repeat=2):
        axis = outside.direction(102, -11)
        craft = Spacecraft(TAIYO, AT_S, axis, 10.0, coils, Body(), replaces=replaces, late_first=late_first)
        for load in [*loads, *plan.loads]:
            craft.uplink(format_command(PROFILE, 1, load))
        yield craft


def unsafe_s(craft, plan):
    """Each span after the plan's first step for which some coil is off its safe setting."""
    times_s = sorted({step.time_s for step in craft.timer if step.time_s >= plan.steps[0].time_s})
    assert craft.coils_at(times_s[-1]) == SAFE
    return [after - before for before, after in pairwise(times_s) if craft.coils_at(before) != SAFE]


def reversals(count, first_s, uplink=PASSES[0]):
    """Each lasts ten seconds longer than the one before."""
    times_s = first_s + np.cumsum([0, *(600 + 10 * np.arange(count))])
    settings = [*((-1) ** np.arange(count)), 0]
    return Load(uplink, [Step(float(t), "MAC", int(s)) for t, s in zip(times_s, settings, strict=True)])


def test_it_needs_no_attitude_and_rests_kp_where_keep_would():
    plan = safe(rest_kp=None).to_json(PROFILE)
    (text,) = (parse_command(message["text"]) for message in plan["messages"])
    on_normal = SpinState(AT_S, *outside.ra_dec(ORBIT.normal(AT_S)[0]), 10.0)
    (level,) = (
        s.setting
        for s in make_plan(ORBIT, PROFILE, on_normal, at_s=AT_S, goal="keep").steps
        if s.coil == "KP"
    )
    first_s = PASSES[0].set_s + 60
    assert text.steps == [Step(first_s, "MAC", 0), Step(first_s, "MSC", 0), Step(first_s, "KP", level)]
    assert [plan[key] for key in ("goal", "track", "predicted", "coils", "warnings")] == [
        "safe",
        [],
        None,
        {},
        [],
    ]


def test_mac_is_always_set_and_the_others_if_fitted():
    bare = changed(PROFILE, coils={"mac_a_m2": 0.0, "kp_a_m2_per_level": 0.0, "msc_a_m2": 0.0})
    assert [(step.coil, step.setting) for step in safe(profile=bare, rest_kp=None).steps] == [("MAC", 0)]


@pytest.mark.parametrize("left_s, number", [(120, 0), (119, 1)])
def test_a_pass_under_way_counts_while_there_is_time(left_s, number):
    assert safe(at_s=PASSES[0].set_s - left_s).loads[0].uplink.set_s == PASSES[number].set_s


def test_a_turn_under_way_is_stopped_whatever_the_timer_does():
    running = make_plan(ORBIT, PROFILE, START, at_s=AT_S, goal="acquire", days=2.3).loads[:1]
    at_s = running[0].uplink.set_s + 1
    plan = safe(running, at_s=at_s, start=SpinState(at_s, 102.0, -11.0, 10.0), coils=ALL_OFF)
    assert running[0].steps[-1].time_s > plan.steps[0].time_s + 3600
    assert not any("may still go up" in warning or "no room" in warning for warning in plan.warnings)
    end = plan.record(PROFILE).predicted
    for craft in crafts(running, plan):
        assert set(unsafe_s(craft, plan)) == (set() if craft.replaces else {1})
        axis = craft.axis_at(end.time.timestamp())
        assert outside.between_deg(axis, outside.direction(end.ra_deg, end.dec_deg)) < 0.1


@pytest.mark.parametrize("after_s", [60, 61, 119])
def test_a_full_load_on_the_same_pass_fits(after_s):
    first_s = PASSES[0].set_s + after_s
    full = Load(PASSES[0], [Step(first_s, "KP", 30), *reversals(62, first_s).steps])
    plan = safe([full])
    assert len(full.steps) == len(plan.steps) == 64
    assert "command 0007 may still go up" in plan.warnings[0] and "no room" not in str(plan.warnings)
    for craft in crafts([full], plan):
        assert set(unsafe_s(craft, plan)) <= {1}


def test_a_coil_known_to_be_safe_gives_up_its_step_to_a_full_load():
    full = reversals(63, PASSES[0].set_s + 900)
    plan = safe([full], coils=SAFE)
    assert len(plan.steps) == 64 and "no room" not in str(plan.warnings)
    for craft in crafts([full], plan, SAFE):
        assert set(unsafe_s(craft, plan)) <= {1}


def test_with_no_room_the_longest_are_undone_and_the_rest_named():
    load = reversals(8, PASSES[0].set_s + 900)
    plan = safe([load], changed(PROFILE, coils={"timer_steps": 9}))
    assert [span for span in unsafe_s(next(crafts([load], plan)), plan) if span > 1] == [600, 610]
    assert "no room to undo 2 of the steps of command 0007" in plan.warnings[1]
    assert "MAC will be off the safe setting for 20 minutes" in plan.warnings[1]
    assert "take it past its 9" in plan.warnings[2]


def test_a_load_for_a_later_pass_is_undone_and_named():
    later = reversals(4, PASSES[2].set_s + 60, PASSES[2])
    plan = safe([later])
    assert len(plan.steps) == 3 + 4
    (warning,) = plan.warnings
    assert "command 0007" in warning and "station's staff" in warning


def test_a_stale_attitude_costs_only_the_prediction():
    plan = safe(start=SpinState(AT_S - 9 * 86400, 102.0, -11.0, 10.0), coils=SAFE)
    assert len(plan.steps) == 3 and plan.record(PROFILE).predicted is None
    assert "no prediction, because the attitude is stale" in plan.warnings[0]


def test_it_is_refused_only_with_no_pass_or_an_impossible_level():
    with pytest.raises(PlanRefused, match="no pass"):
        safe(orbit=orbit_of(tle("equatorial", "1975-03-02T00:00:00Z")))
    with pytest.raises(PlanRefused, match="cannot rest at 128"):
        safe(rest_kp=128)


def test_the_command_makes_safe_and_manual_plans():
    options = [
        "plan",
        "--orbit",
        TAPES / "rough-manoeuvre/orbit.tle",
        "--at",
        "1975-03-02T00:00:00Z",
        "--goal",
    ]
    assert "MAC 0" in taiyo(*options, "safe").stdout
    steps = ["--step", "1975-03-03T12:00:00Z,MAC,+1", "--step", "1975-03-03T12:30:00Z,mac,0"]
    plan = taiyo_json(*options, "manual", "--axis", "102,-11", "--spin-rpm", 10, *steps)
    assert "12:00:00 MAC +1, 12:30:00 MAC 0" in plan["messages"][0]["text"]
    assert "--axis and --spin-rpm" in taiyo(*options, "keep").stderr
