import pytest

from solver.coils import ALL_OFF, CoilState, Step
from solver.control.calibration import uncalibrated
from solver.control.manual import manual_plan
from solver.control.plan import PlanRefused
from tests.solver import outside
from tests.solver.cases import changed
from tests.solver.control.test_plans import PROFILE, TAIYO, check_loads
from tests.solver.control.test_safe import AT_S, ORBIT, PASSES, START

T = PASSES[2].set_s + 60
PULSE = [Step(T, "MAC", 1), Step(T + 1800, "MAC", 0)]


def manual(steps, profile=PROFILE, coils=ALL_OFF, **options):
    return manual_plan(ORBIT, profile, START, at_s=AT_S, steps=steps, coils=coils, **options)


def test_steps_in_any_order_are_one_load_that_flies_as_predicted():
    steps = [Step(T + 9000, "MSC", 0), *PULSE, Step(T, "KP", -30), Step(T + 600, "MSC", -1)]
    plan = manual(steps, start_sigma_deg=0.2).to_json(PROFILE)
    check_loads(plan, ORBIT, PROFILE, AT_S, ALL_OFF)
    assert (plan["goal"], len(plan["messages"]), len(plan["steps"]), plan["warnings"]) == ("manual", 1, 5, [])
    _, axes, rpm = outside.fly(TAIYO, plan, AT_S, outside.direction(102, -11), 10)
    end = plan["predicted"]
    assert outside.between_deg(axes[-1], outside.direction(end["ra_deg"], end["dec_deg"])) < 0.02
    assert rpm[-1] == pytest.approx(end["spin_rpm"], abs=0.002) and rpm[-1] < 9.9
    assert plan["track"][0]["sigma_deg"] == 0.2 < end["sigma_deg"]


@pytest.mark.parametrize("first_s, number", [(T, 2), (T - 1, 1)])
def test_it_goes_on_the_last_pass_that_sets_a_minute_before(first_s, number):
    assert manual([Step(first_s, "KP", 5)]).loads[0].uplink == PASSES[number]


def test_it_warns_as_other_plans_do():
    steps = [Step(T, "MSC", 1), Step(T + 200_000, "MSC", 0), Step(T + 60, "MAC", 0)]
    running, spin, sigma = manual(steps, coils=CoilState(mac=1), calibration=uncalibrated(PROFILE)).warnings
    assert running.startswith("MAC will stay on") and outside.iso(T + 60)[:-1] in running
    assert "above the limit of 12" in spin and "MSC's gain only to 10%" in sigma


REFUSALS = [
    ([], {}, "at least one step"),
    (
        [*PULSE, Step(T, "MSC", 0)],
        {"profile": changed(PROFILE, coils={"msc_a_m2": 0.0})},
        "step 3 .* not have",
    ),
    ([Step(T, "MAC", 2), PULSE[1]], {}, "step 1 .* from -1 to 1"),
    ([*PULSE, Step(T, "KP", -128)], {}, "step 3 .* from -127 to 127"),
    ([Step(T + 0.5, "KP", 1)], {}, "step 1 .* whole second"),
    ([Step(float("nan"), "KP", 1)], {}, "step 1 .* whole second"),
    ([*PULSE, Step(T, "MAC", -1)], {}, "step 3 .* a second time"),
    ([Step(T + k, "KP", k) for k in range(65)], {}, "step 65 .* holds 64"),
    ([*PULSE, Step(PASSES[0].set_s + 59, "KP", 1)], {}, "step 3 .* too soon"),
    ([Step(AT_S - 10, "KP", 1)], {}, "step 1 .* too soon"),
    ([*PULSE, Step(1e300, "KP", 1)], {}, "step 3 .* 60 days ahead"),
    ([Step(T + 1801, "MAC", -1), *PULSE], {}, "step 1 .* leaves MAC on"),
    (PULSE, {"coils": CoilState(msc=1)}, "add MSC 0"),
    ([Step(T, "MSC", -1), Step(T + 1_000_000, "MSC", 0)], {}, "would stop the spin"),
]


@pytest.mark.parametrize("steps, options, reason", REFUSALS, ids=[reason for *_, reason in REFUSALS])
def test_a_refusal_names_the_step(steps, options, reason):
    with pytest.raises(PlanRefused, match=reason):
        manual(steps, **options)
