"""The axis's motion from the end of one arc to the start of the next."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats, Measurements
from solver.coils import COILS, Coil, CoilState, Step
from solver.dynamics import torque
from solver.dynamics.flight import OrbitField
from solver.environment.frames import length, tangent_basis
from solver.joint.coil_history import CoilHistory
from solver.joint.gaussian import Transition
from solver.joint.state import (
    AHEAD,
    ANYWHERE_RAD2,
    DRIFTS,
    RESIDUAL,
    TILT,
    TORQUES,
    SharedTerms,
    turn_between,
)
from solver.orbits.orbit import Orbit

_QUIET_STEP_S, _DRIVEN_STEP_S = 900.0, 60.0  # either way the axis turns about a tenth of a degree in one
_SAMPLES_PER_ORBIT = 100  # of the field, as for a plan; more in an ellipse would change little of a drift
# Besides its slow change, a torque flickers. Assumed: by a quarter of its sigma, for half an hour at a time.
_FLICKER, _FLICKER_S = 0.25, 1800.0
_FLAG_REACH_S = 3600.0  # an arc's ends are those of its attitude readings, which a flag may lie outside
_STEERED_SHARE = 0.6  # of the field's whole impulse, that a coil switched to a purpose turns the axis by

Pause = Callable[[], object]


@dataclass(frozen=True)
class Edge:
    """An end of an arc."""

    time_s: float
    spin_rpm: float
    orbit: Orbit


@dataclass(frozen=True)
class Link:
    """Linearised about one path. Its turns are vectors in J2000, so it serves for any axis near that path."""

    rotation: Floats
    by_term: Floats  # the turn for each of TORQUES, as they stand at the start
    offset_rad: Floats
    kept: Floats  # the share of each term of the state that outlasts the gap
    # For each of TORQUES, the covariance that it adds to the turn and to itself, shape (terms, 4, 4).
    noise: Floats
    doubt_rad2: float

    def transition(self, start: Floats, end: Floats, variances: Floats) -> Transition:
        """Between small turns about these two axes. `variances` are those of the state's prior."""
        carried, size = self.rotation @ start, len(self.kept)
        miss = turn_between(end, carried)
        onto = tangent_basis(end) @ torque.rotations(-miss[None])[1]
        matrix = np.diag(np.append(self.kept, 1.0))
        matrix[:2, :2] = onto @ self.rotation @ tangent_basis(start).T
        matrix[:2, TORQUES] = onto @ self.by_term
        matrix[:2, size] = onto @ (miss + self.offset_rad)
        added = self.noise * variances[TORQUES, None, None]
        noise = np.diag(variances * (1 - self.kept**2))
        noise[:2, :2] = onto @ added[:, :3, :3].sum(axis=0) @ onto.T + self.doubt_rad2 * np.eye(2)
        noise[:2, TORQUES] = onto @ added[:, :3, 3].T
        noise[TORQUES, :2] = noise[:2, TORQUES].T
        return Transition(matrix, noise)


class Gap:
    """The field and the coils between two arcs. If the arcs overlap, time runs backwards in it."""

    def __init__(
        self, start: Edge, end: Edge, coils: Mapping[Coil, CoilHistory], shared: SharedTerms, flagged: bool
    ) -> None:
        profile, self._shared = shared.profile, shared
        first_s, last_s = sorted((start.time_s, end.time_s))
        driven = coils["MAC"].was_on(first_s, last_s)
        count = max(ceil((last_s - first_s) / (_DRIVEN_STEP_S if driven else _QUIET_STEP_S)), 1)
        changes_s = [history.changes_s(first_s, last_s) for history in coils.values()]
        nodes_s = np.sort(np.concatenate([np.linspace(first_s, last_s, count + 1), *changes_s]))
        rpm = np.linspace(start.spin_rpm, end.spin_rpm, len(nodes_s) - 1)
        if end.time_s < start.time_s:
            nodes_s = nodes_s[::-1]
        try:
            field = OrbitField([start.orbit, end.orbit], first_s, last_s, _sample_s(start.orbit))
            impulses_t_s = field.impulses_t_s(nodes_s)
        except InputError:
            # Where no ephemeris covers the gap the torque is unknown, so nothing is carried across it.
            impulses_t_s, flagged = np.zeros((len(rpm), 3)), True
        self._per_momentum = impulses_t_s / (torque.momentum_per_rpm(profile) * rpm)[:, None]

        middle_s, step_s = (nodes_s[:-1] + nodes_s[1:]) / 2, np.diff(nodes_s)
        self._since_s, self._step_s = np.abs(middle_s - start.time_s), np.abs(step_s)
        mac, kp, msc = (coils[coil].at(middle_s) for coil in ("MAC", "KP", "MSC"))
        residual_a_m2, across_a_m2 = torque.moments_a_m2(profile, CoilState(msc=1))
        units = np.array([profile.coils.mac_a_m2, profile.coils.kp_a_m2_per_level, across_a_m2])
        self._axial_a_m2 = units[0] * mac.mean + units[1] * kp.mean + residual_a_m2
        self._spin_a_m2 = across_a_m2 * msc.mean
        self._by_term = shared.turns_rad(self._per_momentum, step_s, mac.mean, kp.mean, kp.unseen)

        doubt_a_m2 = length(np.column_stack([mac.doubt, kp.doubt, msc.doubt]) * units)
        doubt_rad = _STEERED_SHARE * float(doubt_a_m2 @ length(self._per_momentum))
        self.doubt_rad2 = ANYWHERE_RAD2 if flagged else min(doubt_rad**2, ANYWHERE_RAD2)
        self._kept = np.exp(-(last_s - first_s) / shared.lifetime_s)
        if start.orbit != end.orbit:
            # Element sets that follow one another are fitted to much the same tracking, but not all the same.
            self._kept[AHEAD] *= 0.5
            self._kept[TILT] *= 0.9

    def link(self, axis: Floats, terms: Floats) -> Link:
        """About the path from this axis, with these values of TORQUES."""
        known = torque.turns_rad(self._per_momentum, axis, self._axial_a_m2, self._spin_a_m2)
        rotations = torque.rotations(known + self._by_term @ terms)
        # Each interval's turn, as it appears at the end of the gap.
        turns = rotations[-1] @ np.swapaxes(rotations[:-1] + rotations[1:], 1, 2) @ self._by_term / 2
        lifetime_s = self._shared.lifetime_s[TORQUES]
        # Held above the smallest float, where a gap is hundreds of lifetimes long.
        left = np.exp(-np.minimum(self._since_s[:, None] / lifetime_s, 300.0))
        onward = np.cumsum((turns * left[:, None])[::-1], axis=0)[::-1]

        # A random change of a term in one interval turns the axis in all that follow, and fades.
        reach = np.concatenate(
            [onward - turns * left[:, None] / 2, self._kept[None, None, TORQUES].repeat(len(left), 0)], 1
        )
        reach /= left[:, None]
        noise = np.einsum("iat,ibt,it->tab", reach, reach, 2 * self._step_s[:, None] / lifetime_s)
        flicker = _FLICKER**2 * min(_FLICKER_S, self._step_s.sum()) / np.maximum(self._step_s, 1e-3)
        flickers = np.einsum("iat,ibt,i->tab", turns, turns, flicker)
        for unsteady in (slice(RESIDUAL - 2, RESIDUAL - 1), slice(DRIFTS.start - 2, DRIFTS.stop - 2)):
            noise[unsteady, :3, :3] += flickers[unsteady]
        return Link(rotations[-1], onward[0], -turns.sum(axis=0) @ terms, self._kept, noise, self.doubt_rad2)


class Gaps:
    """What lies between the arcs of one fit. Each gap's field is sampled once."""

    def __init__(
        self, arcs: Sequence[Measurements], steps: Sequence[Step], shared: SharedTerms, pause: Pause
    ) -> None:
        self.shared, self.pause = shared, pause
        self.coils = {coil: CoilHistory(coil, arcs, steps) for coil in COILS}
        flagged = [arc.time_s[arc.column("manoeuvring") > 0] for arc in arcs]
        self._flagged_s = np.array([time_s[[0, -1]] for time_s in flagged if len(time_s)]).reshape(-1, 2)
        self._known: dict[tuple[Edge, Edge], Gap] = {}

    def __call__(self, start: Edge, end: Edge) -> Gap:
        self.pause()
        if (start, end) not in self._known:
            times_s = start.time_s, end.time_s
            flagged = self._is_flagged(min(times_s), max(times_s), _FLAG_REACH_S)
            self._known[start, end] = Gap(start, end, self.coils, self.shared, flagged)
        return self._known[start, end]

    def was_driven(self, start_s: float, end_s: float) -> bool:
        return self.coils["MAC"].was_on(start_s, end_s) or self._is_flagged(start_s, end_s, 0.0)

    def _is_flagged(self, start_s: float, end_s: float, reach_s: float) -> bool:
        first_s, last_s = self._flagged_s.T
        return bool(np.any((first_s <= end_s + reach_s) & (last_s >= start_s - reach_s)))


def _sample_s(orbit: Orbit) -> float:
    return orbit.period_s / _SAMPLES_PER_ORBIT
