"""Series of 3-vectors in NASA's Common Data Format (CDF), with their times named by ISTP's `DEPEND_0`.

cdflib believes every count, link and compressed block in a file, so a damaged one can make it loop or fill
the memory. It therefore runs in a process of its own, which has limits on both.
"""

import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from decoder.errors import InputError
from decoder.leap_seconds import TT_MINUS_TAI_S, utc_from_tai
from decoder.measurements import Floats
from decoder.times import FIRST_YEAR, LAST_YEAR, parse_time

_MAGIC = (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02", b"\x00\x00\xff\xff")  # versions 3, 2.6 and earlier
_NOON_2000_S = parse_time("2000-01-01T12:00:00")  # TT2000 counts nanoseconds from then, in TT
_YEAR_0_S = -62_167_219_200.0  # EPOCH counts milliseconds from then, and EPOCH16 seconds
_PADDING_TT2000 = -(2**63) + 3  # this and below are fill and pad values
_LEAST_FILL = 1e30  # ISTP's fill is -1e31 and the format's pad -1e30, whatever FILLVAL says
_PATIENCE_S = 120.0  # only for a process that hangs: its limit on processor time comes first


@dataclass(frozen=True)
class Series:
    """A missing time or value is NaN. `units` and `frame` are as the file labels them, or empty."""

    time_s: Floats
    values: Floats
    units: str
    frame: str


@dataclass(frozen=True)
class Contents:
    names: list[str]  # of every series of 3-vectors
    series: dict[str, Series]

    def first_of(self, names: Sequence[str]) -> Series | None:
        return next((self.series[name] for name in names if name in self.series), None)

    def listed(self) -> str:
        return ", ".join(f"{name!r:.50}" for name in self.names[:10]) or "none"


def is_cdf(data: bytes) -> bool:
    return data[:4] in _MAGIC and data[4:8] in (b"\x00\x00\xff\xff", b"\xcc\xcc\x00\x01")


def read_cdf(data: bytes, wanted: Sequence[str]) -> Contents:
    """The series that are wanted and present. A file that has only one gives it, whatever its name."""
    with TemporaryDirectory(prefix="taiyo-cdf-") as folder:
        source, output = Path(folder, "given.cdf"), Path(folder, "read.npz")
        source.write_bytes(data)
        command = [
            sys.executable,
            "-P",
            *map(str, (Path(__file__).with_name("cdf_process.py"), source, output)),
        ]
        environment = os.environ | {"TMPDIR": folder, "OPENBLAS_NUM_THREADS": "1"}
        try:
            done = subprocess.run(
                [*command, *wanted], capture_output=True, env=environment, timeout=_PATIENCE_S
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"the CDF could not be read in {_PATIENCE_S:.0f} s") from None
        if done.returncode or not output.exists():
            reason = done.stdout.decode(errors="replace").strip()[:300]
            raise InputError(reason or "the CDF is damaged or cut short")
        with np.load(output) as found:
            names, series = found["names"].tolist(), {}
            for name in (name for name in names if f"values {name}" in found):
                (clock, units, frame), values = found[f"labels {name}"].tolist(), found[f"values {name}"]
                values[~(np.abs(values) < 0.99 * _LEAST_FILL)] = np.nan
                series[name] = Series(_posix_s(found[f"times {name}"], clock), values, units, frame)
    return Contents(names, series)


def _posix_s(times: Floats, kind: str) -> Floats:
    if kind == "CDF_TIME_TT2000":
        time_s = utc_from_tai(times / 1e9 + _NOON_2000_S - TT_MINUS_TAI_S)
        time_s[times <= _PADDING_TT2000] = np.nan
    elif kind == "CDF_EPOCH":
        time_s = times / 1e3 + _YEAR_0_S
    elif kind == "CDF_EPOCH16":
        time_s = times.real + _YEAR_0_S + times.imag / 1e12
    else:
        raise InputError(f"the CDF's times are {kind}; only TT2000, EPOCH and EPOCH16 state their origin")
    possible = (time_s >= parse_time(f"{FIRST_YEAR}-01-01")) & (time_s < parse_time(f"{LAST_YEAR}-12-31"))
    return np.where(possible, time_s, np.nan)
