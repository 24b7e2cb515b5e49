"""Revolution numbers for three-axis samples, which come in arcs that have none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from decoder.errors import InputError
from decoder.inputs import Arc
from decoder.measurements import COUNTS, Measurements
from solver.orbits.orbit import Orbit, nearest_orbit

_SLACK_REVOLUTIONS = 0.25  # a shorter part of an arc, before a node or after it, stays with the rest


def numbered(arcs: Sequence[Arc], orbits: Sequence[Orbit]) -> list[Arc]:
    """One arc for each revolution that has samples, in time order. Other arcs stay as they are.

    The numbers are the orbit's. If it keeps no count, the first revolution with samples is 1.
    """
    sampled = [arc for arc in arcs if arc.rev is None and _has_samples(arc.measurements)]
    if not sampled:
        return list(arcs)
    start_s, end_s = sampled[0].measurements.time_s[0], sampled[-1].measurements.time_s[-1]
    orbit = nearest_orbit(orbits, (start_s + end_s) / 2)
    pieces: dict[int, list[Arc]] = {}
    try:
        for arc in _runs(sampled, orbit):
            for count, rows in _by_revolution(arc.measurements, orbit):
                pieces.setdefault(count, []).append(replace(arc, measurements=rows))
        own = orbit.revolution(start_s)
        shift = 1 - min(pieces) if own is None else own - orbit.node_count(start_s)
    except InputError:
        return list(arcs)  # the orbit has decayed, which solving each arc will report
    found = [arc for arc in arcs if not any(arc is one for one in sampled)]
    found += [replace(_joined(parts), rev=count + shift) for count, parts in pieces.items()]
    return sorted(found, key=lambda arc: arc.measurements.time_s[0])


def _has_samples(rows: Measurements) -> bool:
    return any(np.isfinite(rows.column(name)).any() for name in COUNTS)


def _joined(arcs: Sequence[Arc]) -> Arc:
    warnings = list(dict.fromkeys(warning for arc in arcs for warning in arc.warnings))
    return replace(
        arcs[0], measurements=Measurements.merge([arc.measurements for arc in arcs]), warnings=warnings
    )


def _runs(arcs: Sequence[Arc], orbit: Orbit) -> list[Arc]:
    """Arcs that follow on from each other, as those of a long run or of two files do, are one."""
    runs = [[arcs[0]]]
    for arc in arcs[1:]:
        if arc.measurements.time_s[0] - runs[-1][-1].measurements.time_s[-1] > orbit.period_s / 100:
            runs.append([])
        runs[-1].append(arc)
    return list(map(_joined, runs))


def _by_revolution(rows: Measurements, orbit: Orbit) -> list[tuple[int, Measurements]]:
    # The count is costly, and need be right only to a few degrees of the orbit.
    step_s = orbit.period_s / 100
    slots, slot_of = np.unique(rows.time_s // step_s, return_inverse=True)
    counts = np.array([orbit.node_count((slot + 0.5) * step_s) for slot in slots])[slot_of]
    numbers = np.unique(counts)
    spans_s = np.array([np.ptp(rows.time_s[counts == number]) for number in numbers])
    whole = numbers[spans_s >= min(_SLACK_REVOLUTIONS * orbit.period_s, spans_s.max())]
    counts = np.clip(counts, whole[0], whole[-1])
    return [(int(number), rows.select(counts == number)) for number in np.unique(counts)]
