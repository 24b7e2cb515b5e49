"""The process in which a CDF is opened: `cdf_process.py FILE OUTPUT NAME...`. See `decoder.tables.cdf`.

It writes the names of the file's series of 3-vectors, and the times and values of those asked for, or of the
only one. It imports nothing of ours, so that it starts quickly.
"""

import resource
import sys

import cdflib
import numpy as np
import psutil
from numpy.typing import NDArray

_MOST_RECORDS = 1_000_000  # a day at 10 a second
_MOST_BYTES = 160 << 20  # of memory beyond the libraries', and of an expanded copy of the file
_MOST_PROCESSOR_S = 10


class Refusal(Exception):
    pass


def _series(cdf: cdflib.CDF, name: str) -> dict[str, NDArray[np.generic]]:
    attributes = cdf.varattsget(name)
    if not isinstance(clock := attributes.get("DEPEND_0"), str):
        raise Refusal(f"{name} has no DEPEND_0 attribute to name its times")
    about, about_clock = cdf.varinq(name), cdf.varinq(clock)
    if about.Last_Rec < 0:
        raise Refusal(f"{name} has no records")
    if about.Last_Rec >= _MOST_RECORDS:
        raise Refusal(f"{name} has {about.Last_Rec + 1:,} records; the limit is {_MOST_RECORDS:,}")
    if about_clock.Last_Rec != about.Last_Rec:
        raise Refusal(f"{name} has {about.Last_Rec + 1:,} records, but {about_clock.Last_Rec + 1:,} times")
    stored = np.asarray(cdf.varget(name)).reshape(-1, 3)
    values = stored.astype(np.float64)
    fill = np.ravel(attributes.get("FILLVAL", []))
    if fill.size and fill.dtype.kind in "iuf":
        values[stored == fill[0].astype(stored.dtype)] = np.nan
    labels = about_clock.Data_Type_Description, attributes.get("UNITS"), attributes.get("COORDINATE_SYSTEM")
    return {
        f"times {name}": np.asarray(cdf.varget(clock)).reshape(len(values)),
        f"values {name}": values,
        f"labels {name}": np.array([label if isinstance(label, str) else "" for label in labels]),
    }


def _read(path: str, wanted: list[str]) -> dict[str, NDArray[np.generic]]:
    cdf = cdflib.CDF(path, string_encoding="latin-1")
    info = cdf.cdf_info()
    variables = map(cdf.varinq, (*info.zVariables, *info.rVariables))
    names = [one.Variable for one in variables if one.Rec_Vary and list(one.Dim_Sizes) == [3]]
    found: dict[str, NDArray[np.generic]] = {"names": np.array(names, dtype=str)}
    for name in names:
        if name in wanted or len(names) == 1:
            found |= _series(cdf, name)
    return found


def main(path: str, output: str, *wanted: str) -> None:
    for kind, most in (
        (resource.RLIMIT_AS, psutil.Process().memory_info().vms + _MOST_BYTES),
        (resource.RLIMIT_FSIZE, _MOST_BYTES),
        (resource.RLIMIT_CPU, _MOST_PROCESSOR_S),
        (resource.RLIMIT_CORE, 0),
    ):
        hard = resource.getrlimit(kind)[1]
        resource.setrlimit(kind, (most if hard == resource.RLIM_INFINITY else min(most, hard), hard))
    try:
        np.savez(output, allow_pickle=False, **_read(path, list(wanted)))
    except Refusal as refusal:
        print(f"the CDF's {refusal}")
    except MemoryError:
        print(f"the CDF is damaged, or expands to over {_MOST_BYTES >> 20} MiB")


if __name__ == "__main__":
    main(*sys.argv[1:])
