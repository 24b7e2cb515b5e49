"""From point solutions to one axis, as in the paper's section 5: the steady branch, over a sensible arc."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import atan2, degrees, sqrt

import numpy as np

from decoder.measurements import Floats
from decoder.times import format_time
from solver.attitude import Candidate, NoSolution
from solver.branches import DECISIVE
from solver.environment.frames import angle_deg, length, normalised, ra_dec_deg
from solver.paper import points as combinations
from solver.paper.points import PointSolutions
from solver.records.attitudes import Direction, Pair, Scatter
from solver.robust import outliers, rms, spread_rows

_PAIRS = (combinations.SUN_HORIZON, combinations.SUN_FIELD, combinations.FIELD_HORIZON)
PAPER_METHODS = {
    "asens3": _PAIRS,
    "bsens2": (combinations.FIELD_HORIZON,),
    "csensg": (combinations.FIELD_ALONE,),
    "csensh": (combinations.HORIZON_ALONE,),
    "two-cones": _PAIRS[:2],
    "three-cones": (combinations.THREE_CONES,),
    "dihedral": (combinations.DIHEDRAL,),
}

ARC_S = 900.0  # the paper's arcs are 10 to 20 minutes
_FEWEST_POINTS = 5  # among fewer, an outlier cannot be told
_MOST_WINDOWS = 24  # trial arcs, which then start five minutes apart in an orbit
_SAMPLE = 120  # points of each combination that choose the branch; the work grows as the square
_NOISE_DEG = 0.3  # assumed: the least scatter of point solutions, about the rounding of the Sun angle
_OUTLIER_SIGMAS = 4 / 1.4826  # four times the median miss. The paper gives no rule
_UNSTEADY_SIGMAS = 2.5  # for the 70th percentile of the misses, which is about 1 when the axis stays put


@dataclass(frozen=True)
class Arc:
    """One combination's points over the arc chosen for it, less the outliers."""

    sensors: str
    points: PointSolutions
    rejected: int

    @cached_property
    def axis(self) -> Floats:
        return normalised(self.points.first.sum(axis=0))

    @cached_property
    def sigma_deg(self) -> float:
        scatter_deg, count = rms(angle_deg(self.points.first, self.axis)), len(self.points.time_s)
        # Half the scatter is taken as a trend that averaging leaves.
        return float(np.sqrt(np.mean(self.points.sigma_deg) ** 2 + scatter_deg**2 * (0.25 + 1 / count)))


def paper_candidates(method: str, solutions: Mapping[str, PointSolutions]) -> list[Candidate]:
    """The steady branch and its mirror, each from whichever of the method's sensor pairs does best."""
    usable = {name: solutions[name] for name in PAPER_METHODS[method] if name in solutions}
    usable = {name: points for name, points in usable.items() if len(points.time_s) >= _FEWEST_POINTS}
    if not usable:
        wanted = " or ".join(PAPER_METHODS[method])
        raise NoSolution(
            f"{method} needs {_FEWEST_POINTS} points at which the cones of {wanted} "
            "cross; the readings are missing, or their geometry is degenerate"
        )
    pool = _pool(list(usable.values()))
    steady = _steadiest(pool, np.concatenate([pool.first, pool.second]))
    axes = [steady]
    if (pool.first != pool.second).any():
        axes.append(_steadiest(pool, pool.toward(steady).second))
    return [_candidate(usable, pool, axis) for axis in axes]


def table_rows(solutions: Mapping[str, PointSolutions], axis: Floats) -> list[Pair]:
    """The paper's Table 3 in J2000, for the branch nearer to `axis`."""
    enough = {name: points for name, points in solutions.items() if len(points.time_s) >= _FEWEST_POINTS}
    arcs = [sensible_arc(name, points, axis) for name, points in enough.items()]
    return [
        {
            "sensors": arc.sensors,
            "start": format_time(float(arc.points.time_s[0])),
            "end": format_time(float(arc.points.time_s[-1])),
            **summarise_axes(arc.points.first),
        }
        for arc in arcs
    ]


def summarise_axes(axes: Floats) -> Scatter:
    """Count, mean and deviation of RA and Dec. RA is taken about its mean, so 359 and 1 give 0."""
    (ra_deg, dec_deg), (x, y, _), count = ra_dec_deg(axes), axes.sum(axis=0).tolist(), len(axes)
    middle_deg = degrees(atan2(y, x))
    angles_deg = np.array([(ra_deg + (180 - middle_deg)) % 360 - 180, dec_deg])
    means_deg = angles_deg.sum(axis=1) / count
    ra_sd_deg, dec_sd_deg = (length(angles_deg - means_deg[:, None]) / sqrt(max(count - 1, 1))).tolist()
    mean = Direction.at((middle_deg + float(means_deg[0])) % 360, float(means_deg[1]))
    return {
        "count": count,
        "ra_deg": mean.ra_deg,
        "dec_deg": mean.dec_deg,
        "ra_sd_deg": round(ra_sd_deg, 4),
        "dec_sd_deg": round(dec_sd_deg, 4),
    }


def sensible_arc(sensors: str, points: PointSolutions, axis: Floats) -> Arc:
    """The arc with the least expected error: well-crossed cones, little scatter, and enough points."""
    if (points.time_s[1:] < points.time_s[:-1]).any():
        points = points.select(np.argsort(points.time_s, kind="stable"))
    within = points.select(_best_window(points, axis)).toward(axis)
    ordered, count = np.sort(within.first, axis=0), len(within.time_s)
    miss_deg = angle_deg(within.first, ordered[count // 2] + ordered[(count - 1) // 2])
    wild = outliers(miss_deg, _OUTLIER_SIGMAS, floor=_NOISE_DEG)
    rejected = int(np.count_nonzero(wild))
    return Arc(sensors, within.select(~wild) if rejected else within, rejected)


def _best_window(points: PointSolutions, axis: Floats) -> slice:
    """All the points, if no window has enough."""
    time_s = points.time_s
    firsts = spread_rows(int(time_s.searchsorted(time_s[-1] - ARC_S)), _MOST_WINDOWS)
    counts = time_s.searchsorted(time_s[firsts] + ARC_S, side="right") - firsts
    if (most := int(counts.max())) < _FEWEST_POINTS:
        return slice(None)
    full = counts >= max(_FEWEST_POINTS, most // 3)
    firsts, counts, places = firsts[full], counts[full], np.arange(most)
    cosines = np.maximum(points.first @ axis, points.second @ axis).take(
        firsts[:, None] + places, mode="clip"
    )
    cosines[places >= counts[:, None]] = np.inf
    cosines.sort()
    miss_deg = np.degrees(np.sqrt(np.maximum(2 - 2 * cosines[np.arange(len(counts)), counts // 2], 0)))
    sums_deg = np.concatenate([[0], points.sigma_deg.cumsum()])
    best = np.hypot((sums_deg[firsts + counts] - sums_deg[firsts]) / counts, miss_deg / 3).argmin()
    return slice(firsts[best], firsts[best] + counts[best])


def _pool(solutions: Sequence[PointSolutions]) -> PointSolutions:
    """An even sample of every combination's points."""
    picks = [points.select(slice(None, None, 1 + len(points.time_s) // _SAMPLE)) for points in solutions]
    columns = zip(*((pick.time_s, pick.first, pick.second, pick.sigma_deg) for pick in picks), strict=True)
    return PointSolutions(*(np.concatenate(column) for column in columns))


def _misses(pool: PointSolutions, axes: Floats) -> Floats:
    """From each axis to each point's nearer branch, in that point's sigmas."""
    cosine = np.maximum(axes @ pool.first.T, axes @ pool.second.T)
    misses: Floats = np.degrees(np.arccos(np.clip(cosine, -1, 1))) / np.hypot(pool.sigma_deg, _NOISE_DEG)
    return misses


def _steadiest(pool: PointSolutions, trials: Floats) -> Floats:
    """The trial that most points agree on."""
    best: Floats = trials[np.argmin(np.log1p(_misses(pool, trials) ** 2).sum(axis=1))]
    return best


def _candidate(solutions: Mapping[str, PointSolutions], pool: PointSolutions, branch: Floats) -> Candidate:
    arcs = [sensible_arc(name, points, branch) for name, points in solutions.items()]
    arc = min(arcs, key=lambda arc: arc.sigma_deg)
    misses = _misses(pool, branch[None])[0]
    unsteadiness = float(np.quantile(misses, 0.7))
    start_s, end_s = float(arc.points.time_s[0]), float(arc.points.time_s[-1])
    sigma_deg, doubts = arc.sigma_deg, list[str]()
    if unsteadiness > _UNSTEADY_SIGMAS:
        sigma_deg *= unsteadiness
        doubts.append(
            "the point solutions do not stay put: the axis is moving, or a sensor or the orbit is wrong"
        )
    return Candidate(
        epoch_s=round((start_s + end_s) / 2, 3),
        axis=arc.axis,
        sigma_deg=sigma_deg,
        # A branch is ruled out when it strays three times as far as the other, and as the errors allow.
        cost=DECISIVE * float(np.log(max(unsteadiness, 0.7) + 0.01 * unsteadiness) / np.log(3)),
        points=len(arc.points.time_s),
        track_time_s=np.array([start_s, end_s]),
        track_axis=np.array([arc.axis, arc.axis]),
        doubts=tuple(doubts),
        rejected={arc.sensors: arc.rejected},
    )
