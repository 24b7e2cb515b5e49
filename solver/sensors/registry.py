"""The one list of sensors. Importing it also tells the decoder their columns and their profile keys."""

from importlib import import_module

from decoder.measurements import COLUMNS
from decoder.profile.joint import JointFit
from decoder.profile.sensors import Sensors
from decoder.profile.telemetry import Channel, Channels
from solver.sensors.base import Sensor

# Modules of this package, each naming its class SENSOR. A simulation draws their noise in this order.
_MODULES = [
    "sun",
    "magnetometer",
    "dihedral",
    "horizon",
    "crossing",
]


def _registered(module: str) -> type[Sensor]:
    sensor: type[Sensor] = import_module(f"solver.sensors.{module}").SENSOR
    Sensors.allow(sensor.name, type(sensor.settings))
    JointFit.biases.update(bias.name for bias in sensor.biases)
    for column, _ in sensor.columns:
        if COLUMNS.setdefault(column.name, column) != column:
            raise ValueError(f"the sensor {sensor.name} gives a second meaning to the column {column.name}")
        Channels.allow(column.name, Channel)
    return sensor


SENSORS = tuple(map(_registered, _MODULES))

_OWNERS = {column.name: sensor for sensor in SENSORS for column, _ in sensor.columns}
# The sensor of each column that shows the attitude, in the order served.
ATTITUDE_CHANNELS = {name: _OWNERS[name] for name in COLUMNS if name in _OWNERS}
PHRASES = {column.name: phrase for sensor in SENSORS for column, phrase in sensor.columns}
NO_BIASES = {bias.name: 0.0 for sensor in SENSORS for bias in sensor.biases}
