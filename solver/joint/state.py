"""What passes from one arc to the next: two small turns of the axis, and the terms that arcs share.

Each shared term is measured in sigmas of its prior, and changes slowly as a first-order Gauss-Markov process.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from decoder.measurements import Floats
from solver.determine import FittedArc
from solver.dynamics import torque
from solver.environment.frames import DAY_S, cross, length, normalised, tangent_basis
from solver.fit.evidence import DRIFT, MOMENT, PLANE, TIMING
from solver.fit.faults import Widening
from solver.fit.motion import own_moment_sigma_a_m2
from solver.fit.problem import Problem
from solver.joint.gaussian import Gaussian

GAINS, BIASES, MISALIGNMENT, TILTED_AXIS = "gains", "biases", "misalignment", "tilted_axis"
# The sources whose large sizes are faults that last, with the single arc's names for those.
LASTING_FAULTS: dict[str, Widening] = {
    PLANE: "orbit_plane",
    MISALIGNMENT: "misalignment",
    TILTED_AXIS: "tilted_axis",
}
MAC_GAIN, KP_GAIN, RESIDUAL, UNSEEN_KP = 2, 3, 4, 5
DRIFTS, TORQUES, AHEAD, TILT = slice(6, 9), slice(2, 9), 9, slice(10, 12)
_FIRST_BIAS = 12

# For each turn of an axis that could be anywhere: the Gaussian whose peak is the sphere's uniform density.
ANYWHERE_RAD2 = 2.0
_TIMING_DAYS, _PLANE_DAYS = 5.0, 30.0  # assumed: drag changes with the weather, and the plane hardly at all
_SETTING_DAYS = 1000.0  # a coil that nothing shows is taken to hold its setting, until the data object

Factors = Mapping[str, float]  # on the expected size of each source of error; 1 where it is not named


class SharedTerms:
    def __init__(self, arcs: Sequence[FittedArc], problems: Sequence[Problem]) -> None:
        self.profile = profile = arcs[0].profile
        self.bias_sigmas = bias_sigmas = _bias_sigmas(problems)
        spin_rpm = float(np.median([60 / arc.spin.period_s(arc.usable.time_s[:1])[0] for arc in arcs]))
        self.bias_index = {name: k for k, name in enumerate(bias_sigmas, _FIRST_BIAS)}
        self.size = _FIRST_BIAS + len(bias_sigmas)
        self.residual_sigma_a_m2 = own_moment_sigma_a_m2(profile, torque.momentum_per_rpm(profile) * spin_rpm)
        self.lifetime_s = np.full(self.size, profile.joint.bias_days * DAY_S)
        self.lifetime_s[[MAC_GAIN, KP_GAIN]] = np.inf
        self.lifetime_s[RESIDUAL : DRIFTS.stop] = profile.joint.torque_days * DAY_S
        self.lifetime_s[UNSEEN_KP] = _SETTING_DAYS * DAY_S
        self.lifetime_s[AHEAD], self.lifetime_s[TILT] = _TIMING_DAYS * DAY_S, _PLANE_DAYS * DAY_S

        # The factor that each lasting fault puts on its source, and the biases that it widens.
        self.fault_factors, self._faulty_biases = dict[str, float](), dict[str, list[int]]()
        middle = problems[len(problems) // 2]
        for source, fault in LASTING_FAULTS.items():
            terms, sigmas = middle.widening(fault)
            biases = [k for name, k in self.bias_index.items() if middle.bias_index[name] in terms]
            if biases or source == PLANE:
                self.fault_factors[source] = max(float(np.median(sigmas)), 1.0)
                self._faulty_biases[source] = biases

    def own_share(self, bias: str) -> float:
        """The share of a bias's sigma by which it differs from arc to arc."""
        return self.profile.joint.bias_changes.get(bias, self.profile.joint.bias_change)

    def variances(self, factors: Factors) -> Floats:
        """Of the whole state, before any data."""
        sigmas = np.ones(self.size)
        sigmas[:2] = np.sqrt(ANYWHERE_RAD2)
        sigmas[[MAC_GAIN, KP_GAIN]] = factors.get(GAINS, 1.0)
        for source, terms in ((MOMENT, RESIDUAL), (DRIFT, DRIFTS), (TIMING, AHEAD), (PLANE, TILT)):
            sigmas[terms] = factors.get(source, 1.0)
        for source, biases in self._faulty_biases.items():
            sigmas[biases] = factors.get(source, 1.0)
        return sigmas**2

    def prior(self, factors: Factors, turn_rad: Floats | Sequence[float] = (0.0, 0.0)) -> Gaussian:
        return Gaussian(np.append(turn_rad, np.zeros(self.size - 2)), np.diag(self.variances(factors)))

    def turns_rad(
        self, impulse_per_momentum: Floats, step_s: Floats, mac: Floats, kp: Floats, kp_unseen: Floats
    ) -> Floats:
        """The axis's turn in each interval for one sigma of each of TORQUES, shape (intervals, 3, terms)."""
        coils, disturbances = self.profile.coils, self.profile.sensors.disturbances
        moments_a_m2 = np.column_stack(
            [
                disturbances.coil_gain_sigma * coils.mac_a_m2 * mac,
                disturbances.coil_gain_sigma * coils.kp_a_m2_per_level * kp,
                np.full(len(step_s), self.residual_sigma_a_m2),
                coils.kp_a_m2_per_level * coils.kp_max_level / 3 * kp_unseen,
            ]
        )
        drift_rad = np.radians(disturbances.drift_sigma_deg_per_day) / DAY_S * step_s
        by_moment = -impulse_per_momentum[:, :, None] * moments_a_m2[:, None, :]
        return np.concatenate([by_moment, drift_rad[:, None, None] * np.eye(3)], axis=2)


def _bias_sigmas(problems: Sequence[Problem]) -> dict[str, float]:
    """Of each sensor that any arc has used. A leak starts within an arc, and so is that arc's own."""
    sigmas: dict[str, list[float]] = {}
    for problem in problems:
        for sensor in {type(series.channel.sensor) for series in problem.series}:
            for name in {bias.name for bias in sensor.biases} - {leak for _, leak in sensor.leaks}:
                sigmas.setdefault(name, []).append(problem.bias_sigmas[name])
    return {name: min(sigmas[name]) for name in sorted(sigmas)}


def turn_between(start: Floats, end: Floats) -> Floats:
    """The rotation vector of the shortest turn from one axis to another."""
    pole = cross(start, end)
    angle_rad = np.arctan2(length(pole), start @ end)
    turn: Floats = angle_rad * (normalised(pole) if length(pole) > 1e-12 else tangent_basis(start)[0])
    return turn
