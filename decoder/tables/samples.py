"""A three-axis magnetometer's samples, as CSV or CDF, to the rows of each arc."""

import numpy as np

from decoder.errors import InputError
from decoder.frames import LONGEST_PASS_S
from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from decoder.tables.cdf import read_cdf
from decoder.tables.cells import read_numbers, with_dates
from decoder.tables.measurements import Group
from decoder.tables.row_times import Warn, row_times
from decoder.tables.spins import FEWEST_SAMPLES, FEWEST_TO_A_SPIN, reduce_samples
from decoder.tables.table import Table

_AXES = ("b_x", "b_y", "b_z")
_HEADINGS = {f"{axis}{unit}": axis for axis in _AXES for unit in ("", "_counts", "_nt")}
_HEADER_CHARACTERS = 20_000  # in which the header is looked for
_LARGEST_COUNT = 1e12  # beyond any converter, so a fill value
_NOTED_SHARE = 0.1  # of samples unused. The ends of each burst lose a few in any case
_MOST_REVS = 10_000


def names_three_axes(text: str) -> bool:
    try:
        return bool(Table(text[:_HEADER_CHARACTERS], ("time", *_HEADINGS)).places.keys() & _HEADINGS.keys())
    except InputError:
        return False


def read_samples_csv(text: str, profile: Profile, warn: Warn) -> list[Group]:
    table = Table(text, ("time", "rev", *_HEADINGS))
    axes = sorted((name for name in table.places if name in _HEADINGS), key=_HEADINGS.__getitem__)
    if "time" not in table.places or tuple(_HEADINGS[name] for name in axes) != _AXES:
        raise InputError(
            f"line {table.header_line}: three-axis samples need the columns time, b_x, b_y and b_z"
        )
    if others := table.unknown:
        warn(f"ignored {', '.join(f'{heading!r:.50}' for heading in others[:10])} beside three-axis samples")
    cells = table.read(warn)
    time_s = row_times(with_dates(cells.pop("time"), cells.pop("date", None)), table.counts.get("time"), warn)
    numbers = read_numbers(cells, (*axes, "rev"))
    revs = np.nan_to_num(numbers.get("rev", np.full(len(time_s), np.nan)), nan=-1.0)  # -1 where there is none
    if len(broken := np.flatnonzero((revs % 1 > 0) | (revs < -1) | (revs > 1e9))):
        raise cells["rev"][broken[0]].error("is not a whole number from 0")
    return _groups(time_s, np.column_stack([numbers[name] for name in axes]), revs, profile, warn)


def read_samples_cdf(data: bytes, profile: Profile, warn: Warn) -> list[Group]:
    """The variable that the profile names, or else the file's only series of vectors."""
    contents = read_cdf(data, profile.cdf.field)
    if set(contents.names) & set(profile.cdf.position) and not contents.first_of(profile.cdf.field):
        raise InputError(
            "this CDF holds an orbit, not samples; give it with --orbit, or post it to the orbits"
        )
    if not (series := contents.first_of([*profile.cdf.field, *contents.series])):
        raise InputError(
            f"the CDF has no variable that the profile's cdf.field names; its vectors are {contents.listed()}"
        )
    return _groups(series.time_s, series.values, np.full(len(series.time_s), -1.0), profile, warn)


def _groups(time_s: Floats, counts: Floats, revs: Floats, profile: Profile, warn: Warn) -> list[Group]:
    counts[np.abs(counts) > _LARGEST_COUNT] = np.nan
    if len(numbers := np.unique(revs)) > _MOST_REVS:
        raise InputError(f"the samples have {len(numbers):,} revolutions; the limit is {_MOST_REVS:,}")
    groups, used = list[Group](), 0
    for rev in numbers:
        rows = np.flatnonzero((revs == rev) & np.isfinite(time_s))
        rows = rows[np.unique(time_s[rows], return_index=True)[1]]
        spins = reduce_samples(time_s[rows], counts[rows])
        used += len(rows) - spins.unused
        if len(spins.rows):
            groups += [(int(rev), spins.rows)] if rev >= 0 else _arcs(spins.rows, profile.telemetry.gap_s)
    if not groups:
        raise InputError(
            f"no spin shows in the {len(time_s):,} three-axis samples; that takes three live axes, "
            f"{FEWEST_SAMPLES} samples in a run, and {FEWEST_TO_A_SPIN:g} or more to a spin"
        )
    if (unused := len(time_s) - used) > _NOTED_SHARE * len(time_s):
        warn(f"{unused:,} of {len(time_s):,} samples were missing, repeated, clipped, wild or too few to use")
    return sorted(groups, key=lambda group: group[1].time_s[0])


def _arcs(rows: Measurements, gap_s: float) -> list[Group]:
    """Split at each gap that ends a pass. A run with no such gap is cut as an endless pass is."""
    arcs = list[Group]()
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows.time_s) > gap_s) + 1):
        since_s = rows.time_s[run] - rows.time_s[run[0]]
        part = since_s // LONGEST_PASS_S
        arcs += [(None, rows.select(run[part == k])) for k in np.unique(part)]
    return arcs
