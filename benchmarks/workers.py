"""Solving stored revolutions through the job queue: one worker, two, the release's two, and the joint fit."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks import released, rig
from benchmarks.accuracy_cases import PROFILE, reference_case
from solver.dynamics import CoilState, SpinState
from solver.environment.frames import direction_deg
from solver.orbits.orbit import Orbit
from solver.simulation import simulate_tape
from station import bulk
from station.embedded import EmbeddedPostgres
from station.settings import Settings
from store import attitudes
from store.revolutions import counts
from tests.support import TAPES

_REVOLUTIONS, _WARM_UP, MISSION = 240, 30, 23_000
_FRAME_S = 4.0
_ROUNDS = 5  # one takes seconds, and a shared machine's speed changes as quickly
# The release's own benchmark of two workers, on our tapes.
_RELEASED = """
import sys
from pathlib import Path
from benchmarks import rig, workers
with rig.server() as (postgres, _):
    print(workers._per_second(postgres, sorted(Path(input()).iterdir()), 2))
"""


def consecutive(orbit: Orbit, start: SpinState, numbers: Iterable[int]) -> Iterator[tuple[float, bytes]]:
    """Tapes with no gap between them, each after the time at which it begins."""
    options = {"duration_s": rig.FRAMES * _FRAME_S, "coils": CoilState(kp=-24), "rough": True, "bias_seed": 0}
    for number in numbers:
        tape = simulate_tape(orbit, PROFILE, start, rev=number % 9999 + 1, seed=number, **options)
        yield start.time_s, tape.data
        last = tape.truth.state(-1)
        start = replace(last, time_s=last.time_s + _FRAME_S)


def _twenty_days() -> Iterator[bytes]:
    wheel = reference_case(rig.NAME)
    start = SpinState(float(wheel.truth_time_s[0]), *direction_deg(wheel.truth_axis[0]), 10.0)
    return (data for _, data in consecutive(wheel.orbit, start, range(_REVOLUTIONS)))


def _drained(
    postgres: EmbeddedPostgres, files: list[Path], workers: int, *, joint: bool = False
) -> list[tuple[float, int]]:
    """How much work was left at each time."""
    with rig.empty_store(postgres) as store:
        bulk.add_context(store, [], [TAPES / rig.NAME / "orbit.tle"], 3)
        bulk.import_files(store, files, 1975, lambda _: None)
        draining = bulk.drain(store, Settings(no_joint=not joint), workers)
        seen = [(time.perf_counter(), left) for left in draining]
        with store.read() as db:
            assert counts(db) == {"solved": len(files)}
            assert all(bool(one.joint) == joint for one in attitudes.recent(db, 3, len(files)))
    return seen


def _per_second(seen: list[tuple[float, int]]) -> float:
    (began_s, first), *_, (ended_s, last) = [one for one in seen if 0 < one[1] <= _REVOLUTIONS - _WARM_UP]
    return (first - last) / (ended_s - began_s)


def _released_per_second(tapes: Path) -> float:
    with released.source() as root:
        (script := root / "two_workers.py").write_text(_RELEASED)
        with released.answering(root, script) as ask:
            return float(ask(str(tapes)))


def measure() -> list[rig.Row]:
    with rig.server() as (postgres, folder):
        files = rig.write_tapes(folder / "tapes", _twenty_days())
        rounds = [
            [
                *(_per_second(_drained(postgres, files, workers)) for workers in (1, 2)),
                _released_per_second(folder / "tapes"),
            ]
            for _ in range(_ROUNDS)
        ]
        one, two, before = map(median, zip(*rounds, strict=True))
        (began_s, _), *_, (ended_s, _) = _drained(postgres, files, 2, joint=True)
    minutes = [MISSION / rate / 60 for _, rate, _ in rounds]
    with_joint = len(files) / (ended_s - began_s)
    return [
        (
            "two workers against one",
            "1.7 times",
            f"{two / one:.2f} times ({two:.1f} orbits a second against {one:.1f})",
        ),
        (
            f"{MISSION:,} orbits at that rate (extrapolated)",
            "12 min",
            f"{MISSION / two / 60:.1f} min (the release: {MISSION / before / 60:.1f} min); "
            f"the rounds gave {min(minutes):.1f} to {max(minutes):.1f}",
        ),
        ("the same with the joint fit", "", f"{MISSION / with_joint / 60:.0f} min"),
    ]
