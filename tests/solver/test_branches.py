"""What may settle a mirror, and what may not."""

import numpy as np
import pytest

from benchmarks.accuracy_cases import reference_case
from solver.attitude import Candidate
from solver.determine import Guidance, Neighbour


@pytest.fixture(scope="module")
def case():
    return reference_case("rough-horizon-only").quarter()


@pytest.fixture(scope="module")
def open_(case):
    attitude = case.solve()
    assert (attitude.quality, attitude.settled_by) == ("ambiguous", None)
    return attitude


def direction(attitude):
    return attitude.ra_deg, attitude.dec_deg


def neighbour(attitude, hours, axis, alternate=None):
    return Neighbour(None, attitude.epoch_s + 3600 * hours, *axis, 0.1, alternate)


@pytest.mark.parametrize(("how", "named"), [("prior", "prior"), ("branch", "operator")])
def test_an_operator_can_choose_either_branch(case, open_, how, named):
    ra_deg, dec_deg = open_.alternate
    attitude = case.solve(guidance=Guidance(**{how: (ra_deg + 10, dec_deg + 5)}))
    assert (attitude.quality, attitude.settled_by, attitude.alternate) == ("good", named, None)
    assert (direction(attitude), attitude.mirror) == (open_.alternate, direction(open_))


def test_a_branch_keeps_the_shape_of_its_covariance_and_the_size_of_its_sigma():
    # At RA 90, Dec 0, north is +z and east is -x.
    along, across = np.array([-0.5, 0, 0.75**0.5]), np.array([0.75**0.5, 0, 0.5])
    covariance = 16 * np.outer(along, along) + 9 * np.outer(across, across)
    axis = np.array([0.0, 1, 0])
    branch = Candidate(0, axis, 10, 7, 1, np.zeros(1), axis[None], covariance).branch(least_cost=5)
    assert dict(branch.ellipse) == {"major_deg": 8, "minor_deg": 6, "position_angle_deg": 30}
    assert branch.cost == 2


def test_a_prior_far_from_both_settles_nothing(case, open_):
    assert case.solve(guidance=Guidance(prior=(open_.ra_deg + 90, 0))).quality == "ambiguous"


def test_a_prior_does_not_override_clear_data():
    wheel = reference_case("rough-wheel")
    attitude = wheel.solve(guidance=Guidance(prior=(340, -60)))
    assert wheel.error_deg(attitude) < 0.1
    assert attitude.settled_by is None
    assert "the prior is" in attitude.warnings[0]


def test_a_known_neighbour_settles_it_unless_too_old_or_contradicted(case, open_):
    near = neighbour(open_, -2, open_.alternate)
    attitude = case.solve(neighbours=[near])
    assert (attitude.settled_by, direction(attitude)) == ("neighbours", open_.alternate)
    for others in ([neighbour(open_, -100, open_.alternate)], [near, neighbour(open_, 2, direction(open_))]):
        assert case.solve(neighbours=others).quality == "ambiguous"


def test_an_earlier_solution_of_the_same_arc_is_no_evidence(case, open_):
    assert case.solve(neighbours=[neighbour(open_, 0, direction(open_))]).quality == "ambiguous"


def test_ambiguous_neighbours_settle_it_only_if_their_mirrors_scatter(case, open_):
    (ra_deg, dec_deg), true = open_.alternate, direction(open_)
    scattered = [neighbour(open_, hours, (ra_deg, dec_deg + 3 * hours), true) for hours in (-4, -2, 2)]
    steady = [neighbour(open_, hours, open_.alternate, true) for hours in (-4, -2, 2)]
    attitude = case.solve(neighbours=scattered)
    assert (attitude.settled_by, direction(attitude)) == ("neighbours", true)
    assert case.solve(neighbours=steady).quality == "ambiguous"
    assert case.solve(neighbours=scattered[:1]).quality == "ambiguous"
