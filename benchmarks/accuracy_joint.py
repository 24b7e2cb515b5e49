"""Seeded days of short arcs for the fit across revolutions, from the independent simulation of faults.

`python -m benchmarks.accuracy_joint [DRAWS]` prints the table in docs/joint-fit.md.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np

from benchmarks import accuracy_faults as faults
from benchmarks.accuracy_cases import MAGNETOMETER, PROFILE, Case
from decoder.errors import InputError
from decoder.measurements import Measurements
from solver.attitude import Attitude, Guidance
from solver.orbit_files import read_orbits
from solver.revolutions import Alone, determine_jointly, solve_alone
from tests.solver import outside
from tests.solver.cases import SHAPES, tle

KINDS = ("plain", "manoeuvre", "bad arc", "changing biases", "changing torque", "orbit plane", "misalignment")
ARCS = 12
_ARC_S, _STEP_S = 480.0, 12.0
_GAP_STEP_S = 120.0


@dataclass(frozen=True)
class Day:
    arcs: list[Case]
    odd: int  # the arc that is bad, or that follows the manoeuvre

    def alone(self) -> list[Alone]:
        return [
            solve_alone(rev, case.measurements, [case.orbit], PROFILE, "fit", Guidance())
            for rev, case in enumerate(self.arcs)
        ]

    def solve(self) -> list[Attitude | InputError]:
        return determine_jointly(self.alone())


def draw(kind: str, seed: int, columns: tuple[str, ...] = MAGNETOMETER) -> Day:
    """Eight minutes of each of twelve revolutions, with no coil monitors. Two days in three are Taiyo's."""
    rng = np.random.default_rng(seed)
    shape = rng.choice(["taiyo"] * 4 + ["polar", "inclined"])
    start_s = float(
        round(rng.uniform(outside.seconds("1975-03-01T00:00Z"), outside.seconds("2028-12-01T00:00Z")))
    )
    elements, period_s = tle(shape, outside.iso(start_s), *rng.uniform(0, 360, 3)), 86_400 / SHAPES[shape][0]
    firsts_s = np.round(period_s * np.arange(ARCS) + rng.uniform(0, period_s - _ARC_S, ARCS))
    seen_s = (firsts_s[:, None] + np.arange(0, _ARC_S, _STEP_S)).ravel()
    since_s = np.union1d(np.arange(0, seen_s[-1], _GAP_STEP_S), seen_s)
    rows, time_s, odd = np.searchsorted(since_s, seen_s), start_s + since_s, int(rng.integers(1, ARCS - 1))

    rpm, field_nt = rng.uniform(9, 11), 1e9 * outside.field_t(elements, time_s)
    off_normal_deg = rng.uniform(0, 10) if rng.random() < 0.5 else np.degrees(np.arccos(rng.uniform(-1, 1)))
    first = outside.tilted(outside.normals(elements, start_s)[0], off_normal_deg, rng.uniform(0, 360))
    moment_a_m2 = np.full(len(time_s) - 1, rng.uniform(-0.6, 0.2))
    if kind == "changing torque":  # a coil is set anew in each revolution
        moment_a_m2 += rng.normal(0, 0.3, ARCS)[(since_s[1:] // period_s).astype(int)]
    impulses_t_s = 1e-9 * (field_nt[:-1] + field_nt[1:]) / 2 * np.diff(since_s)[:, None]
    turns_rad = -moment_a_m2[:, None] * impulses_t_s / (PROFILE.body.spin_inertia_kg_m2 * rpm * np.pi / 30)
    if kind == "manoeuvre":
        size_rad = np.radians(np.exp(rng.uniform(np.log(1), np.log(40))))
        before = np.searchsorted(since_s, firsts_s[odd]) - 1
        turns_rad[before] += size_rad * outside.tilted(first, 90, rng.uniform(0, 360))
    frames = faults._carried(first, np.vstack([turns_rad, turns_rad[-1:]]))

    position_km, _, from_j2000 = outside._teme(elements, time_s[rows])
    scene = position_km @ from_j2000, from_j2000[2], faults._sun(time_s[rows]) @ from_j2000, field_nt[rows]
    top = faults.Top(frames[rows], rpm * np.pi / 30, 0.0, 1.3, np.eye(3))
    read = {
        name: each.reshape(ARCS, -1) for name, each in faults._readings(rng, kind, top, seen_s, scene).items()
    }
    for name, step_nt in zip(MAGNETOMETER, (400, 200), strict=True):
        if kind == "changing biases":
            read[name] += rng.normal(0, 250, (ARCS, 1))
        if kind == "bad arc":
            read[name][odd] += rng.choice([-1, 1]) * rng.uniform(700, 2000)
        read[name] = np.round(read[name] / step_nt) * step_nt
    if kind == "orbit plane":
        elements = faults._tilted_elements(elements, rng.uniform(0.3, 1), rng.uniform(0, 2 * np.pi))
    whole = Case(Measurements.of([]), read_orbits(elements.encode())[0], time_s, frames[:, :, 2])
    arcs = [
        replace(whole, measurements=Measurements.of(times, **{name: read[name][k] for name in columns}))
        for k, times in enumerate(time_s[rows].reshape(ARCS, -1))
    ]
    return Day(arcs, odd)


def row(kind: str, draws: int) -> str:
    errors, sigmas, ambiguous, refused = [], [], 0, 0
    for seed in range(draws):
        day = draw(kind, seed)
        for case, result in zip(day.arcs, day.solve(), strict=True):
            if not isinstance(result, Attitude):
                refused += 1
            elif result.alternate:
                ambiguous += 1
            else:
                errors.append(case.error_deg(result))
                sigmas.append(result.sigma_deg)
    ratios = np.array(errors) / sigmas
    figures = f"{np.median(errors):.3f} | {np.median(sigmas):.3f} | {np.sqrt(np.mean(ratios**2)):.2f}"
    return f"| {kind} | {ARCS * draws} | {figures} | {np.sum(ratios > 3)} | {ambiguous} | {refused} |"


if __name__ == "__main__":
    print("| day | arcs | median error | median sigma | rms error/sigma | over 3 sigmas | ambiguous | none |")
    print("|---" * 8 + "|")
    for each in KINDS:
        print(row(each, int(sys.argv[1]) if sys.argv[1:] else 10), flush=True)
