"""Plans are flown open loop, from their JSON, through dynamics that share no code with the planner."""

import json
from itertools import pairwise

import pytest

from decoder.profile import load_profile
from solver.coils import ALL_OFF, CoilState
from solver.control.plan import PlanRefused, make_plan
from solver.control.text import parse_command
from solver.control.verify import axis_miss_deg
from solver.dynamics import SpinState
from solver.passes import find_passes
from solver.records import PlanPreview
from tests.solver import outside
from tests.solver.cases import changed, orbit_of, tle
from tests.support import TAPES, taiyo, taiyo_json

PROFILE = load_profile()
DAY_S = 86400
TAIYO = tle("taiyo", "1975-03-02T00:00:00Z", 244.3, 147.3, 16.4)
LATER = tle("taiyo", "1979-10-20T07:13:21Z", 20, 250, 200)
POLAR = tle("polar", "2026-12-29T12:00:00Z")


class Flight:
    """Makes a plan from an axis so many degrees off the normal, checks its loads, and flies it."""

    def __init__(self, text, off_deg, azimuth_deg=0, rpm=10.0, profile=PROFILE, coils=ALL_OFF, **options):
        orbit = orbit_of(text)
        self.at_s = at_s = round(orbit.epoch_s)
        axis = outside.tilted(outside.normals(text, at_s)[0], off_deg, azimuth_deg)
        start = SpinState(at_s, *outside.ra_dec(axis), rpm)
        self.plan = make_plan(orbit, profile, start, at_s=at_s, coils=coils, **options)
        self.json = json.loads(json.dumps(self.plan.to_json(profile), allow_nan=False))
        check_loads(self.json, orbit, profile, at_s, coils)

        settings, inertia = (coils.mac, coils.kp, coils.msc), profile.body.spin_inertia_kg_m2
        self.time_s, self.axes, self.rpm = outside.fly(text, self.json, at_s, axis, rpm, settings, inertia)
        self.off_deg = outside.between_deg(self.axes, outside.normals(text, self.time_s))
        predicted = self.json["predicted"]
        self.miss_deg = outside.between_deg(
            self.axes[-1], outside.direction(predicted["ra_deg"], predicted["dec_deg"])
        )
        assert self.miss_deg < 0.1
        assert self.rpm[-1] == pytest.approx(predicted["spin_rpm"], abs=0.01)


def check_loads(plan, orbit, profile, at_s, coils):
    """The rules of the timer, checked on the texts."""
    end_s = outside.seconds(plan["predicted"]["time"])
    passes = {(p.rise_s, p.set_s) for p in find_passes(orbit, profile.station, at_s, (end_s - at_s) / DAY_S)}
    texts = [parse_command(message["text"]) for message in plan["messages"]]
    steps = [(step.time_s, step.coil, step.setting) for text in texts for step in text.steps]
    assert steps == [(outside.seconds(s["time"]), s["coil"], s["setting"]) for s in plan["steps"]]
    assert all(at_s < a[0] <= b[0] <= end_s for a, b in pairwise(steps))
    assert len({step[:2] for step in steps}) == len(steps)
    assert all(a.steps[-1].time_s < b.uplink_s for a, b in pairwise(texts))
    resting = set()
    for serial, (text, message) in enumerate(zip(texts, plan["messages"], strict=True), 1):
        assert (text.serial, text.uplink_s) == (serial, outside.seconds(message["uplink_at"]))
        assert (text.uplink_s, text.uplink_end_s) in passes
        assert text.uplink_end_s < text.steps[0].time_s
        assert len(text.steps) <= profile.coils.timer_steps
        for step in text.steps:
            assert abs(step.setting) <= (profile.coils.kp_max_level if step.coil == "KP" else 1)
            coils = coils.after(step)
        resting.add(coils)
    assert len(resting) <= 1 and not any(state.mac or state.msc for state in resting)


def refusal(text=TAIYO, profile=PROFILE, age_days=0, dec_deg=-11.0, rpm=10.0, **options):
    orbit = orbit_of(text)
    start = SpinState(orbit.epoch_s - age_days * DAY_S, 102.0, dec_deg, rpm)
    with pytest.raises(PlanRefused) as raised:
        make_plan(orbit, profile, start, at_s=orbit.epoch_s, **options)
    return str(raised.value)


@pytest.mark.parametrize(
    "text, azimuth_deg, rpm",
    [(TAIYO, 10, 11), (LATER, 100, 10), (LATER, 250, 12), (POLAR, 200, 10)],
    ids=range(4),
)
def test_acquire_turns_ninety_degrees_in_four_days(text, azimuth_deg, rpm):
    flight = Flight(text, 90, azimuth_deg, rpm, goal="acquire", days=4)
    assert flight.time_s[-1] == flight.at_s + 4 * DAY_S
    assert flight.off_deg[-1] < 1.1
    assert flight.plan.warnings == []
    track = PlanPreview(**flight.json).track
    assert len(track) <= 400
    for row in range(0, len(flight.time_s), 211):
        assert axis_miss_deg(track, flight.time_s[row], *outside.ra_dec(flight.axes[row])) < 0.15


def test_acquire_reaches_a_given_direction_and_stays():
    flight = Flight(POLAR, 0, goal="acquire", target=(359.0, 40.0), days=3, coils=CoilState(kp=10))
    assert outside.between_deg(flight.axes[-600:], outside.direction(359, 40)).max() < 0.4
    assert "past the limit of 10" in flight.plan.warnings[0]


def test_acquire_from_the_opposite_pole_takes_the_time_it_needs():
    flight = Flight(POLAR, 180, rpm=14, goal="acquire")
    assert flight.off_deg[-1] < 1.1
    assert sum(step.coil == "KP" for step in flight.plan.steps) == 1


def test_kp_joins_in_when_mac_alone_is_too_slow():
    flight = Flight(TAIYO, 90, goal="acquire", days=2.3)
    assert flight.off_deg[-1] < 1.6
    assert "KP switches with it" in flight.plan.warnings[0]


@pytest.mark.parametrize("text", [TAIYO, POLAR], ids=["taiyo", "polar"])
def test_keep_follows_the_normal_for_twenty_days(text):
    flight = Flight(text, 0, goal="keep", days=20)
    assert flight.off_deg.max() < 2
    assert len(flight.plan.steps) < 20


def test_keep_sets_the_level_that_the_1975_flight_shows_and_trims_an_error():
    flight = Flight(LATER, 6, 40, goal="keep", days=2)
    (level,) = (step.setting for step in flight.plan.steps if step.coil == "KP")
    assert level == pytest.approx(-24, abs=3)
    assert flight.off_deg[-1] < 1.1


@pytest.mark.parametrize("missing, coil", [("mac_a_m2", "KP"), ("kp_a_m2_per_level", "MAC")])
def test_keep_makes_do_with_one_coil(missing, coil):
    flight = Flight(TAIYO, 0, profile=changed(PROFILE, coils={missing: 0.0}), goal="keep", days=3)
    assert {step.coil for step in flight.plan.steps} == {coil}
    assert flight.off_deg.max() < 1.5


@pytest.mark.parametrize(
    "text, rpm, target_rpm", [(TAIYO, 9, 11), (LATER, 11.5, None), (POLAR, 10, 8.5)], ids=range(3)
)
def test_spin_reaches_its_rate_and_spares_the_axis(text, rpm, target_rpm):
    flight = Flight(text, 2, rpm=rpm, goal="spin", target_rpm=target_rpm, days=2)
    assert flight.rpm[-1] == pytest.approx(target_rpm or 10, abs=0.03)
    assert {step.coil for step in flight.plan.steps} == {"MSC"}
    assert outside.between_deg(flight.axes, flight.axes[0]).max() < 2


def test_a_spin_past_the_profiles_limit_is_flagged():
    flight = Flight(POLAR, 0, rpm=12, goal="spin", target_rpm=12.5, days=1)
    assert "above the limit of 12" in flight.plan.warnings[0]


@pytest.mark.parametrize("timer_steps", [3, 7, 12])
def test_a_small_timer_costs_time_but_breaks_no_rule(timer_steps):
    profile = changed(PROFILE, coils={"timer_steps": timer_steps})
    flight = Flight(TAIYO, 10, profile=profile, goal="acquire", days=3)
    assert flight.off_deg[-1] < 1.6
    assert len(flight.plan.loads) > 1


def test_a_light_spacecraft_gets_finer_switching():
    flight = Flight(
        POLAR, 60, profile=changed(PROFILE, body={"spin_inertia_kg_m2": 0.5}), goal="acquire", days=1
    )
    assert any(step.time_s % 60 for step in flight.plan.steps)
    assert flight.off_deg[-1] < 1.1


@pytest.mark.parametrize("goal", ["keep", "spin"])
def test_coils_that_are_on_are_taken_over_in_the_first_step(goal):
    flight = Flight(TAIYO, 0, coils=CoilState(mac=1, kp=-24, msc=-1), goal=goal, days=1.5)
    first = flight.plan.steps[:3]
    assert [step.coil for step in first] == ["MAC", "KP", "MSC"] and first[0].time_s == first[2].time_s
    assert "MAC and MSC will stay on" in flight.plan.warnings[0]


def test_an_earlier_attitude_is_carried_forward_under_the_coils():
    orbit = orbit_of(TAIYO)
    axis, at_s = outside.normals(TAIYO, orbit.epoch_s)[0], orbit.epoch_s + DAY_S
    start = SpinState(orbit.epoch_s, *outside.ra_dec(axis), 10.0)
    plan = make_plan(orbit, PROFILE, start, at_s=at_s, goal="keep", days=1, coils=CoilState(kp=60))
    _, axes, _ = outside.fly(
        TAIYO, {"steps": [], "predicted": {"time": outside.iso(at_s)}}, start.time_s, axis, 10, (0, 60, 0)
    )
    assert plan.track.time_s[0] == at_s
    assert outside.between_deg(plan.track.axis[0], axes[-1]) < 0.01 < 3 < outside.between_deg(axis, axes[-1])


@pytest.mark.parametrize(
    "options", [{"goal": "spin"}, {"goal": "acquire", "target": (102.0, -11.0)}], ids=str
)
def test_a_goal_already_met_sends_nothing(options):
    orbit = orbit_of(TAIYO)
    start = SpinState(orbit.epoch_s, 102.0, -11.0, 10.0)
    plan = make_plan(orbit, PROFILE, start, at_s=start.time_s, days=1, **options).to_json(PROFILE)
    assert plan["steps"] == plan["messages"] == []
    assert "already met" in plan["warnings"][0]
    assert (plan["predicted"]["ra_deg"], plan["predicted"]["spin_rpm"]) == (102, 10)


REFUSALS = [
    ({"goal": "acquire", "days": 1}, "out of reach in 1 days: the axis would go from 81."),
    ({"goal": "spin", "days": 1, "target_rpm": 30}, "the spin would go from 10.00 to"),
    ({"goal": "keep", "days": 0.01}, "no pass"),
    ({"goal": "keep", "days": 1e-9}, "no pass"),
    ({"goal": "keep", "days": 1, "text": tle("equatorial", "2001-01-01T00:00:00Z")}, "no pass"),
    ({"goal": "keep", "days": 61}, "at most 60"),
    ({"goal": "keep", "days": float("nan")}, "at most 60"),
    ({"goal": "keep", "age_days": 3.5}, "stale"),
    ({"goal": "keep", "rpm": 0}, "spin rate must be"),
    ({"goal": "keep", "dec_deg": float("nan")}, "not a direction"),
    ({"goal": "keep", "target_rpm": 11}, "goes with the goal spin"),
    ({"goal": "keep", "coils": CoilState(kp=128)}, "cannot be at"),
    ({"goal": "spin", "target": (0, 0)}, "goes with the goal acquire"),
    ({"goal": "spin", "target_rpm": -3}, "target rate must be"),
    ({"goal": "spin", "profile": changed(PROFILE, coils={"msc_a_m2": 0})}, "needs a MSC coil"),
    (
        {"goal": "acquire", "days": 1, "profile": changed(PROFILE, coils={"timer_steps": 1})},
        "timer of 1 steps",
    ),
    ({"goal": "keep", "days": 1, "profile": changed(PROFILE, body={"spin_inertia_kg_m2": 1e-4})}, "too fast"),
    ({"goal": "keep", "days": 10, "rpm": 0.5}, "days at most"),
    ({"goal": "tumble"}, "must be acquire, keep or spin"),
]


@pytest.mark.parametrize("options, reason", REFUSALS, ids=[reason for _, reason in REFUSALS])
def test_a_plan_is_refused_with_the_reason(options, reason):
    assert reason in refusal(**options)


def test_the_command_plans_from_mean_elements_what_the_tle_flies():
    folder, at = TAPES / "rough-manoeuvre", "1975-03-02T23:00:00Z"
    options = ["plan", "--orbit", folder / "orbit.toml", "--axis", "111.5,19.2", "--spin-rpm", 11, "--at", at]
    plan = taiyo_json(*options, "--goal", "acquire", "--days", 2.5)
    text = (folder / "orbit.tle").read_text()
    time_s, axes, _ = outside.fly(text, plan, outside.seconds(at), outside.direction(111.5, 19.2), 11)
    assert outside.between_deg(axes[-1], outside.normals(text, time_s[-1])[0]) < 1.1

    shown = taiyo(*options, "--goal", "acquire", "--target", "112,22", "--days", 1)
    assert "COMMAND 0001 SPACECRAFT 03" in shown.stdout and "\x02" not in shown.stdout
    refused = taiyo(*options, "--goal", "acquire", "--days", 0.5, "--json")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert refused.stderr.startswith("taiyo: acquire is out of reach")
