"""Prints the tables of docs/control.md: `python -m tests.solver.control.accuracy`."""

import numpy as np

from solver.dynamics import SpinState, fly
from tests.solver import outside
from tests.solver.cases import orbit_of, tle
from tests.solver.control.test_plans import DAY_S, PROFILE, Flight
from tests.solver.orbits.test_passes import CASES, against_skyfield

ORBITS = {"taiyo": "Taiyo's", "polar": "polar"}
RUNS = 12


def flights(shape, goal, random):
    for _ in range(RUNS):
        text = tle(shape, outside.iso(round(random.uniform(1.6e8, 1.8e9))), *random.uniform(0, 360, 3))
        azimuth_deg, rpm = random.uniform(0, 360), random.uniform(9, 11)
        if goal == "acquire":
            yield Flight(text, 90, azimuth_deg, rpm, goal=goal, days=4)
        elif goal == "keep":
            yield Flight(text, 0, azimuth_deg, rpm, goal=goal, days=20)
        else:
            yield Flight(
                text, 0, azimuth_deg, rpm, goal=goal, days=2, target_rpm=rpm + random.choice([-1, 1])
            )


def result(goal, flight):
    if goal == "spin":
        return abs(abs(flight.rpm[-1] - flight.rpm[0]) - 1)
    return flight.off_deg[-1] if goal == "acquire" else flight.off_deg.max()


def uncontrolled_deg():
    orbit = orbit_of(tle("taiyo", "1975-06-01T00:00:00Z"))
    start = SpinState(orbit.epoch_s, *outside.ra_dec(orbit.normal(orbit.epoch_s)[0]), 10)
    end_s = start.time_s + 20 * DAY_S
    return outside.between_deg(fly(orbit, PROFILE, start, [], end_s).axis, orbit.normal(end_s))[0]


def main():
    random = np.random.default_rng(1975)
    print("| goal | orbit | result | from its prediction | last step, days | steps | loads |")
    print("|---|---|---|---|---|---|---|")
    for goal, unit in ("acquire", "deg"), ("keep", "deg"), ("spin", "rpm"):
        for shape, name in ORBITS.items():
            rows = [
                (
                    result(goal, f),
                    f.miss_deg,
                    (f.plan.steps[-1].time_s - f.at_s) / DAY_S,
                    len(f.plan.steps),
                    len(f.plan.loads),
                )
                for f in flights(shape, goal, random)
            ]
            worst, miss_deg, days, steps, loads = np.max(rows, axis=0)
            result_cells = f"{worst:.2g} {unit} | {miss_deg:.1g} deg"
            print(f"| `{goal}` | {name} | {result_cells} | {days:.1f} | {steps:.0f} | {loads:.0f} |")
    print(f"\nWith no control for 20 days: {uncontrolled_deg():.0f} deg")
    misses = np.abs(np.concatenate([against_skyfield(*case) for case in CASES]))
    print(f"Rise and set against Skyfield, {len(misses)} passes: {misses[:, :2].max():.1f} s at worst")


if __name__ == "__main__":
    main()
