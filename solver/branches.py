"""Choosing among axes that fit about equally well."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from decoder.measurements import Floats
from decoder.profile import Profile
from solver.attitude import Candidate, Guidance, Neighbour
from solver.environment.frames import DAY_S, angle_deg, normalised, tangent_basis, unit_vector

# In -2 log likelihood. Odds of 20,000 to 1 on paper, because the error model is itself only a model.
DECISIVE = 20.0

_MEAN_FIELD_T = 20_000e-9  # across the axis, over an orbit, and in the direction that helps
_QUIET_DEG_PER_HOUR = 0.3
_FIRM_DEG = 0.45
NEIGHBOURHOOD_S = 2 * DAY_S
MOST_NEIGHBOURS = 12
_SAME_ARC_S = 120.0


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
    normal: Floats,
) -> Choice:
    rivals = _plausible(candidates)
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
    return choice(min(rivals, key=lambda candidate: _guess(candidate, guidance, profile, normal)), None)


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


def _plausible(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those that the data allow, best first. One within the errors of a better one only widens that one."""
    ordered = sorted(candidates, key=lambda candidate: candidate.cost)
    kept: list[Candidate] = []
    for candidate in ordered:
        if candidate.cost > ordered[0].cost + DECISIVE:
            break
        for k, better in enumerate(kept):
            apart_deg = float(angle_deg(candidate.axis, better.axis))
            if apart_deg < min(2 * better.sigma_deg, 5.0):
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


def _by_prior(rivals: Sequence[Candidate], guidance: Guidance) -> Candidate | None:
    """The prior must be near one candidate, and with the data must make it far likelier than any other."""
    if not guidance.prior:
        return None
    (best_cost, best), (next_cost, _), *_ = sorted(
        (candidate.cost + 2 * _prior_sigmas(candidate, guidance) ** 2, k)
        for k, candidate in enumerate(rivals)
    )
    return (
        rivals[best]
        if next_cost - best_cost > DECISIVE / 2 and _prior_sigmas(rivals[best], guidance) < 4
        else None
    )


def neighbours_of(epoch_s: float, others: Sequence[Neighbour]) -> list[Neighbour]:
    """Those that have a say, nearest first. `others` need hold only the MOST_NEIGHBOURS nearest each side."""
    near = [other for other in others if abs(other.epoch_s - epoch_s) < NEIGHBOURHOOD_S]
    near.sort(key=lambda other: (abs(other.epoch_s - epoch_s), other.epoch_s, other.ra_deg, other.dec_deg))
    return [other for other in near[:MOST_NEIGHBOURS] if abs(other.epoch_s - epoch_s) > _SAME_ARC_S]


def _miss(candidate: Candidate, other: Neighbour, deg_per_hour: float) -> float:
    """The distance to the neighbour's nearer branch, over what errors and motion allow."""
    branches = [(other.ra_deg, other.dec_deg), *([other.alternate] if other.alternate else [])]
    apart_deg = min(float(angle_deg(candidate.axis, unit_vector(*branch))) for branch in branches)
    hours = abs(candidate.epoch_s - other.epoch_s) / 3600
    return apart_deg / (
        3 * float(np.hypot(candidate.sigma_deg, other.sigma_deg)) + deg_per_hour * hours + 1e-9
    )


def _by_settled(
    rivals: Sequence[Candidate], neighbours: Sequence[Neighbour], profile: Profile
) -> Candidate | None:
    """The only candidate that the coils, at full strength, could have reached from every known axis."""
    coils, body = profile.coils, profile.body
    moment_a_m2 = coils.mac_a_m2 + coils.kp_max_level * coils.kp_a_m2_per_level
    rate_rad_s = moment_a_m2 * _MEAN_FIELD_T / (body.spin_inertia_kg_m2 * body.spin_rpm * np.pi / 30)
    deg_per_hour = float(np.degrees(rate_rad_s)) * 3600 + _QUIET_DEG_PER_HOUR
    known = [other for other in neighbours if other.alternate is None]
    reachable = [rival for rival in rivals if all(_miss(rival, other, deg_per_hour) <= 1 for other in known)]
    return reachable[0] if len(reachable) == 1 else None


def _by_steadiness(rivals: Sequence[Candidate], neighbours: Sequence[Neighbour]) -> Candidate | None:
    """The only candidate that stays put. A mirror moves with the references; the true axis does not."""
    if len(neighbours) < 2:
        return None
    misses = np.array(
        [[_miss(rival, other, _QUIET_DEG_PER_HOUR) for other in neighbours] for rival in rivals]
    )
    steady = (misses <= 1).mean(axis=1) >= 0.9
    scattered = (misses > 1.5).sum(axis=1) >= max(2, len(neighbours) / 4)
    return rivals[int(steady.argmax())] if steady.sum() == 1 and (steady | scattered).all() else None


def _guess(candidate: Candidate, guidance: Guidance, profile: Profile, normal: Floats) -> float:
    """Which of two unsettled candidates to name first. The mission tries to hold its axis at the normal."""
    on_station = angle_deg(candidate.axis, normal) < 2 * profile.limits.axis_from_normal_deg
    return (
        candidate.cost + min(2 * _prior_sigmas(candidate, guidance) ** 2, DECISIVE) - 7.0 * bool(on_station)
    )


def _contradictions(chosen: Candidate, guidance: Guidance) -> tuple[str, ...]:
    found = []
    if guidance.prior and _prior_sigmas(chosen, guidance) > 3:
        found.append(
            f"the prior is {angle_deg(chosen.axis, unit_vector(*guidance.prior)):.0f} degrees from this axis"
        )
    if guidance.branch and (miss_deg := angle_deg(chosen.axis, unit_vector(*guidance.branch))) > 30:
        found.append(
            f"the data allow no axis near the chosen branch, which is {miss_deg:.0f} degrees from this one"
        )
    return tuple(found)
