"""Measurements in physical units, as columns, and the one table of what each column is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Column:
    """The range is wide enough for any spinner: it catches wrong units and fill values, not bad readings."""

    name: str
    label: str
    unit: str
    lowest: float
    highest: float
    decimals: int  # worth showing in a table
    zero_is_no_reading: bool = False


@dataclass(frozen=True)
class Measurements:
    """One row a frame, in time order. NaN means that the frame has no such reading."""

    time_s: Floats
    sun_angle_deg: Annotated[Floats, Column("sun_angle_deg", "Sun angle", "deg", 0, 180, 2)]
    b_axial_nt: Annotated[Floats, Column("b_axial_nt", "Axial field", "nT", -1e6, 1e6, 0)]
    # An offset can take it below 0.
    b_transverse_nt: Annotated[Floats, Column("b_transverse_nt", "Transverse field", "nT", -1e4, 1e6, 0)]
    chord1_s: Annotated[Floats, Column("chord1_s", "Chord 1", "s", 0, 1e5, 3, zero_is_no_reading=True)]
    chord2_s: Annotated[Floats, Column("chord2_s", "Chord 2", "s", 0, 1e5, 3, zero_is_no_reading=True)]
    spin_period_s: Annotated[Floats, Column("spin_period_s", "Spin period", "s", 0, 1e5, 3)]
    coarse_spin_period_s: Annotated[
        Floats, Column("coarse_spin_period_s", "Coarse spin period", "s", 0, 1e5, 2)
    ]
    dihedral_deg: Annotated[Floats, Column("dihedral_deg", "Dihedral angle", "deg", -720, 720, 2)]
    mac_setting: Annotated[Floats, Column("mac_setting", "MAC", "", -1, 1, 0)]
    msc_setting: Annotated[Floats, Column("msc_setting", "MSC", "", -1, 1, 0)]
    kp_level: Annotated[Floats, Column("kp_level", "KP", "", -999, 999, 0)]
    others: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)  # further sensors' columns

    @classmethod
    def of(cls, time_s: ArrayLike, **channels: ArrayLike) -> "Measurements":
        """Measurements with the given channels, and NaN in the others."""
        if unknown := channels.keys() - COLUMNS.keys():
            raise TypeError(f"there is no measurement named {min(unknown)}")
        times = np.asarray(time_s, dtype=np.float64)
        given = {name: np.asarray(values, dtype=np.float64) for name, values in channels.items()}
        standard = [given.pop(name) if name in given else np.full(len(times), np.nan) for name in CHANNELS]
        others = {name: values for name, values in given.items() if not np.isnan(values).all()}
        return cls(times, *standard, others=others)

    @classmethod
    def merge(cls, parts: Sequence["Measurements"]) -> "Measurements":
        """The rows of every part in time order. Of rows with one time, the earliest part's is kept."""
        columns = {name: np.concatenate([part.column(name) for part in parts]) for name in COLUMNS}
        joined = cls.of(np.concatenate([part.time_s for part in parts]), **columns)
        return joined.select(np.unique(joined.time_s, return_index=True)[1])

    def column(self, name: str) -> Floats:
        """The values of any column, all NaN if these measurements do not have it."""
        values = getattr(self, name) if name in CHANNELS else self.others.get(name)
        return np.full(len(self), np.nan) if values is None else values

    def columns(self) -> dict[str, Floats]:
        return {name: self.column(name) for name in COLUMNS}

    def select(self, rows: NDArray[Any] | slice) -> "Measurements":
        return self.of(self.time_s[rows], **{name: values[rows] for name, values in self.columns().items()})

    def __len__(self) -> int:
        return len(self.time_s)


# The decoder must know these columns with no solver imported.
_STANDARD: list[Column] = [get_args(each.type)[1] for each in fields(Measurements)[1:-1]]
CHANNELS = tuple(column.name for column in _STANDARD)
# Every column by name, in the order served. `solver.sensors` adds those of any further sensor.
COLUMNS = {column.name: column for column in _STANDARD}
# 1 while the axis is being turned by a torque that is not known, and 0 while it is not.
COLUMNS["manoeuvring"] = Column("manoeuvring", "Manoeuvring", "", 0, 1, 0)
# A three-axis magnetometer's samples, reduced to the ellipse that they circle. See `decoder.tables.spins`.
COUNTS = {
    column.name: column
    for column in (
        Column("b_axial_counts", "Axial field, uncalibrated", "counts", -1e13, 1e13, 0),
        Column("b_transverse_counts", "Transverse field, uncalibrated", "counts", 0, 1e13, 0),
        Column("b_minor_counts", "Minor axis of the samples' ellipse", "counts", 0, 1e13, 0),
        Column("b_offset_counts", "Offset across the axis", "counts", 0, 1e13, 0),
    )
}
COLUMNS |= COUNTS
# The column that shows each coil's setting.
MONITORS = {"MAC": "mac_setting", "KP": "kp_level", "MSC": "msc_setting"}
