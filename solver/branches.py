"""Choosing among axes that fit about equally well: the true one, and its mirror in the references' plane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from decoder.measurements import Floats
from decoder.profile import Profile
from solver.attitude import Candidate, Guidance, Neighbour
from solver.dynamics.torque import momentum_per_rpm
from solver.environment.frames import DAY_S, angle_deg, normalised, tangent_basis, unit_vector
from solver.orbits.orbit import Orbit

# In -2 log likelihood. Odds of 20,000 to 1 on paper, because the error model is itself only a model.
DECISIVE = 20.0

# Assumed: a low orbit's mean field across the axis, counting only the part that turns it the way wanted.
_MEAN_FIELD_T = 20_000e-9
# The most that an axis is taken to drift with MAC off. ELFIN's drifts 0.12 degree an hour, and Taiyo's
# follows its orbit normal at about 0.08.
QUIET_DEG_PER_HOUR = 0.3
# A provisional axis should be within a degree. That is 2.2 of this sigma, which holds 97 % of errors or more.
_FIRM_DEG = 0.45
# Two days of quiet drift allow 14 degrees, as much as ELFIN's mirrors scatter, so older ones tell little.
NEIGHBOURHOOD_S = 2 * DAY_S
MOST_NEIGHBOURS = 12  # a day of Taiyo's revolutions; it bounds how many a new one can change
_SAME_ARC_S = 120.0  # an attitude this near in time is an earlier solution of the same data, and no evidence
_DISTINCT_DEG = 5.0  # assumed: axes further apart than this are two answers, however loose each is
_ON_STATION = 7.0  # assumed odds of 30 to 1, as a cost, that the axis is where the mission holds it


@dataclass(frozen=True)
class Choice:
    chosen: Candidate
    rival: Candidate | None  # the best other candidate that the data allow
    settled_by: str | None  # "operator", "prior" or "neighbours"
    warnings: tuple[str, ...] = ()

    @property
    def ambiguous(self) -> bool:
        return self.rival is not None and self.settled_by is None


def choose(
    candidates: Sequence[Candidate],
    guidance: Guidance,
    neighbours: Sequence[Neighbour],
    profile: Profile,
    orbit: Orbit,
) -> Choice:
    rivals = plausible(candidates)
    if len(rivals) == 1:
        return Choice(rivals[0], None, None, _contradictions(rivals[0], guidance))

    def choice(chosen: Candidate, settled_by: str | None) -> Choice:
        rival = next(other for other in rivals if other is not chosen)
        more = (f"{len(rivals)} axes fit about as well, and only two are given",)
        warnings = _contradictions(chosen, guidance) + (more if len(rivals) > 2 and not settled_by else ())
        return Choice(chosen, rival, settled_by, warnings)

    if guidance.branch:
        wanted = unit_vector(*guidance.branch)
        return choice(max(rivals, key=lambda candidate: float(candidate.axis @ wanted)), "operator")
    if chosen := _by_prior(rivals, guidance):
        return choice(chosen, "prior")
    near = neighbours_of(rivals[0].epoch_s, neighbours)
    if chosen := _by_settled(rivals, near, profile) or _by_steadiness(rivals, near):
        return choice(chosen, "neighbours")
    normal = orbit.normal(candidates[0].epoch_s)[0]
    return choice(min(rivals, key=lambda candidate: _guess(candidate, guidance, profile, normal)), None)


def is_expected(axis: Floats, time_s: float, guidance: Guidance, profile: Profile, orbit: Orbit) -> bool:
    """Whether it is near the prior, or with no prior, near the normal of a mission that holds it there."""
    if guidance.prior:
        return bool(angle_deg(axis, unit_vector(*guidance.prior)) < 2 * guidance.prior_sigma_deg)
    # A profile borrowed for another spacecraft says nothing of where that one points.
    held = "axis_from_normal_deg" in profile.limits.model_fields_set and orbit.norad_id in (
        None,
        profile.norad_id,
    )
    return held and _on_station(axis, profile, orbit.normal(time_s)[0])


def _on_station(axis: Floats, profile: Profile, normal: Floats) -> bool:
    return bool(angle_deg(axis, normal) < 2 * profile.limits.axis_from_normal_deg)


def until_firm(choice: Choice) -> Choice:
    """Give a loose axis a rival: the axis two sigmas along the direction in which it is least fixed."""
    chosen = choice.chosen
    if choice.ambiguous or chosen.sigma_deg <= _FIRM_DEG:
        return choice
    loosest = tangent_basis(chosen.axis)[0]
    if chosen.covariance_deg2 is not None:
        loosest = np.linalg.eigh(chosen.covariance_deg2)[1][:, -1]
    rival = replace(chosen, axis=normalised(chosen.axis + np.radians(2 * chosen.sigma_deg) * loosest))
    return Choice(chosen, rival, None, choice.warnings)


def plausible(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those that the data allow, best first. One within the errors of a better one only widens that one."""
    ordered = sorted(candidates, key=lambda candidate: candidate.cost)
    kept: list[Candidate] = []
    for candidate in ordered:
        if candidate.cost > ordered[0].cost + DECISIVE:
            break
        for k, better in enumerate(kept):
            apart_deg = float(angle_deg(candidate.axis, better.axis))
            if apart_deg < min(2 * better.sigma_deg, _DISTINCT_DEG):
                chance = 1 / (1 + np.exp((candidate.cost - better.cost) / 2))
                kept[k] = replace(
                    better, sigma_deg=float(np.sqrt(better.sigma_deg**2 + chance * apart_deg**2))
                )
                break
        else:
            kept.append(candidate)
    return kept


def _prior_sigmas(candidate: Candidate, guidance: Guidance) -> float:
    if not guidance.prior:
        return 0.0
    miss_deg = float(angle_deg(candidate.axis, unit_vector(*guidance.prior)))
    return miss_deg / float(np.hypot(guidance.prior_sigma_deg, candidate.sigma_deg))


def _prior_cost(candidate: Candidate, guidance: Guidance) -> float:
    """A sigma is the rms over two dimensions, so each has half its square."""
    return 2 * _prior_sigmas(candidate, guidance) ** 2


def _by_prior(rivals: Sequence[Candidate], guidance: Guidance) -> Candidate | None:
    """The prior must be near one candidate, and with the data must make it far likelier than any other."""
    if not guidance.prior:
        return None
    costs = [candidate.cost + _prior_cost(candidate, guidance) for candidate in rivals]
    best, second = np.argsort(costs)[:2].tolist()
    # Odds of 150 to 1 are enough here, since an operator vouches for the prior.
    decisive = costs[second] - costs[best] > DECISIVE / 2
    return rivals[int(best)] if decisive and _prior_sigmas(rivals[best], guidance) < 4 else None


def neighbours_of(epoch_s: float, others: Sequence[Neighbour]) -> list[Neighbour]:
    """Those that have a say, nearest first. `others` need hold only the MOST_NEIGHBOURS nearest each side."""
    near = [other for other in others if abs(other.epoch_s - epoch_s) < NEIGHBOURHOOD_S]
    near.sort(key=lambda other: (abs(other.epoch_s - epoch_s), other.epoch_s, other.ra_deg, other.dec_deg))
    return [other for other in near[:MOST_NEIGHBOURS] if abs(other.epoch_s - epoch_s) > _SAME_ARC_S]


def _misses(rivals: Sequence[Candidate], neighbours: Sequence[Neighbour], deg_per_hour: float) -> Floats:
    """From each rival (rows) to each neighbour's nearer branch, as a share of three sigmas plus the drift."""
    branches = np.array([[(n.ra_deg, n.dec_deg), n.alternate or (n.ra_deg, n.dec_deg)] for n in neighbours])
    axes = np.array([rival.axis for rival in rivals])[:, None, None]
    apart_deg = angle_deg(axes, unit_vector(branches[..., 0], branches[..., 1])).min(axis=2)
    hours = np.abs([[rival.epoch_s - other.epoch_s for other in neighbours] for rival in rivals]) / 3600
    sigma_deg = np.hypot.outer([r.sigma_deg for r in rivals], [other.sigma_deg for other in neighbours])
    misses: Floats = apart_deg / (3 * sigma_deg + deg_per_hour * hours + 1e-9)
    return misses


def _by_settled(
    rivals: Sequence[Candidate], neighbours: Sequence[Neighbour], profile: Profile
) -> Candidate | None:
    """The only candidate that the coils, at full strength, could have reached from every known axis."""
    known = [other for other in neighbours if other.alternate is None]
    if not known:
        return None
    moment_a_m2 = profile.coils.mac_a_m2 + profile.coils.kp_max_level * profile.coils.kp_a_m2_per_level
    rate_rad_s = moment_a_m2 * _MEAN_FIELD_T / (momentum_per_rpm(profile) * profile.body.spin_rpm)
    reachable = (_misses(rivals, known, np.degrees(rate_rad_s) * 3600 + QUIET_DEG_PER_HOUR) <= 1).all(axis=1)
    return rivals[int(reachable.argmax())] if reachable.sum() == 1 else None


def _by_steadiness(rivals: Sequence[Candidate], neighbours: Sequence[Neighbour]) -> Candidate | None:
    """The only candidate that stays put. A mirror moves with the references; the true axis does not."""
    if len(neighbours) < 2:
        return None
    misses = _misses(rivals, neighbours, QUIET_DEG_PER_HOUR)
    # One bad neighbour must decide nothing: one in ten may disagree, and it takes two clear misses to reject.
    steady = (misses <= 1).mean(axis=1) >= 0.9
    scattered = (misses > 1.5).sum(axis=1) >= max(2, len(neighbours) / 4)
    return rivals[int(steady.argmax())] if steady.sum() == 1 and (steady | scattered).all() else None


def _guess(candidate: Candidate, guidance: Guidance, profile: Profile, normal: Floats) -> float:
    """Which of two unsettled candidates to name first. The mission tries to hold its axis at the normal."""
    on_station = _on_station(candidate.axis, profile, normal)
    return candidate.cost + min(_prior_cost(candidate, guidance), DECISIVE) - _ON_STATION * on_station


def _contradictions(chosen: Candidate, guidance: Guidance) -> tuple[str, ...]:
    found = []
    if guidance.prior and _prior_sigmas(chosen, guidance) > 3:
        found.append(
            f"the prior is {angle_deg(chosen.axis, unit_vector(*guidance.prior)):.0f} degrees from this axis"
        )
    # A branch is only pointed at, so it is allowed twice a prior's default sigma.
    if guidance.branch and (miss_deg := angle_deg(chosen.axis, unit_vector(*guidance.branch))) > 30:
        found.append(
            f"the data allow no axis near the chosen branch, which is {miss_deg:.0f} degrees from this one"
        )
    return tuple(found)
