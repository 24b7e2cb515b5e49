"""How long a plan takes to make: `python benchmarks/planning.py`."""

from pathlib import Path
from statistics import median
from time import perf_counter

from decoder.profile import load_profile
from solver.control.plan import make_plan
from solver.dynamics import SpinState
from solver.orbit_files import read_orbits

ORBIT = Path(__file__).resolve().parent.parent / "tests/data/tapes/rough-manoeuvre/orbit.tle"
RUNS = 5


def measure() -> list[tuple[str, str, str]]:
    """What, target, measured."""
    profile, (orbit,) = load_profile(), read_orbits(ORBIT.read_bytes())
    start = SpinState(orbit.epoch_s, 102.0, -20.0, 10.0)  # 89 degrees from the normal
    times_s = []
    for _ in range(RUNS):
        began = perf_counter()
        make_plan(orbit, profile, start, at_s=start.time_s, goal="acquire", days=4).to_json(profile)
        times_s.append(perf_counter() - began)
    return [
        (f"a 4-day `acquire` plan with its texts, median of {RUNS}", "under 5 s", f"{median(times_s):.2f} s")
    ]


if __name__ == "__main__":
    for row in measure():
        print(" | ".join(row))
