"""Arcs whose true axis is known: reference tapes, ELFIN's flight data, and our own simulations."""

import csv
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from decoder import measurements
from decoder.capture import read_capture
from decoder.inputs import read_arcs
from decoder.measurements import Floats, Measurements
from decoder.profile import load_profile
from decoder.times import format_time, parse_time
from solver.determine import Attitude, determine
from solver.dynamics import CoilState, SpinState, Step
from solver.environment.frames import angle_deg, direction_deg, interpolated, unit_vector
from solver.orbit_files import read_orbits
from solver.orbits.orbit import Orbit
from solver.simulation import simulate_tape

DATA = Path(__file__).resolve().parent.parent / "tests/data"
PROFILE = load_profile("taiyo")
HORIZON = ("chord1_s", "chord2_s", "spin_period_s")
SUN = ("sun_angle_deg", "coarse_spin_period_s")
MAGNETOMETER = ("b_axial_nt", "b_transverse_nt")
MONITORS = tuple(measurements.MONITORS.values())


@dataclass(frozen=True)
class Case:
    measurements: Measurements
    orbit: Orbit
    truth_time_s: Floats
    truth_axis: Floats

    def solve(self, **options: object) -> Attitude:
        return determine(self.measurements, self.orbit, PROFILE, **options)

    def truth(self, time_s: float) -> Floats:
        return interpolated(time_s, self.truth_time_s, self.truth_axis)

    def error_deg(self, attitude: Attitude) -> float:
        return float(angle_deg(unit_vector(attitude.ra_deg, attitude.dec_deg), self.truth(attitude.epoch_s)))

    def nearer_error_deg(self, attitude: Attitude) -> float:
        """Of whichever branch is nearer, if the attitude is ambiguous."""
        other = attitude.alternate or (attitude.ra_deg, attitude.dec_deg)
        return min(
            self.error_deg(attitude), self.error_deg(replace(attitude, ra_deg=other[0], dec_deg=other[1]))
        )

    def first(self, frames: int) -> "Case":
        return replace(self, measurements=self.measurements.select(slice(frames)))

    def quarter(self) -> "Case":
        return self.first(len(self.measurements) // 4)

    def changed(self, **columns: Floats) -> "Case":
        return replace(self, measurements=replace(self.measurements, **columns))

    def without(self, *channels: str) -> "Case":
        return self.changed(**{name: np.full(len(self.measurements), np.nan) for name in channels})


def reference_names() -> list[str]:
    return sorted(folder.name for folder in (DATA / "tapes").iterdir() if folder.is_dir())


def reference_case(name: str, orbit_file: str = "orbit.tle") -> Case:
    folder = DATA / "tapes" / name
    (orbit,) = read_orbits((folder / orbit_file).read_bytes())
    (arc,) = read_arcs([folder / "pass.tape"], PROFILE, near_time_s=orbit.epoch_s)
    return Case(arc.measurements, orbit, *read_truth(folder))


def read_truth(folder: Path) -> tuple[Floats, Floats]:
    times, ra_deg, dec_deg = zip(*json.loads((folder / "truth.json").read_text())["axis_j2000"], strict=True)
    return np.array([*map(parse_time, times)]), unit_vector(ra_deg, dec_deg)


def elfin_cases(folder: Path, pattern: str) -> list[Case]:
    """One for each file. The truth is the mission's published axis, and is empty where we have none."""
    (orbit,) = read_orbits((folder / "orbit.tle").read_bytes())
    published = folder / "published_attitude.csv"
    rows = list(csv.DictReader(published.read_text().splitlines())) if published.exists() else []
    time_s = np.array([parse_time(row["time"]) for row in rows])
    axes = unit_vector([float(row["ra_deg"]) for row in rows], [float(row["dec_deg"]) for row in rows])
    arcs = read_arcs(sorted(folder.glob(pattern)), PROFILE, near_time_s=orbit.epoch_s)
    return [Case(arc.measurements, orbit, time_s, axes) for arc in arcs]


def mean_orbit(epoch_s: float, **elements: float) -> Orbit:
    lines = [f"epoch = {format_time(epoch_s)}", *(f"{name} = {value}" for name, value in elements.items())]
    return read_orbits("\n".join(lines).encode())[0]


def simulated_case(seed: int, mode: int = 3) -> Case:
    """A rough tape with a random date (1975 to 2028), orbit, axis and coil state.

    Two orbits in three have Taiyo's shape, and the third is low and round. Half the axes are near the
    normal and half anywhere. One tape in five has MAC switching as it runs.
    """
    rng = np.random.default_rng(seed)
    start_s = float(rng.uniform(parse_time("1975-03-01"), parse_time("2028-12-01")))
    low = (rng.uniform(6800, 7400), rng.uniform(0, 0.01), rng.uniform(20, 100))
    shape = low if seed % 3 == 2 else (8078.16, 0.17826, 31.54)
    names = (
        "semi_major_axis_km",
        "eccentricity",
        "inclination_deg",
        "raan_deg",
        "arg_perigee_deg",
        "mean_anomaly_deg",
    )
    elements = dict(zip(names, (*shape, *rng.uniform(0, 360, 3)), strict=True))
    orbit = mean_orbit(start_s - rng.uniform(0, 86_400), **elements)
    axis = rng.normal(size=3) if seed % 2 else orbit.normal(start_s)[0] + 0.08 * rng.normal(size=3)
    mac, msc = (int(rng.choice([1, -1, *[0] * off])) for off in (3, 6))
    switches_s = start_s + rng.uniform(0, orbit.period_s, 0 if seed % 5 else 4)
    tape = simulate_tape(
        orbit,
        PROFILE,
        SpinState(start_s, *direction_deg(axis), rng.uniform(9, 11)),
        rev=seed,
        mode=mode,
        steps=[Step(time_s, "MAC", int(rng.integers(-1, 2))) for time_s in switches_s],
        coils=CoilState(mac, int(rng.integers(-40, 10)), msc),
        rough=True,
        seed=seed,
    )
    (read,) = read_capture(tape.data, {PROFILE.code: PROFILE}, near_time_s=start_s).tapes
    return Case(read.measurements(), orbit, tape.truth.time_s, tape.truth.axis)


def hard_case(name: str) -> Case:
    """A sample with one fault of real spinners. Its `truth.json` says which."""
    folder = DATA / "hard" / name
    (orbit,) = read_orbits((folder / "orbit.tle").read_bytes())
    (arc,) = read_arcs([folder / "measurements.csv"], PROFILE, near_time_s=orbit.epoch_s)
    return Case(arc.measurements, orbit, *read_truth(folder))
