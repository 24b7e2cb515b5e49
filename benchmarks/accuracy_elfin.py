"""ELFIN's days under its own profile, as `taiyo solve` gives them: the first table of docs/accuracy.md."""

from collections.abc import Iterator, Sequence
from math import hypot
from pathlib import Path

from benchmarks.accuracy_cases import elfin_cases
from solver.determine import Attitude
from solver.environment.frames import DAY_S, angle_deg, unit_vector
from station.file_inputs import load_spacecraft, solve_files

KNOWN_DAY, DAY_A, DAY_B = "elfin-2022-01-12", "elfin-2020-10-01", "elfin-b-2020-10-01"
MISSION_SIGMA_DEG = 0.25
RUNS = {
    "A, 2022-01-12: the two CDF files": (
        KNOWN_DAY,
        "raw/ela_l1_fgs_20220112_v01.cdf",
        "raw/ela_l1_state_defn_20220112_v01.cdf",
    ),
    "the same as CSV and OEM": (KNOWN_DAY, "raw/samples.csv", "raw/orbit.oem"),
    "the same day as a table, with a TLE": (KNOWN_DAY, "measurements.csv", "orbit.tle"),
    "A, 2020-10-01: a table": (DAY_A, "measurements.csv", "orbit.tle"),
    "B, 2020-10-01: samples": (DAY_B, "samples.csv", "orbit.tle"),
    "the same day as a table": (DAY_B, "measurements.csv", "orbit.tle"),
}


def solve_day(flight: Path, day: str, data: str, orbit: str, profile: str = "elfin") -> list[Attitude]:
    spacecraft, orbits, _ = load_spacecraft(profile, flight / day / orbit)
    prior = "115,10" if day == KNOWN_DAY else None
    results = solve_files([flight / day / data], spacecraft, orbits, None, "fit", prior, joint=True)
    return [result for _, result in results if isinstance(result, Attitude)]


def nearest_noon(attitudes: Sequence[Attitude]) -> Attitude:
    return min(attitudes, key=lambda attitude: abs(attitude.epoch_s % DAY_S - DAY_S / 2))


def error_deg(flight: Path, attitude: Attitude) -> float:
    """From the mission's axis on the day for which we have it."""
    (day,) = elfin_cases(flight / KNOWN_DAY, "measurements.csv")
    return float(angle_deg(unit_vector(attitude.ra_deg, attitude.dec_deg), day.truth(attitude.epoch_s)))


def rows(flight: Path) -> Iterator[Sequence[object]]:
    yield "data", "attitudes", "RA, Dec", "quality", "sigma", "error", "error / combined sigma"
    for label, (day, data, orbit) in RUNS.items():
        attitudes = solve_day(flight, day, data, orbit)
        noon, judged = nearest_noon(attitudes), ("unknown", "unknown")
        if day == KNOWN_DAY:
            off_deg = error_deg(flight, noon)
            judged = f"{off_deg:.2f}", f"{off_deg / hypot(noon.sigma_deg, MISSION_SIGMA_DEG):.2f}"
        axis = f"{noon.ra_deg:.2f}, {noon.dec_deg:.2f}"
        yield label, len(attitudes), axis, f"`{noon.quality}`", f"{noon.sigma_deg:.2f}", *judged
