"""Revolutions settle each other's mirrors rightly, whichever of them a station holds."""

import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from benchmarks.accuracy_cases import PROFILE, elfin_cases, read_truth
from solver.determine import FittedArc, Guidance, Neighbour, NoSolution
from solver.environment.frames import angle_deg, unit_vector
from solver.records import Solution
from solver.revolutions import (
    MOST_NEIGHBOURS,
    NEIGHBOURHOOD_S,
    determine_each,
    evidence,
    middle_s,
    neighbours_of,
    solve_arc,
)
from tests.support import outside_data


def elfin_tapes():
    return elfin_cases(outside_data("flight/elfin-2022-01-12"), "tapes/*.tape")


def elfin_arcs(name):
    """A day cut at its gaps. Where we have no published axis, the whole day's solution stands for it."""
    (day,) = elfin_cases(outside_data(f"flight/{name}"), "measurements.csv")
    if not len(day.truth_time_s):
        time_s, ra_deg, dec_deg = np.transpose(day.solve().track)
        day = replace(day, truth_time_s=time_s, truth_axis=unit_vector(ra_deg, dec_deg))
    gaps = np.flatnonzero(np.diff(day.measurements.time_s) > 600) + 1
    return [
        replace(day, measurements=day.measurements.select(rows))
        for rows in np.split(np.arange(len(day.measurements)), gaps)
    ]


def short_arcs():
    folder = outside_data("hard/short-arcs")
    time_s, axes = read_truth(folder)
    return [
        replace(case, truth_time_s=time_s, truth_axis=axes)
        for case in elfin_cases(folder, "measurements.csv")
    ]


def solve(case, neighbours=()):
    return solve_arc(
        None, case.measurements, case.orbit, PROFILE, method="fit", guidance=Guidance(), neighbours=neighbours
    )


def together(cases):
    return determine_each(
        [(None, case.measurements) for case in cases], [cases[0].orbit], PROFILE, "fit", Guidance()
    )


@pytest.mark.parametrize(
    "load",
    [
        elfin_tapes,
        lambda: elfin_arcs("elfin-2022-01-12"),
        lambda: elfin_arcs("elfin-b-2020-10-01"),
        short_arcs,
    ],
    ids=["ELFIN-A tapes", "ELFIN-A arcs", "ELFIN-B arcs", "short arcs"],
)
def test_no_subset_settles_on_a_mirror(load):
    cases = load()
    arcs = [FittedArc(None, case.measurements, case.orbit, PROFILE, "fit", Guidance()) for case in cases]
    alone = [evidence(arc.attitude().record()) for arc in arcs]
    assert sum(own.alternate is not None for own in alone) >= 5
    for case, arc, own in zip(cases, arcs, alone, strict=True):
        if own.alternate is None:
            continue
        others, truth = [other for other in alone if other is not own], case.truth(own.epoch_s)
        for size in range(len(others) + 1):
            for subset in combinations(others, size):
                choice = arc.choice(subset)
                assert choice.ambiguous or angle_deg(choice.chosen.axis, truth) < 3 * choice.chosen.sigma_deg
    assert any(arc.choice(alone).settled_by == "neighbours" for arc in arcs)


def test_arcs_with_a_failed_channel_give_no_evidence():
    assert [type(result) for result in together(elfin_arcs("elfin-2020-10-01"))] == [NoSolution] * 8


def test_solving_one_at_a_time_from_stored_solutions_gives_what_the_command_gives():
    tapes = elfin_tapes()
    expected = [attitude.to_json() for attitude in together(tapes)]
    assert [attitude.to_json() for attitude in together(tapes[::-1])] == expected[::-1]
    stored = [evidence(Solution(**solution)) for solution in expected]
    for k, tape in enumerate(tapes):
        assert stored[k] == evidence(solve(tape).record())
        others = neighbours_of(middle_s(tape.measurements), stored[:k] + stored[k + 1 :])
        assert solve(tape, others).to_json() == expected[k]

    released = Solution(**{key: value for key, value in expected[0].items() if key != "alone"})
    assert evidence(released).alternate == (released.mirror.ra_deg, released.mirror.dec_deg)


@pytest.mark.parametrize("seed", range(20))
def test_the_nearest_on_each_side_are_enough_to_choose_the_neighbours(seed):
    rng = random.Random(seed)
    reach_s = rng.choice([600, NEIGHBOURHOOD_S, 10 * NEIGHBOURHOOD_S])
    others = [Neighbour(k, 60.0 * round(rng.uniform(-reach_s, reach_s) / 60), k, 0, 1) for k in range(60)]
    others = list({other.epoch_s: other for other in others}.values())
    ordered = sorted(others, key=lambda other: other.epoch_s)
    place = sum(other.epoch_s <= 0 for other in ordered)
    nearest = ordered[max(place - MOST_NEIGHBOURS, 0) : place + MOST_NEIGHBOURS]
    assert neighbours_of(0, nearest) == neighbours_of(0, others) != []
