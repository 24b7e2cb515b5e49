"""Simulated tapes, for rehearsals, the demo and the accuracy study.

The simulator uses the solver's own sensor, field and orbit models. Agreement between the two tests
the estimator's statistics, and says nothing of those models.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from decoder.calibration import to_words
from decoder.errors import InputError
from decoder.formats.tape.punch import punch_tape
from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from solver.coils import ALL_OFF, COILS, CoilState, Step
from solver.dynamics import SpinState, Track, fly
from solver.orbits.orbit import Orbit
from solver.sensors import CHORDS, NO_BIASES, Biases, Scene, readings

MOST_FRAMES = 500_000

_PASS_S = 600.0
_HORIZON_SHARE = 0.3  # of the frames in which a sensor crosses the Earth
_MONITORS = dict(zip(COILS, ("mac_setting", "kp_level", "msc_setting"), strict=True))


@dataclass(frozen=True)
class SimulatedTape:
    data: bytes
    truth: Track  # at every frame


def simulate_tape(
    orbit: Orbit,
    profile: Profile,
    start: SpinState,
    *,
    rev: int,
    duration_s: float | None = None,
    mode: int = 3,
    skip: int = 1,
    steps: Sequence[Step] = (),
    coils: CoilState = ALL_OFF,
    rough: bool = False,
    seed: int = 0,
    parity: bool = False,
) -> SimulatedTape:
    """A tape that begins at `start`: by default one orbit if stored, and ten minutes in real time.

    Every tape has noise and rounding. A `rough` one also has the faults that the paper reports.
    """
    real_time, telemetry = mode in (1, 2), profile.telemetry
    if duration_s is None:
        duration_s = _PASS_S if real_time else orbit.period_s
    if not 1 <= skip <= 99:
        raise InputError(f"skip rate {skip} is not 1 to 99")
    if seed < 0:
        raise InputError("the seed cannot be negative")
    period_ms = telemetry.real_time_period_ms if real_time else telemetry.stored_period_ms
    frames = duration_s * 1000 / (period_ms * skip)
    if not 0 < frames <= MOST_FRAMES:
        raise InputError(f"the duration must be positive, and give at most {MOST_FRAMES:,} frames")

    rng = np.random.default_rng(seed)
    distance = skip * np.arange(max(round(frames), 1))
    # A tape holds its first time to a tenth of a second.
    time_ms = 100 * round(start.time_s * 10) + period_ms * distance
    counts = int(rng.integers(256)) + distance
    truth = fly(orbit, profile, start, steps, time_ms / 1000, coils)
    biases = _rough_biases(rng) if rough else NO_BIASES
    exact = readings(Scene.of(orbit, truth.time_s), profile, truth.axis, 60 / truth.spin_rpm, biases)
    measured = _with_noise(exact, profile, rng)
    if rough:
        measured = _with_wild_readings(measured, profile, rng)
    words = to_words(profile, replace(measured, **_monitors(truth.time_s, steps, coils)), counts)
    return SimulatedTape(
        punch_tape(profile, time_ms, words, counts, mode=mode, rev=rev, skip=skip, parity=parity), truth
    )


def _rough_biases(rng: np.random.Generator) -> Biases:
    limits = {
        "axial_offset_nt": 500,
        "transverse_offset_nt": 500,
        "axial_gain": 0.025,
        "transverse_gain": 0.025,
        "horizon_height_km": 15,
        "mount1_deg": 0.1,
        "mount2_deg": 0.1,
        "sun_offset_deg": 0.1,
    }
    return Biases(**{name: float(rng.uniform(-limit, limit)) for name, limit in limits.items()})


def _with_noise(exact: Measurements, profile: Profile, rng: np.random.Generator) -> Measurements:
    sensors, period_s = profile.sensors, exact.spin_period_s
    sigmas: dict[str, float | Floats] = {
        "sun_angle_deg": sensors.sun.noise_deg,
        "b_axial_nt": sensors.magnetometer.noise_nt,
        "b_transverse_nt": sensors.magnetometer.noise_nt,
        "dihedral_deg": sensors.dihedral.noise_deg,
        **dict.fromkeys(CHORDS, period_s * sensors.horizon.noise_deg / 360),
        "spin_period_s": period_s * sensors.horizon.noise_deg / 600,
    }
    noisy = {
        name: getattr(exact, name) + sigma * rng.normal(size=len(exact)) for name, sigma in sigmas.items()
    }
    noisy["dihedral_deg"] %= 360
    crossed = np.isfinite(exact.chord1_s) | np.isfinite(exact.chord2_s)
    horizon = crossed & (rng.random(len(exact)) < _HORIZON_SHARE)
    for name in (*CHORDS, "spin_period_s"):
        noisy[name][~horizon] = np.nan
    return replace(exact, **noisy)


def _with_wild_readings(measured: Measurements, profile: Profile, rng: np.random.Generator) -> Measurements:
    """Spikes in GAZ, wild values of T_E1, and a last bit of the Sun angle that flickers."""
    count, step_deg = len(measured), profile.sensors.sun.step_deg or 1.0
    spikes_nt = (rng.random(count) < 0.02) * rng.normal(0, 4000, count)
    wild = (rng.random(count) < 0.08) & np.isfinite(measured.chord1_s)
    # In Gray code the last bit exchanges the counts 2k and 2k + 1.
    odd = np.round(measured.sun_angle_deg / step_deg) % 2
    flicker_deg = (rng.random(count) < 0.02) * (1 - 2 * odd) * step_deg
    return replace(
        measured,
        b_axial_nt=measured.b_axial_nt + spikes_nt,
        chord1_s=np.where(wild, rng.uniform(0.01, 0.95, count) * measured.spin_period_s, measured.chord1_s),
        sun_angle_deg=measured.sun_angle_deg + flicker_deg,
    )


def _monitors(time_s: Floats, steps: Sequence[Step], coils: CoilState) -> dict[str, Floats]:
    settings = {coil: np.full(len(time_s), float(coils.setting(coil))) for coil in COILS}
    for step in sorted(steps, key=lambda step: step.time_s):
        settings[step.coil][time_s >= step.time_s] = step.setting
    return {_MONITORS[coil]: values for coil, values in settings.items()}
