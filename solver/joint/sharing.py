"""How an arc's unknowns divide into what it shares with other arcs and what is its own."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from decoder.measurements import MONITORS, Floats
from solver.determine import FittedArc
from solver.environment.frames import cross, length, normalised
from solver.fit.grid import STEP_S
from solver.fit.problem import Problem
from solver.joint.links import Gaps
from solver.joint.state import AHEAD, DRIFTS, RESIDUAL, TILT, TORQUES, Factors
from solver.orbits.orbit import Orbit

_OWN_TORQUE = 0.1  # assumed: the share of a steady torque's sigma by which it differs from arc to arc
_OWN_ORBIT = 0.3  # assumed: the same for an error of the orbit
_MOST_OWN = 2.0  # sigmas; an arc whose bias is further out raises its own level
_DRIVEN = 6.0  # the cost by which an arc must prefer a working coil to none: odds of 20 to 1
_CHANGING = 0.25  # of a steady torque's sigma, for one that comes and goes: as between arcs


class Sharing:
    """`variances` are the priors of the arc's unknowns alone, and `cost_at` gives its data's cost at any."""

    def __init__(
        self,
        arc: FittedArc,
        problem: Problem,
        gaps: Gaps,
        variances: Floats,
        cost_at: Callable[[Floats], float],
    ) -> None:
        self._problem, self._gaps, self._variances, self._cost_at = problem, gaps, variances, cost_at
        self._unseen = [coil for coil, name in MONITORS.items() if np.isnan(arc.usable.column(name)).all()]
        self._from_node = _from_node(arc.orbit, problem.motion.grid.epoch_s)
        self._by_torque, self._own_motion = self._torques()

    def at(self, common: Factors, bias_factor: float) -> tuple[Floats, Floats]:
        """The unknowns for each term of the state, and a square root of the covariance of what is left.

        Both leave out the axis. `common` is how far most arcs had to widen each source of error.
        """
        problem, shared = self._problem, self._gaps.shared
        sharing, least = np.zeros((len(self._variances), shared.size)), np.zeros(len(self._variances))
        ahead, tilt = problem.orbit_terms.start, slice(problem.orbit_terms.stop - 2, problem.orbit_terms.stop)
        sharing[ahead, AHEAD] = np.sqrt(1 - _OWN_ORBIT**2)
        sharing[tilt, TILT] = np.sqrt(1 - _OWN_ORBIT**2) * self._from_node
        least[ahead] = least[tilt] = _OWN_ORBIT
        for name, column in shared.bias_index.items():
            row, own_share = problem.bias_index[name], shared.own_share(name)
            sharing[row, column] = (
                np.sqrt(1 - own_share**2) * shared.bias_sigmas[name] / problem.bias_sigmas[name]
            )
            least[row] = min(own_share * bias_factor, _MOST_OWN)
        root = np.diag(np.sqrt(np.maximum(self._variances - sharing**2 @ shared.variances(common), least**2)))
        terms = problem.motion_terms
        sharing[terms, TORQUES], root[terms, terms] = self._by_torque, self._own_motion
        return sharing[2:], root[2:, 2:]

    def _torques(self) -> tuple[Floats, Floats]:
        """The motion's terms for one sigma of each shared torque, and a root of the rest's covariance."""
        motion, coils = self._problem.motion, self._gaps.coils
        middle_s, ones = motion.grid.time_s[:-1] + STEP_S / 2, np.ones(len(motion.unknown))
        settings = (
            coils["MAC"].at(middle_s).mean,
            coils["KP"].at(middle_s).mean,
            ones * ("KP" in self._unseen),
        )
        turns = self._gaps.shared.turns_rad(motion.impulse_per_momentum, ones * STEP_S, *settings)
        own, wanted = motion.unknown.reshape(3 * len(ones), -1) * STEP_S, turns.reshape(3 * len(ones), -1)
        steady = slice(motion.changing_moment.start)
        sharing = np.zeros((own.shape[1], wanted.shape[1]))
        sharing[steady] = np.linalg.lstsq(own[:, steady], wanted, rcond=1e-6)[0]

        usual_rad = length(wanted.T)[[RESIDUAL - TORQUES.start, DRIFTS.start - TORQUES.start]].sum()
        calm = self._calm(usual_rad / np.maximum(length(own.T), usual_rad), sharing)
        left = np.diag(self._variances[self._problem.motion_terms] * calm) - sharing @ sharing.T
        sizes, directions = np.linalg.eigh(left)
        covariance = (directions * np.maximum(sizes, 0)) @ directions.T + np.diag(_OWN_TORQUE**2 * calm)
        return sharing, np.asarray(np.linalg.cholesky(covariance), dtype=np.float64)

    def _calm(self, usual_shares: Floats, sharing: Floats) -> Floats:
        """A factor on each motion term's variance. `usual_shares` would cut each to a usual torque's size.

        Alone, an arc allows for all that a coil without a monitor could do, which would leave nothing to
        carry across it. Here such a coil is steady, unless a command or the arc's own data say otherwise.
        """
        motion, fitted = self._problem.motion, self._gaps.shared.profile.coils
        moments_a_m2 = {"MAC": fitted.mac_a_m2, "KP": fitted.kp_a_m2_per_level}
        as_alone = np.ones(len(usual_shares))
        if not any(map(moments_a_m2.get, self._unseen)) or self._gaps.was_driven(
            *motion.grid.time_s[[0, -1]]
        ):
            return as_alone
        calm, changing = usual_shares**2, slice(motion.changing_moment.start, None)
        calm[changing] *= np.where(calm[changing] < 1, _CHANGING**2, 1.0)
        variances, terms = self._variances.copy(), self._problem.motion_terms
        variances[terms] = variances[terms] * calm + (sharing**2).sum(axis=1)
        return calm if self._cost_at(variances) < self._cost_at(self._variances) + _DRIVEN else as_alone


@lru_cache(maxsize=1024)
def _from_node(orbit: Orbit, epoch_s: float) -> Floats:
    """An arc measures a tilt of the orbit from its own epoch, and the state from the ascending node."""
    (position,), (velocity,) = orbit.state(epoch_s)
    up, normal = normalised(position), normalised(cross(position, velocity))
    node = normalised(cross(np.array([1e-6, 0.0, 1.0]), normal))  # defined over the equator too
    cosine, sine = up @ node, up @ cross(normal, node)
    return np.array([[cosine, sine], [-sine, cosine]])
