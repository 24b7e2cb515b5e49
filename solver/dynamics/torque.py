"""The one torque propagator. The fit, the planner, the simulator and the trends all use it.

The angular momentum L lies along the axis s and obeys dL/dt = m x B, averaged over a spin. Nutation,
gravity gradient and drag are left out. Time is cut into intervals, each known by its impulse: the integral
of B over it, in tesla seconds.
"""

from collections.abc import Iterator
from math import pi

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile import Profile
from solver.coils import CoilState
from solver.environment.frames import DAY_S, cross, dot, length, normalised

MIN_SPIN_RPM = 0.1  # assumed: any slower, and the spin holds no axis

# MSC's torque depends on the axis that it moves, so its path is found by repeated substitution. While it
# changes the spin by a tenth at most, each round gains about a digit.
_MOST_SPIN_CHANGE = 0.1
_MOST_ROUNDS = 20
_CONVERGED_RAD = 1e-5  # between rounds; the last is then good to 0.0001 degree
# Batches start small, since the planner drops the rest of one whenever it switches a coil.
_FIRST_BATCH, _LARGEST_BATCH = 48, 1024

_IDENTITY = np.eye(3)
_GENERATORS = np.cross(_IDENTITY, _IDENTITY[:, None]).reshape(3, 9)  # a vector to its cross-product matrix


def momentum_per_rpm(profile: Profile) -> float:
    """In N m s."""
    return profile.body.spin_inertia_kg_m2 * pi / 30


def moments_a_m2(profile: Profile, coils: CoilState) -> tuple[float, float]:
    """The moment along the axis, and the mean moment of MSC across it.

    MSC reverses every half turn, so it averages to 2/pi of its moment, square to the axis and the field.
    """
    fitted = profile.coils
    axial = coils.mac * fitted.mac_a_m2 + coils.kp * fitted.kp_a_m2_per_level + profile.body.residual_a_m2
    return axial, coils.msc * fitted.msc_a_m2 * 2 / pi


def turns_rad(impulse_per_momentum: Floats, axis: Floats, axial_a_m2: Floats, spin_a_m2: Floats) -> Floats:
    """The rotation vector of the axis over each interval.

    An axial moment m gives |L| ds/dt = m s x B, a turn about -B whatever the axis. Only MSC's part, which
    comes from the field along the axis, depends on `axis`.
    """
    turns = -axial_a_m2[:, None] * impulse_per_momentum
    if spin_a_m2.any():
        side = normalised(cross(axis, impulse_per_momentum))
        turns -= side * (spin_a_m2 * dot(impulse_per_momentum, axis))[:, None]
    return turns


def rotations(turns: Floats, origin: int = 0) -> Floats:
    """The matrices that carry an axis from node `origin` to each node. n turns join n + 1 nodes."""
    angle = np.maximum(length(turns), 1e-100)[:, None, None]
    skew = (turns @ _GENERATORS).reshape(-1, 3, 3) / angle
    matrices = np.empty((len(turns) + 1, 3, 3))
    matrices[:] = _IDENTITY
    matrices[1:] += np.sin(angle) * skew + (1 - np.cos(angle)) * (skew @ skew)  # Rodrigues' formula
    reach = 1
    while reach < len(matrices):  # a running product in log n passes
        matrices[reach:] = matrices[reach:] @ matrices[:-reach]
        reach *= 2
    return matrices @ matrices[origin].T if origin else matrices


def propagate(
    profile: Profile, momentum: Floats, time_s: Floats, impulses_t_s: Floats, moments: Floats
) -> Iterator[Floats]:
    """The angular momentum at each of `time_s` after the first, a batch of rows at a time.

    Each interval has a row of `impulses_t_s`, and a row of `moments` as `moments_a_m2` gives them.
    """
    decay_s = (profile.body.spin_decay_days or np.inf) * DAY_S
    batch = _FIRST_BATCH
    while len(impulses_t_s):
        most_change = np.cumsum(np.abs(moments[:batch, 1]) * length(impulses_t_s[:batch]))
        count = max(int(most_change.searchsorted(_MOST_SPIN_CHANGE * length(momentum))), 1)
        kept = np.exp((time_s[0] - time_s[: count + 1]) / decay_s)
        axes, size = _batch(momentum, impulses_t_s[:count], moments[:count], kept)
        if not size.min() >= MIN_SPIN_RPM / 2 * momentum_per_rpm(profile):
            raise InputError("the coils would stop the spin")
        path = axes[1:] * size[1:, None]
        yield path
        time_s, impulses_t_s, moments = time_s[count:], impulses_t_s[count:], moments[count:]
        momentum, batch = path[-1], min(2 * batch, _LARGEST_BATCH)


def _batch(momentum: Floats, impulses_t_s: Floats, moments: Floats, kept: Floats) -> tuple[Floats, Floats]:
    """The axis and the size of the momentum at each node. `kept` is the share that decay leaves there."""
    (axial_a_m2, spin_a_m2), start = moments.T, length(momentum)
    axes, size = np.full((len(kept), 3), momentum / start), start * kept
    for _ in range(_MOST_ROUNDS):
        middle = (axes[:-1] + axes[1:]) / 2
        if driven := spin_a_m2.any():
            gain = spin_a_m2 * length(cross(middle, impulses_t_s))
            size[1:] = kept[1:] * (start + np.cumsum(gain / np.sqrt(kept[:-1] * kept[1:])))
        per_momentum = 2 * impulses_t_s / (size[:-1] + size[1:])[:, None]
        before, axes = axes, rotations(turns_rad(per_momentum, middle, axial_a_m2, spin_a_m2)) @ axes[0]
        if not driven or np.abs(axes - before).max() < _CONVERGED_RAD:
            break
    return axes, size
