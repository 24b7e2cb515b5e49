"""A three-axis magnetometer on a spinner, reduced to the field along the spin axis and across it.

Each axis reads a sine wave, so the samples circle an ellipse once a spin. Whatever the gains of the axes and
the angles between them, the ellipse's normal is the one direction that sees none of the transverse field: the
centre's part along it is the axial field, times a gain and plus an offset. The major axis is the transverse
field, times another gain. Those three need the field model, and are left to `solver.counts`.

The ellipse is fitted anew every two spins or so, because a real sensor's gains change within minutes.
"""

from dataclasses import dataclass
from math import ceil, tau

import numpy as np

from decoder.measurements import Flags, Floats, Measurements

FEWEST_SAMPLES = 48  # two windows
FEWEST_TO_A_SPIN = 3.0  # at two, the sense of rotation is lost

_WINDOW_SAMPLES, _WINDOW_SPINS = 24, 2  # at least: four samples for each of an axis's six terms
_STRETCH_SAMPLES = 4096  # that share a first guess of the rate. This bounds the memory too
_ENOUGH_TO_A_SPIN = 256  # faster samples are thinned, so that a stretch holds several spins
_PAUSE_SAMPLES = 256  # missing in a row, after which the rate is found again
_FEWEST_SPINS = 3.0  # in a stretch; a slower wave is the field's own change along the orbit
_LEAST_CIRCLING = 0.25  # of the samples' variance. Noise has none, and a spinner nearly all
_WILD_RANGES = 3.0  # a sine wave stays within 0.53 of the range from its 10th to its 90th percentile
_RAIL_SHARE = 0.005  # a sine wave does not repeat its extreme so often, unless it is clipped
_ROUNDS = 6  # of reweighting; each shrinks a spike's pull several times over
_SPIKE_SIGMAS = 4.0
_MOST_DILUTION = 20.0  # of a window's variance by the samples that it lacks
_WORST_SCATTER = 4.0  # times that of the usual window: a wrong time, or interference
_MOST_SCATTER = 0.25  # of the major axis: beyond this, the samples do not circle
# Assumed, to tell an offset from the axial field's leak into the plane, where that field hardly changes.
_OFFSET_SHARE, _LEAK_SHARE, _CENTRE_NOISE_SHARE = 0.02, 0.1, 0.01


@dataclass(frozen=True)
class Spins:
    rows: Measurements
    unused: int  # samples with a missing or wild value, or in no sound window


def reduce_samples(time_s: Floats, counts: Floats) -> Spins:
    """`time_s` rises strictly. `counts` has shape (n, 3), on right-handed axes, and NaN if missing."""
    parts, used = [Measurements.of([])], 0
    step_s = float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0
    for burst in np.split(
        np.arange(len(time_s)), np.flatnonzero(np.diff(time_s) > _PAUSE_SAMPLES * step_s) + 1
    ):
        if len(burst) < FEWEST_SAMPLES:
            continue
        stride = _stride(counts[burst[: 16 * _STRETCH_SAMPLES]])
        for rows in np.array_split(burst[::stride], ceil(len(burst) / stride / _STRETCH_SAMPLES)):
            values = _screened(counts[rows])
            if rate_rad_s := _rate_rad_s(time_s[rows], values):
                spins, count = _windows(time_s[rows], values, rate_rad_s)
                parts.append(spins)
                used += count * stride
    return Spins(Measurements.merge(parts), max(len(time_s) - used, 0))


def _stride(counts: Floats) -> int:
    """From how far the samples step round their circle, which spans 2.7 radii over the three axes."""
    whole = counts[np.isfinite(counts).all(axis=1)]
    if len(whole) <= _STRETCH_SAMPLES:
        return 1
    step = float(np.median(np.linalg.norm(np.diff(whole, axis=0), axis=1)))
    radius = float(np.linalg.norm(np.ptp(np.percentile(whole, [10, 90], axis=0), axis=0))) / 2.7
    to_a_spin = tau * radius / step if step else 0.0
    return int(np.clip(to_a_spin / _ENOUGH_TO_A_SPIN, 1, ceil(len(whole) / _STRETCH_SAMPLES)))


def _screened(counts: Floats) -> Floats:
    """With NaN for fill values and for an axis at the end of its range."""
    values = np.where((np.ptp(counts, axis=1) == 0)[:, None], np.nan, counts)  # a row of zeros, or of fill
    if np.isfinite(values).sum(axis=0).min() < FEWEST_SAMPLES:
        return np.full_like(values, np.nan)
    low, middle, high = np.nanpercentile(values, [10, 50, 90], axis=0)
    values[np.abs(values - middle) > _WILD_RANGES * (high - low).max()] = np.nan
    for axis in values.T:
        for extreme in np.nanmin(axis), np.nanmax(axis):
            # An axis along the spin may hold one value for most of the time, and rightly.
            if max(_RAIL_SHARE * len(axis), 2) < (axis == extreme).sum() < len(axis) / 3:
                axis[axis == extreme] = np.nan
    return values


def _rate_rad_s(time_s: Floats, values: Floats) -> float | None:
    """The frequency at which the samples sweep the most area, or None if they circle at none."""
    present = np.isfinite(values).all(axis=1)
    if present.sum() < FEWEST_SAMPLES:
        return None
    since_s, values = time_s[present] - time_s[present][0], values[present]
    trend = np.polynomial.polynomial.polyvander(since_s / since_s[-1], 2)
    waves = values - trend @ np.linalg.lstsq(trend, values, rcond=None)[0]
    step_s = max(float(np.median(np.diff(time_s))), since_s[-1] / (16 * _STRETCH_SAMPLES))
    slots = np.rint(since_s / step_s).astype(np.intp)
    even = np.zeros((2 ** (int(slots[-1]).bit_length() + 2), 3))
    even[slots] = waves
    spectrum, hertz = np.fft.rfft(even, axis=0), np.fft.rfftfreq(len(even), step_s)
    area = np.linalg.norm(np.cross(spectrum.real, spectrum.imag), axis=1)
    area[hertz * since_s[-1] < _FEWEST_SPINS] = 0
    peak_hz = float(hertz[area.argmax()])
    # A rate that changes spreads the peak. The windows follow it within a tenth.
    power = (np.abs(spectrum) ** 2).sum(axis=1)[hertz * since_s[-1] >= _FEWEST_SPINS]
    circling = 2 * area[np.abs(hertz - peak_hz) <= 0.1 * peak_hz + 1 / since_s[-1]].sum()
    if not circling > _LEAST_CIRCLING * power.sum() or peak_hz * step_s * FEWEST_TO_A_SPIN > 1:
        return None
    return tau * peak_hz


def _windows(time_s: Floats, values: Floats, rate_rad_s: float) -> tuple[Measurements, int]:
    """A row for each sound window, and how many samples went into them."""
    period_s, step_s = tau / rate_rad_s, float(np.median(np.diff(time_s)))
    width_s = period_s * max(_WINDOW_SPINS, ceil(_WINDOW_SAMPLES * step_s / period_s))
    _, first, count = np.unique((time_s - time_s[0]) // width_s, return_index=True, return_counts=True)
    first, count = first[count >= _WINDOW_SAMPLES / 2], count[count >= _WINDOW_SAMPLES / 2]
    if not len(first):
        return Measurements.of([]), 0
    # Indexed by window, axis and sample. The shorter windows are padded with missing samples.
    places = np.arange(min(count.max(), 4 * int(width_s / step_s)))
    rows = np.minimum(first[:, None] + places, len(time_s) - 1)
    samples = np.where((places < count[:, None])[:, None], values[rows].transpose(0, 2, 1), np.nan)
    middle_s = ((time_s[first] + time_s[first + count - 1]) / 2).round(3)
    since_s = time_s[rows] - middle_s[:, None]
    wave = np.stack([np.ones(rows.shape), np.cos(rate_rad_s * since_s), np.sin(rate_rad_s * since_s)], axis=2)
    terms, kept, scatter, dilution = _robust_fit(
        np.dstack([wave, wave * (since_s / width_s)[..., None]]), samples
    )

    centre, cosine, sine = terms[..., 0], terms[..., 1], terms[..., 2]
    major, minor = np.linalg.svd(terms[..., 1:3], compute_uv=False).T
    sound = (dilution < _MOST_DILUTION) & (scatter < _MOST_SCATTER * np.median(major)) & (minor > 0)
    if sound.any():
        sound &= scatter <= _WORST_SCATTER * np.median(scatter[sound]) + 1e-3 * major
    if not sound.any():
        return Measurements.of([]), 0
    # The field turns backwards about the spin axis. Neighbours steady the normal where the ellipse is small.
    swept = np.cross(sine, cosine)[sound]
    normal = swept + np.vstack([swept[:1], swept[:-1]]) + np.vstack([swept[1:], swept[-1:]])
    normal /= np.linalg.norm(normal, axis=1)[:, None]
    axial = (centre[sound] * normal).sum(axis=1)
    # The terms that grow with time show how far the window's rate is from the first guess.
    slip = (sine * terms[..., 4] - cosine * terms[..., 5]).sum(axis=1)[sound] / (major**2 + minor**2)[sound]
    offset = _offset_in_plane(centre[sound] - axial[:, None] * normal, axial, major[sound])
    rows_out = Measurements.of(
        middle_s[sound],
        b_axial_counts=axial,
        b_transverse_counts=major[sound],
        b_minor_counts=minor[sound],
        b_offset_counts=np.full(len(axial), offset),
        spin_period_s=tau / (rate_rad_s + slip / width_s),
    )
    return rows_out, int(kept[sound].all(axis=1).sum())


def _robust_fit(design: Floats, samples: Floats) -> tuple[Floats, Flags, Floats, Floats]:
    """By window: each axis's terms and weights, and the worst axis's scatter and dilution."""
    present = np.isfinite(samples)
    known, weight, basis = np.nan_to_num(samples), present.astype(np.float64), design[:, None]
    middle = present.sum(axis=2, keepdims=True) // 2
    for last in np.arange(_ROUNDS + 1) == _ROUNDS:
        weighted = np.swapaxes(basis * weight[..., None], 2, 3)
        inverse = np.linalg.inv(weighted @ basis + 1e-9 * np.eye(design.shape[2]))
        terms = inverse @ (weighted @ known[..., None])
        miss = np.where(present, np.abs(known - (basis @ terms)[..., 0]), np.inf)
        # The floor is for samples so exact that most are fitted to the last digit.
        floor = 1e-4 * np.abs(terms[:, :, 1:3]).max(axis=(1, 2)) + 1e-30
        scatter = np.clip(1.4826 * np.take_along_axis(np.sort(miss), middle, axis=2), floor[:, None], 1e31)
        if not last:
            weight = np.maximum(1 - (miss / (1.5 * _SPIKE_SIGMAS * scatter)) ** 2, 0) ** 2  # Tukey's biweight
    dilution = np.einsum("waii->wai", inverse)[..., :3].max(axis=(1, 2)) * present.sum(axis=2).max() / 2
    return terms[..., 0], weight > 0, scatter.max(axis=(1, 2)), dilution


def _offset_in_plane(centre: Floats, axial: Floats, major: Floats) -> float:
    """The size of the offset across the axis, which the spin shows. It hints at the one along the axis."""
    size = float(np.hypot(axial, major).mean())
    design = np.column_stack([np.full(len(axial), _OFFSET_SHARE * size), _LEAK_SHARE * axial])
    ridge = (_CENTRE_NOISE_SHARE * size) ** 2 * np.eye(2)
    terms = np.linalg.solve(design.T @ design + ridge, design.T @ centre)
    return _OFFSET_SHARE * size * float(np.linalg.norm(terms[0]))
