"""Simulated tapes, for rehearsals, the demo and the accuracy study.

The simulator uses the solver's own sensor, field and orbit models. Agreement between the two tests
the estimator's statistics, and says nothing of those models.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from decoder.calibration import to_words
from decoder.errors import InputError
from decoder.formats.tape.punch import punch_tape
from decoder.measurements import MONITORS, Floats, Measurements
from decoder.profile import Profile
from solver.coils import ALL_OFF, COILS, CoilState, Step
from solver.dynamics import SpinState, Track, fly
from solver.orbits.orbit import Orbit
from solver.sensors import readings
from solver.sensors.base import Biases
from solver.sensors.registry import NO_BIASES, SENSORS
from solver.sensors.scene import Scene

MOST_FRAMES = 500_000  # bounds the memory; 23 days of Taiyo's stored frames

_PASS_S = 600.0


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
    bias_seed: int | None = None,
    parity: bool = False,
    flown: Callable[[Floats], Track] | None = None,
    spare_words: Callable[[Floats], Mapping[int, Floats]] | None = None,
) -> SimulatedTape:
    """A tape that begins at `start`: by default one orbit if stored, and ten minutes in real time.

    Every tape has noise and rounding. A `rough` one also has the faults that the paper reports.
    Tapes with one `bias_seed` have the same biases, as those of one spacecraft do.
    `flown` gives the motion at the frames' times, in place of the solver's own dynamics.
    `spare_words` gives the counts of further words at those times.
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
    truth = flown(time_ms / 1000) if flown else fly(orbit, profile, start, steps, time_ms / 1000, coils)
    bias_rng = rng if bias_seed is None else np.random.default_rng(bias_seed)
    biases = _rough_biases(bias_rng) if rough else NO_BIASES
    exact = readings(Scene.of(orbit, truth.time_s), profile, truth.axis, 60 / truth.spin_rpm, biases)
    columns = exact.columns() | _monitors(truth.time_s, steps, coils)
    for sensor in SENSORS:
        columns |= sensor(profile).with_noise(exact, rng)
    measured = Measurements.of(exact.time_s, **columns)
    if rough:
        measured = _with_wild_readings(measured, profile, rng)
    words = to_words(profile, measured, counts)
    spare = spare_words(truth.time_s) if spare_words else {}
    for word, values in spare.items():
        words[:, word] = np.clip(np.rint(values), 0, 255)
    chosen = [*telemetry.words_used, *spare] if spare else None
    data = punch_tape(
        profile, time_ms, words, counts, mode=mode, rev=rev, skip=skip, selected_words=chosen, parity=parity
    )
    return SimulatedTape(data, truth)


def _rough_biases(rng: np.random.Generator) -> Biases:
    """Within the sizes that the reference tapes have."""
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
    return NO_BIASES | {name: float(rng.uniform(-limit, limit)) for name, limit in limits.items()}


def _with_wild_readings(measured: Measurements, profile: Profile, rng: np.random.Generator) -> Measurements:
    """The faults that the paper reports, at rates that we assume.

    They are spikes in the axial field, wild values of chord 1, and a flicker of the Sun angle's last bit.
    """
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
    return {MONITORS[coil]: values for coil, values in settings.items()}
