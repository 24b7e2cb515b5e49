"""Solving stored revolutions through the job queue, with one worker process and with two."""

import time
from pathlib import Path

from benchmarks import rig
from station import bulk
from station.embedded import EmbeddedPostgres
from station.settings import Settings
from store.revolutions import counts
from tests.support import TAPES

_REVOLUTIONS, _WARM_UP, _MISSION = 240, 30, 23_000


def _per_second(postgres: EmbeddedPostgres, files: list[Path], workers: int) -> float:
    own_solves = Settings(no_joint=True)  # these copies all have one time, which no joint fit would meet
    with rig.empty_store(postgres) as store:
        bulk.add_context(store, [], [TAPES / rig.NAME / "orbit.tle"], 3)
        bulk.import_files(store, files, 1975, lambda _: None)
        seen = [(time.perf_counter(), left) for left in bulk.drain(store, own_solves, workers)]
        with store.read() as db:
            assert counts(db) == {"solved": len(files)}
    (began_s, first), *_, (ended_s, last) = [one for one in seen if 0 < one[1] <= len(files) - _WARM_UP]
    return (first - last) / (ended_s - began_s)


def measure() -> list[rig.Row]:
    with rig.server() as (postgres, folder):
        files = rig.write_tapes(folder / "tapes", map(rig.renumbered, range(_REVOLUTIONS)))
        one, two = (_per_second(postgres, files, workers) for workers in (1, 2))
    return [
        (
            "two workers against one",
            "1.7 times",
            f"{two / one:.2f} times ({two:.1f} orbits a second against {one:.1f})",
        ),
        (f"{_MISSION:,} orbits at that rate (extrapolated)", "30 min", f"{_MISSION / two / 60:.0f} min"),
    ]
