"""One arc's data, and the fits of them under any faults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.fit.diagnosis import is_sound, symptoms
from solver.fit.faults import NO_FAULTS, Faults
from solver.fit.problem import Problem
from solver.fit.refine import HOPELESS, Estimate, refine
from solver.fit.search import Search
from solver.orbits.orbit import Orbit
from solver.sensors.scene import Scene
from solver.spin import Spin

_BEYOND_TIMING = 3.0  # a severity that a second correction of the timing will not cure
_LINEAR_AHEAD_S = 8.0  # beyond this, moving along the orbit is not a straight line

cost = attrgetter("step.cost")


@dataclass(frozen=True)
class Arc:
    """`scene` has a row for each measurement. Lists of estimates are best first."""

    measurements: Measurements
    scene: Scene
    orbit: Orbit
    profile: Profile
    spin: Spin
    assumed_coils: Mapping[str, int]
    set_aside: tuple[str, ...] = ()
    _problems: dict[tuple[Faults, float], Problem] = field(default_factory=dict)

    def problem(self, faults: Faults = NO_FAULTS, ahead_s: float = 0.0) -> Problem:
        if (faults, ahead_s) not in self._problems:
            measurements, scene = faults.corrected(self.measurements), self.scene
            if ahead_s or faults.clock_s:
                scene = Scene.of(self.orbit, measurements.time_s, ahead_s)
            spin = self.spin.earlier(faults.clock_s)
            self._problems[faults, ahead_s] = Problem(
                measurements, scene, self.orbit, self.profile, spin, self.assumed_coils, ahead_s, faults
            )
        return self._problems[faults, ahead_s].without(self.set_aside)

    def fit(
        self, faults: Faults = NO_FAULTS, ahead_s: float = 0.0, starts: Sequence[Floats] = ()
    ) -> list[Estimate]:
        """The spacecraft is moved along its orbit if the data ask for it, and every channel then fits."""
        first = estimates = explore(self.problem(faults, ahead_s), starts)
        for _ in range(3):
            best = estimates[0]
            if not _LINEAR_AHEAD_S < abs(best.ahead_s - best.problem.ahead_s) < self.orbit.period_s / 4:
                break
            estimates = explore(self.problem(faults, best.ahead_s), [each.axis for each in estimates[:2]])
            if sum(symptom.severity > _BEYOND_TIMING for symptom in symptoms(estimates[0])) > 1:
                break
        return estimates if estimates is first or symptoms(estimates[0])[0].severity < 1 else first


def explore(problem: Problem, starts: Sequence[Floats] = ()) -> list[Estimate]:
    """The fits from the starts, or else from a search of the sky, and from the mirror of the best."""
    search, found = Search(problem), list[Estimate]()

    def refine_each(axes: Sequence[Floats]) -> None:
        for axis in axes:
            if estimate := refine(problem, axis, found):
                found.append(estimate)

    refine_each(first := starts or search.starts())
    if not (starts or is_sound(min(found, key=cost))):
        refine_each(search.further_starts(first))
    if (mirror := search.reflection(min(found, key=cost).axis)) is not None:
        refine_each([mirror])
    return sorted(found, key=cost)


def contenders(estimates: Sequence[Estimate]) -> int:
    """How many of the best two are worth further work."""
    return sum(cost(estimate) < cost(estimates[0]) + HOPELESS for estimate in estimates[:2])
