"""From point solutions to one axis, as in the paper's section 5: the steady branch, over a sensible arc."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats
from decoder.times import format_time
from solver.attitude import Candidate, NoSolution
from solver.branches import DECISIVE
from solver.environment.frames import angle_deg, direction_deg, normalised, ra_dec_deg
from solver.paper import points as combinations
from solver.paper.points import PointSolutions
from solver.records.attitudes import Direction, Pair, Scatter
from solver.robust import median, outliers, rms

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
    axis: Floats
    sigma_deg: float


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
            "start": format_time(float(arc.points.time_s.min())),
            "end": format_time(float(arc.points.time_s.max())),
            **summarise_axes(arc.points.first),
        }
        for arc in arcs
    ]


def summarise_axes(axes: Floats) -> Scatter:
    """Count, mean and deviation of RA and Dec. RA is taken about its mean, so 359 and 1 give 0."""
    (ra_deg, dec_deg), (middle_deg, _) = ra_dec_deg(axes), direction_deg(axes.sum(axis=0))
    offset_deg = (ra_deg - middle_deg + 180) % 360 - 180
    mean = Direction.at(middle_deg + float(offset_deg.mean()), float(dec_deg.mean()))
    return {
        "count": len(axes),
        "ra_deg": mean.ra_deg,
        "dec_deg": mean.dec_deg,
        "ra_sd_deg": round(float(offset_deg.std(ddof=len(axes) > 1)), 4),
        "dec_sd_deg": round(float(dec_deg.std(ddof=len(axes) > 1)), 4),
    }


def sensible_arc(sensors: str, points: PointSolutions, axis: Floats) -> Arc:
    """The arc with the least expected error: well-crossed cones, little scatter, and enough points."""
    points = points.select(np.argsort(points.time_s, kind="stable")).toward(axis)
    time_s = points.time_s
    last = int(np.searchsorted(time_s, time_s[-1] - ARC_S))
    firsts = np.unique(np.linspace(0, last, _MOST_WINDOWS).astype(np.intp))
    ends = np.searchsorted(time_s, time_s[firsts] + ARC_S, side="right")
    enough = max(_FEWEST_POINTS, int((ends - firsts).max()) // 3)
    full = ends - firsts >= enough
    within = points.select(_best_window(points, firsts[full], ends[full], axis)) if full.any() else points
    ordered, count = np.sort(within.first, axis=0), len(within.time_s)
    miss_deg = angle_deg(within.first, ordered[count // 2] + ordered[(count - 1) // 2])
    kept = within.select(~outliers(miss_deg, _OUTLIER_SIGMAS, floor=_NOISE_DEG))
    mean = normalised(kept.first.sum(axis=0))
    scatter_deg = rms(angle_deg(kept.first, mean))
    # Half the scatter is taken as a trend that averaging leaves.
    sigma_deg = float(np.sqrt(np.mean(kept.sigma_deg) ** 2 + scatter_deg**2 * (0.25 + 1 / len(kept.time_s))))
    return Arc(sensors, kept, len(within.time_s) - len(kept.time_s), mean, sigma_deg)


def _best_window(
    points: PointSolutions, firsts: NDArray[np.intp], ends: NDArray[np.intp], axis: Floats
) -> slice:
    cosines, sums_deg = points.first @ axis, np.append(0, points.sigma_deg.cumsum())
    windows = zip(firsts.tolist(), ends.tolist(), strict=True)
    medians = np.array([median(cosines[first:end]) for first, end in windows])
    miss_deg = np.degrees(np.sqrt(np.maximum(2 - 2 * medians, 0)))
    best = np.hypot((sums_deg[ends] - sums_deg[firsts]) / (ends - firsts), miss_deg / 3).argmin()
    return slice(firsts[best], ends[best])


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
