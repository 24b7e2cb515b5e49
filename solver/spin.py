"""The spin period over an arc, from the horizon pulse (T_SH) or else from the coarse Sun pulse."""

from dataclasses import dataclass, replace

import numpy as np

from decoder.measurements import COLUMNS, Floats, Measurements
from decoder.profile import Profile
from solver.robust import median, outliers, rms, running_median

_BIN_S = 300.0  # short beside a change of spin by the coil, which takes an orbit or more
# Relative uncertainties that no averaging removes.
_FINE_SIGMA = 1e-4  # assumed, for the clock that times the pulse
_COARSE_SIGMA = 3e-3  # a count is about 1 % of a period, and readings repeat, so averaging gains nothing
_NOMINAL_SIGMA = 0.15  # assumed, for the profile's rate when nothing measures it


@dataclass(frozen=True)
class Spin:
    time_s: Floats
    knots_s: Floats
    relative_sigma: float
    source: str | None  # the channel that measured it; None when the profile's rate stands in

    def period_s(self, time_s: Floats) -> Floats:
        return np.interp(time_s, self.time_s, self.knots_s)

    def earlier(self, by_s: float) -> "Spin":
        return replace(self, time_s=self.time_s - by_s)

    def rpm(self, time_s: float) -> float | None:
        return 60 / float(np.interp(time_s, self.time_s, self.knots_s)) if self.source else None


def measure_spin(measurements: Measurements, profile: Profile) -> Spin:
    if spin := measured_spin(measurements):
        return spin
    return Spin(np.zeros(1), np.array([60 / profile.body.spin_rpm]), _NOMINAL_SIGMA, None)


def measured_spin(measurements: Measurements) -> Spin | None:
    fine = _from_channel(measurements, "spin_period_s", _FINE_SIGMA)
    coarse = _from_channel(measurements, "coarse_spin_period_s", _COARSE_SIGMA)
    return min((spin for spin in (fine, coarse) if spin), key=lambda spin: spin.relative_sigma, default=None)


def _from_channel(measurements: Measurements, channel: str, floor: float) -> Spin | None:
    values = measurements.column(channel)
    present = (values > 1e-3) & (values < COLUMNS[channel].highest)
    if not present.any():
        return None
    time_s, period_s = measurements.time_s[present], values[present]
    typical_s = median(period_s)
    deviation_s = period_s - running_median(period_s)
    # The floor spares readings that differ by a few counts of the timer.
    sound = ~outliers(deviation_s, sigmas=5, floor=30 * floor * typical_s)
    time_s, period_s = time_s[sound], period_s[sound]
    # One or two readings cannot show their own scatter.
    noise_s = max(rms(deviation_s[sound]), 1e-3 * typical_s / len(time_s))
    sigma = float(np.hypot(floor, noise_s / typical_s / np.sqrt(len(time_s))))
    if sigma > _NOMINAL_SIGMA / 5:  # readings so scattered are of a broken channel
        return None
    return Spin(*_smooth(time_s, period_s, max(noise_s, floor * typical_s)), sigma, channel)


def _smooth(time_s: Floats, period_s: Floats, noise_s: float) -> tuple[Floats, Floats]:
    """The simplest curve that the readings allow: a constant, a line, or the means of short bins."""
    _, bin_of, count = np.unique((time_s - time_s[0]) // _BIN_S, return_inverse=True, return_counts=True)
    middle_s, mean_s = np.bincount(bin_of, time_s) / count, np.bincount(bin_of, period_s) / count
    ends_s, centre_s, level_s = time_s[[0, -1]], count @ middle_s / len(time_s), count @ mean_s / len(time_s)
    apart_s = middle_s - centre_s
    slopes = [float((count * apart_s) @ (mean_s - level_s) / (count @ apart_s**2))] if len(count) > 1 else []
    for slope in (0.0, *slopes):
        misfit = (mean_s - level_s - slope * apart_s) * np.sqrt(count) / noise_s
        if rms(misfit) < 1.5:  # noise alone gives 1
            return ends_s, level_s + slope * (ends_s - centre_s)
    return middle_s, mean_s
