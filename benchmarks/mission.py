"""python -m benchmarks.mission: import and solve a whole mission. It needs twenty minutes and 10 GB."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from sgp4.io import fix_checksum

from benchmarks import rig
from benchmarks.workers import MISSION, consecutive
from decoder.times import parse_time, to_datetime
from solver.dynamics import SpinState
from solver.environment.frames import DAY_S, direction_deg
from solver.orbit_files import read_orbits
from station import bulk
from station.settings import Settings
from store.revolutions import counts
from tests.harness import orbit as orbit_text

_TAPES_A_SET, _TAPE_S = 240, 7200.0
_FIRST_S = parse_time("1975-06-02")


def _write_stretch(folder: Path, first: int) -> None:
    """Twenty days of tapes, in folders by year, and an element set for their middle."""
    start_s = _FIRST_S + first * _TAPE_S
    *_, one, two = orbit_text(rig.NAME).decode().splitlines()
    text = f"{fix_checksum(f'{one[:18]}{to_datetime(start_s + 10 * DAY_S):%y%j}{one[23:]}')}\n{two}\n"
    (folder / f"{first}.tle").write_text(text)
    (orbit,) = read_orbits(text.encode())
    start = SpinState(start_s, *direction_deg(orbit.normal(start_s)[0] + 0.1), 10.0)
    for time_s, data in consecutive(orbit, start, range(first, min(first + _TAPES_A_SET, MISSION))):
        (year := folder / str(to_datetime(time_s).year)).mkdir(exist_ok=True)
        (year / f"{time_s:.0f}.tape").write_bytes(data)


def main() -> None:
    with rig.server() as (postgres, folder), rig.empty_store(postgres) as store:
        with ProcessPoolExecutor() as pool:
            list(pool.map(partial(_write_stretch, folder), range(0, MISSION, _TAPES_A_SET)))
        began_s = time.perf_counter()
        bulk.add_context(store, [], sorted(folder.glob("*.tle")), 3)
        for year in sorted(folder.glob("19??")):
            bulk.import_files(store, sorted(year.iterdir()), int(year.name), lambda _: None)
        imported_s = time.perf_counter()
        list(bulk.drain(store, Settings(no_joint=True), 2))
        import_min, solving_min = (imported_s - began_s) / 60, (time.perf_counter() - imported_s) / 60
        with store.read() as db:
            print(f"import {import_min:.1f} min, solving {solving_min:.1f} min: {counts(db)}")


if __name__ == "__main__":
    main()
