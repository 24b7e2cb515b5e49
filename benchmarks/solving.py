"""python -m benchmarks.solving: the time and memory of one attitude, and how they grow with the arc."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import statistics
import sys
import time

import numpy as np

from benchmarks import released
from benchmarks.accuracy_cases import PROFILE, reference_case, reference_names
from decoder.capture import read_capture
from decoder.measurements import Measurements
from solver.determine import determine
from solver.dynamics import CoilState, SpinState
from solver.environment.frames import direction_deg
from solver.orbits.orbit import Orbit
from solver.simulation import simulate_tape
from tests.support import ROOT

FRAMES, _ROUNDS = 1800, 9


def solve_ms(measurements: Measurements, orbit: Orbit, repeats: int = 5) -> float:
    """The median, after one run to warm up. It includes the Table 3 rows and the JSON."""
    times_s = []
    for _ in range(repeats + 1):
        start_s = time.perf_counter()
        determine(measurements, orbit, PROFILE).to_json()
        times_s.append(time.perf_counter() - start_s)
    return 1000 * statistics.median(times_s[1:])


def beside_the_release() -> tuple[str, str, str]:
    """The two sources take turns at each tape, so that both meet the same load."""
    names = [name for name in reference_names() if len(reference_case(name).measurements) == FRAMES]
    timer = ROOT / "benchmarks/solve_timer.py"
    with (
        released.source() as root,
        released.answering(root, timer) as old,
        released.answering(ROOT, timer) as new,
    ):
        rounds_s = [[[float(old(name)), float(new(name))] for name in names] for _ in range(1 + _ROUNDS)]
    old_ms, new_ms = 1000 * np.median(rounds_s[1:], axis=0).T
    return (
        f"solving an 1,800-frame orbit, against the release ({len(names)} reference tapes)",
        "1.5 times as fast",
        f"{np.median(old_ms) / np.median(new_ms):.2f} times (median {np.median(new_ms):.0f} ms "
        f"against {np.median(old_ms):.0f}; slowest {new_ms.max():.0f} against {old_ms.max():.0f})",
    )


def measure() -> list[tuple[str, str, str]]:
    wheel = reference_case("rough-wheel")
    start = SpinState(float(wheel.truth_time_s[0]), *direction_deg(wheel.truth_axis[0]), 10.0)
    tape = simulate_tape(
        wheel.orbit, PROFILE, start, rev=1, duration_s=10 * FRAMES * 4, coils=CoilState(kp=-24), rough=True
    )
    long = read_capture(tape.data, {PROFILE.code: PROFILE}, near_time_s=start.time_s).tapes[0].measurements()
    growth = solve_ms(long, wheel.orbit) / solve_ms(long.select(slice(FRAMES)), wheel.orbit)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return [
        beside_the_release(),
        ("solving ten times the frames as one arc", "at most 10 times as long", f"{growth:.1f} times"),
        ("peak memory while solving those", "under 400 MB", f"{peak_mb:.0f} MB"),
    ]


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
