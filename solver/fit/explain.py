"""Finding the faults that an arc shows, one at a time, and fitting with them.

Every fit has its lesser faults weighed, which is quick. The searches run only when a fit is poor.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from solver.fit.arc import Arc, contenders, cost
from solver.fit.clues import likeliest_slew, likely_zones_s, retimed_slew
from solver.fit.diagnosis import is_sound, symptoms
from solver.fit.evidence import Evidence
from solver.fit.faults import Faults, Wobble
from solver.fit.refine import Estimate, reconsider
from solver.fit.search import Search, is_promising
from solver.fit.weighing import Weighing, leaks, likeliest, weigh
from solver.fit.wobble import clear_wobble, slow_wobbles

# In the words of a refusal.
SEARCHES = (
    "a reversed sign, a clock off by seconds or by a time zone, a slew, nutation, a tilted principal axis, "
    "a misaligned magnetometer, a coil's leak, a magnetic storm and a tilted orbit plane"
)
_MOST_FAULTS = 3  # with more, almost any data could be explained
_CLEARLY_BETTER = 5.0  # odds of 12 to 1, asked of a fault that leaves the fit still poor
_CALM_ALLOWANCE = 12.0  # a fault that shows only on a calm day may not repay its chance at the usual wander
# A wobble's errors are set on the high side, so it may cost this much more than a channel that has failed.
_WOBBLE_ALLOWANCE = 40.0
_ROUGH_TIMES = 20.0  # the cost that a slew may carry for its rough times, before they are refined
_BEYOND_A_STORM = 3.0  # a severity that no storm on record would give
_LEAK_TIMES = 240  # half a minute apart over an orbit


def explained(arc: Arc) -> list[Estimate]:
    """The fits with whatever faults the data show, if every channel then fits. Otherwise those with none."""
    plain = estimates = arc.fit()
    rivals_deg2, weighing = np.zeros(2), weigh(plain[0])
    plain_weighing = weighing
    for count in range(_MOST_FAULTS):
        if count > 1 and not is_sound(estimates[0]):
            break  # the searches are slow, and two faults have not cured it
        if not (better := _with_another_fault(arc, estimates, weighing)):
            break
        if weighing.likeliest and _kinds(better[0].problem.faults) == _kinds(weighing.likeliest):
            rivals_deg2 += weighing.rivals_deg2()
        estimates, weighing = better, weigh(better[0])
    if estimates is not plain and symptoms(estimates[0])[0].severity >= 1:
        # A wobble stays: without it, sound channels would be blamed for their scatter.
        wobble = clear_wobble(plain[0])
        estimates = arc.fit(_wobbling(Faults(), wobble)) if wobble else plain
        return finished(estimates, weigh(estimates[0]) if wobble else plain_weighing)
    return finished(estimates, replace(weighing, unseen_deg2=weighing.unseen_deg2 + rivals_deg2))


def finished(estimates: Sequence[Estimate], weighing: Weighing) -> list[Estimate]:
    """With sigmas that allow for what was not fitted. `weighing` is that of the first."""
    done = []
    for k, estimate in enumerate(estimates):
        if k < contenders(estimates):
            at_epoch, at_end = (weigh(estimate) if k else weighing).unseen_deg2.tolist()
            estimate = replace(reconsider(estimate), unseen_deg2=(at_epoch, at_end))
        done.append(replace(estimate, evidence=None))
    return sorted(done, key=cost)


def reversals(arc: Arc, faults: Faults) -> Iterator[Faults]:
    for series in arc.problem().series:
        if not faults.reversed and series.channel.name in series.channel.sensor.reversible:
            yield replace(faults, reversed=(series.channel.name,))


def _with_another_fault(arc: Arc, estimates: Sequence[Estimate], weighing: Weighing) -> list[Estimate] | None:
    best, faults = estimates[0], estimates[0].problem.faults
    # The cost does not see the scatter within a normal point, so a wobble is taken on that evidence alone.
    if not faults.wobble and (wobble := clear_wobble(best)):
        return arc.fit(_wobbling(faults, wobble), best.problem.ahead_s)
    axes = [estimate.axis for estimate in estimates[: contenders(estimates)]]
    if is_sound(best):
        if not (weighing.favoured and weighing.likeliest):
            return None
        trial = _fitted(arc, best, weighing.likeliest, axes, weighing.calm)
        return trial if cost(trial[0]) < cost(best) + _CALM_ALLOWANCE * weighing.calm else None
    found, least = None, cost(best)
    for guesses, starts in _guesses(arc, best, weighing, axes):
        trial = list[Estimate]()
        for guess in guesses:
            with suppress(np.linalg.LinAlgError, InputError):  # a wild guess may leave the orbit's span
                trial += _fitted(arc, best, guess, starts)
        if trial := sorted(trial, key=cost):
            sound = is_sound(trial[0])
            wobbles = trial[0].problem.faults.wobble != faults.wobble and symptoms(best)[0].severity >= 1
            handicap = -_WOBBLE_ALLOWANCE * wobbles if sound else _CLEARLY_BETTER
            if (score := cost(trial[0]) + handicap) < least:
                found, least = trial, score
                if sound and not weigh(trial[0]).favoured:
                    break
    return found


def _guesses(
    arc: Arc, best: Estimate, weighing: Weighing, axes: Sequence[Floats]
) -> Iterator[tuple[list[Faults], Sequence[Floats]]]:
    """Rival versions of a fault, and the axes to start from, or none to search the sky. Quick ones first."""
    problem, faults, worst = best.problem, best.problem.faults, symptoms(best)[0]
    gross = worst.severity >= 1
    if gross and len(problem.series) < 3 and np.ptp(problem.span_s) < arc.orbit.period_s / 4:
        return  # so little data could be made to fit almost any fault
    for guess in reversals(arc, faults):
        if is_promising(
            Search(arc.problem(guess)).least_cost(), Search(problem).least_cost(), len(best.points)
        ):
            yield [guess], ()
    if gross:
        yield _zones(arc, best), ()
    if weighing.likeliest and (weighing.favoured or gross):
        yield [weighing.likeliest], axes
    if not faults.slew and (slew := likeliest_slew(best, [best.axis, *Search(problem).starts()[:2]])):
        yield [slew[0]], [slew[1], *axes]
    storm, senses_field = faults.widening("storm"), best.points[worst.channel].residuals.by_field is not None
    if senses_field and worst.severity < _BEYOND_A_STORM and storm not in (faults, weighing.likeliest):
        yield [storm], axes
    if not (faults.wobble and faults.wobble.slow):
        yield from (([_wobbling(faults, wobble)], ()) for wobble in slow_wobbles(best))
    if not gross:
        yield _zones(arc, best), ()


def _zones(arc: Arc, best: Estimate) -> list[Faults]:
    """Without a magnetometer, zones a whole orbit apart fit almost equally well."""
    faults = best.problem.faults
    if faults.clock_s or faults.slew or faults.leak or arc.set_aside:
        return []
    zones_s = likely_zones_s(best.problem, arc.orbit)
    return [Faults(clock_s, faults.reversed, wobble=faults.wobble) for clock_s in zones_s]


def _fitted(
    arc: Arc, best: Estimate, faults: Faults, starts: Sequence[Floats], calm: bool = False
) -> list[Estimate]:
    """A new leak or slew has its times refined."""
    before = best.problem.faults
    if faults.leak and not before.leak:
        evidence = best.evidence or Evidence(best.problem, best.axis, best.unknowns)
        if suspect := leaks(evidence, np.linspace(*best.problem.span_s, _LEAK_TIMES)):
            faults = likeliest(evidence, suspect, calm)[1]
    estimates = arc.fit(faults, best.problem.ahead_s if starts else 0.0, starts)
    for _ in range(2 if faults.slew and not before.slew else 0):
        if cost(estimates[0]) < cost(best) + _ROUGH_TIMES:
            faults = replace(faults, slew=retimed_slew(estimates[0]))
            axes = [estimate.axis for estimate in estimates[: contenders(estimates)]]
            estimates = arc.fit(faults, estimates[0].problem.ahead_s, axes)
    return estimates


def _wobbling(faults: Faults, wobble: Wobble) -> Faults:
    wobbling = replace(faults, wobble=wobble, widened=faults.widened - {"tilted_axis"})
    return wobbling if wobble.nutation else wobbling.widening("tilted_axis")


def _kinds(faults: Faults) -> object:
    """What is the same in two guesses that differ only in their times."""
    return replace(faults, slew=None, leak=None), bool(faults.slew), bool(faults.leak)
