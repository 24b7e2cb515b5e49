"""How the fit fares with the faults of real spinners: the stored samples, and fresh draws."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy_cases import DATA, Case, hard_case
from benchmarks.accuracy_faults import KINDS, SENSOR_SETS, draw
from solver.determine import NoSolution

# 200 with a fault, and 20 with none. Nothing was tuned on these seeds: develop and test with others.
SEEDS = range(44_000, 44_220)
_OF_THE_FIELD = ("misalignment", "coil_leak", "storm", "reversed_sign")


@dataclass(frozen=True)
class Outcome:
    kind: str
    sensors: str
    error_deg: float = np.nan  # NaN if it was refused
    sigma_deg: float = np.nan
    quality: str = "refused"
    found: tuple[str, ...] = ()

    @property
    def wrong(self) -> bool:
        return self.quality != "ambiguous" and self.error_deg > 3 * self.sigma_deg

    @property
    def knowable(self) -> bool:
        """To a magnetometer alone, a reversed sign and the opposite axis give the very same readings."""
        return (self.kind, self.sensors) != ("reversed_sign", "magnetometer alone")


def outcome(kind: str, sensors: str, case: Case) -> Outcome:
    try:
        attitude = case.solve()
    except NoSolution:
        return Outcome(kind, sensors)
    found = tuple(finding.kind for finding in attitude.findings if finding.kind != "zero_readings")
    return Outcome(
        kind, sensors, case.nearer_error_deg(attitude), attitude.sigma_deg, attitude.quality, found
    )


def drawn(seeds: Iterable[int] = SEEDS) -> Iterator[Outcome]:
    for seed in seeds:
        kind, case = draw(seed)
        for sensors, missing in SENSOR_SETS.items():
            if not (kind in _OF_THE_FIELD and "b_axial_nt" in missing):
                yield outcome(kind, sensors, case.without(*missing))


def sample_rows() -> Iterator[Sequence[object]]:
    yield "sample", "error", "sigma", "quality", "finding"
    for name in sorted(folder.name for folder in (DATA / "hard").iterdir() if folder.name != "short-arcs"):
        one = outcome(name, "", hard_case(name))
        yield f"`{name}`", f"{one.error_deg:.3f}", f"{one.sigma_deg:.3f}", one.quality, ", ".join(one.found)


def draw_rows(outcomes: Iterable[Outcome]) -> Iterator[Sequence[object]]:
    every = list(outcomes)
    yield (
        "draws",
        "fits",
        "median error",
        "median sigma",
        "named",
        "other fault named",
        "ambiguous",
        "refused",
        "over 3 sigma",
    )
    for kind in KINDS:
        yield _row(f"`{kind}`", [one for one in every if one.kind == kind and one.knowable])
    for sensors in SENSOR_SETS:
        faulty = [one for one in every if one.sensors == sensors and one.kind != "plain" and one.knowable]
        yield _row(f"all faults, {sensors}", faulty)
    yield _row(
        "not in the above: `reversed_sign`, magnetometer alone", [one for one in every if not one.knowable]
    )


def _row(label: str, outcomes: Sequence[Outcome]) -> Sequence[object]:
    errors, sigmas = np.array([(one.error_deg, one.sigma_deg) for one in outcomes]).T
    return (
        label,
        len(outcomes),
        f"{np.nanmedian(errors):.3f}",
        f"{np.nanmedian(sigmas):.3f}",
        sum(one.kind in one.found for one in outcomes),
        sum(bool(set(one.found) - {one.kind}) for one in outcomes),
        sum(one.quality == "ambiguous" for one in outcomes),
        sum(one.quality == "refused" for one in outcomes),
        sum(one.wrong for one in outcomes),
    )
