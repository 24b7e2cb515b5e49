"""A made-up battery, on two spare words of the demo's tapes. The paper says nothing of Taiyo's own."""

import numpy as np

from decoder.measurements import Floats
from solver.orbits.orbit import Orbit
from solver.sensors.scene import Scene

_VOLTAGE_WORD, _VOLTS_A_COUNT, _LEAST_V = 10, 0.04, 20.0
_TEMPERATURE_WORD, _DEGREES_A_COUNT, _LEAST_C = 11, 0.25, -20.0
_SETTLING_S = 900.0
PARAMETERS = f"""
[parameters.battery_v]
description = "Battery voltage (simulated)"
byte = {_VOLTAGE_WORD}
scale = {_VOLTS_A_COUNT}
offset = {_LEAST_V}
unit = "V"
limits = {{ critical_low = 23.0, warning_low = 25.0, warning_high = 29.5, samples = 3 }}

[parameters.battery_temperature_c]
description = "Battery temperature (simulated)"
byte = {_TEMPERATURE_WORD}
scale = {_DEGREES_A_COUNT}
offset = {_LEAST_C}
unit = "°C"
limits = {{ warning_low = 0.0, warning_high = 30.0, critical_high = 40.0, samples = 3 }}
"""


def words(orbit: Orbit, time_s: Floats, *, drained: bool) -> dict[int, Floats]:
    """It charges and warms in sunlight. If `drained`, a load takes it below its warning limit for a while."""
    rng, step_s = np.random.default_rng(round(time_s[0])), time_s[1] - time_s[0]
    # From an hour before, so that each tape takes up where the last left off.
    before_s = np.arange(4 * _SETTLING_S, 0, -step_s)
    longer_s = np.concatenate([time_s[0] - before_s, time_s])
    sunlit = np.isfinite(Scene.of(orbit, longer_s).if_sunlit(longer_s))
    memory = np.exp(-before_s[::-1] / _SETTLING_S)
    charge = np.convolve(sunlit, memory / memory.sum(), "valid")[1:]
    load = drained * np.exp(-(np.linspace(-6, 4, len(time_s)) ** 2))
    volts = (26 + 2.4 * charge) * (1 - load) + 24.2 * load + rng.normal(0, 0.01, len(time_s))
    celsius = 8 + 10 * charge + 7 * load + rng.normal(0, 0.15, len(time_s))
    return {
        _VOLTAGE_WORD: (volts - _LEAST_V) / _VOLTS_A_COUNT,
        _TEMPERATURE_WORD: (celsius - _LEAST_C) / _DEGREES_A_COUNT,
    }
