"""Runs a law on the model and cuts what it does into loads for the on-board timer.

The rules, which hold whether a new load replaces the timer's contents or adds to them:

1. A load holds at most `timer_steps` steps.
2. Its pass sets before its first step.
3. Its last step has run before the next load's pass rises, so the timer is empty at every uplink.
4. It ends with the coils safe: MAC and MSC off, and KP at the plan's resting level.

The cuts are made while the law runs, so each load makes up for the pause before it.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from solver.coils import COILS, Coil, CoilState, Step
from solver.control.laws import Law
from solver.control.model import Model, PlanRefused, Vector
from solver.orbits.passes import Pass

# Between a pass and the nearest step, for the error in the predicted pass.
GUARD_S = 60.0


@dataclass(frozen=True)
class Load:
    uplink: Pass
    steps: list[Step]


def schedule(
    model: Model, law: Law, momentum: Vector, coils: CoilState, uplinks: Sequence[Pass], restate: set[Coil]
) -> list[Load]:
    """The loads, from `momentum` and `coils` at the model's first tick.

    The first load sets each coil in `restate` even if its setting does not change.
    """
    loads: list[Load] = []
    deadlines = [model.tick_at(uplink.rise_s - GUARD_S - model.tick_s) for uplink in uplinks]
    tick = index = 0
    while index < len(uplinks):
        first = model.tick_at(uplinks[index].set_s + GUARD_S)
        if first >= len(model):
            break
        momentum = next(islice(model.coast(momentum, tick, coils), first - tick, None))
        settings, momenta = _run(model, law, first, momentum, coils, restate)
        tick, following = first + len(settings), len(uplinks)
        if tick < len(model):
            # The timer is full. Hand over at the last pass before that, or else wait for the one after.
            following = max(bisect_right(deadlines, tick) - 1, bisect_right(deadlines, first))
            if following < len(uplinks):
                tick = min(tick, deadlines[following])
        if steps := _steps(model, first, [*settings[: tick - first], law.safe], coils, restate):
            loads.append(Load(uplinks[index], steps))
        momentum, coils, index, restate = momenta[tick - first], law.safe, following, set()
    return loads


def _run(
    model: Model, law: Law, first: int, momentum: Vector, coils: CoilState, restate: set[Coil]
) -> tuple[list[CoilState], list[Vector]]:
    """Each tick's settings until the plan ends or the timer is full, and the momentum between ticks."""
    timer_steps = model.profile.coils.timer_steps
    settings: list[CoilState] = []
    momenta = [momentum]
    used, switched = 0, -len(model)
    law.restart(first, momentum)
    for tick in range(first, len(model)):
        wanted = law.decide(tick, momentum, coils, tick - switched)
        if wanted != coils or not settings:
            used += len(_changes(coils, wanted, set() if settings else restate))
            if used + len(_changes(wanted, law.safe, set())) > timer_steps:
                break
            coils, switched = wanted, tick
            path = islice(model.coast(momentum, tick, coils), 1, None)
        momentum = next(path)
        settings.append(coils)
        momenta.append(momentum)
    if not settings:
        raise PlanRefused(f"a timer of {timer_steps} steps cannot both set the coils and leave them safe")
    return settings, momenta


def _steps(
    model: Model, first: int, settings: list[CoilState], coils: CoilState, restate: set[Coil]
) -> list[Step]:
    steps = []
    for tick, wanted in enumerate(settings, first):
        if wanted != coils or restate:
            time_s = float(model.time_s[tick])
            steps += [Step(time_s, coil, wanted.setting(coil)) for coil in _changes(coils, wanted, restate)]
            coils, restate = wanted, set()
    return steps


def _changes(before: CoilState, after: CoilState, restate: set[Coil]) -> list[Coil]:
    return [coil for coil in COILS if coil in restate or before.setting(coil) != after.setting(coil)]
