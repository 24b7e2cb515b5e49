"""Plots, exports and raw bytes. A long file is made a piece at a time."""

import gc
from collections.abc import Callable
from datetime import datetime
from itertools import groupby

from api import exports
from api.plots import Form, Picture
from api.work.access import Access
from decoder.errors import InputError
from decoder.measurements import Measurements
from decoder.tables.measurements import write_measurements_csv
from store import attitudes, captures, frames, spacecraft
from store.paging import Window

MAX_EXPORTED_ATTITUDES = 30_000  # some seven years of Taiyo's revolutions; an export is built in memory
# Each piece is about 100 kB, and a client that reads slowly holds two.
_CSV_ROWS, _RAW_BYTES = 1500, 2**17


def plot(access: Access, form: Form, picture_of: Callable[..., Picture], *args: object) -> bytes:
    # Matplotlib costs a second and tens of megabytes, which only the process that plots should pay.
    from api.plots.render import render

    drawn = render(access.read(picture_of, *args), form)
    gc.collect()  # a figure is full of cycles, and holds megabytes of pixels
    return drawn


def attitude_file(
    access: Access, code: int, start: datetime | None, end: datetime | None, form: exports.Form | None
) -> bytes:
    """An AEM in this form, or with none a CSV file."""
    profile = access.read(spacecraft.profile_of, code)
    found = access.read(attitudes.series, code, start, end, MAX_EXPORTED_ATTITUDES + 1)
    if len(found) > MAX_EXPORTED_ATTITUDES:
        raise InputError(f"an export holds at most {MAX_EXPORTED_ATTITUDES} attitudes; narrow start and end")
    return (exports.attitudes_aem(profile, found, form) if form else exports.attitudes_csv(found)).encode()


def measurements_csv(
    access: Access, cursor: str | None, chosen: frames.Selection
) -> tuple[bytes, str | None]:
    """The rows after `cursor`, and the next cursor. The first piece has the header."""
    profile = access.read(spacecraft.profile_of, chosen.code)
    page = access.read(frames.read_page, chosen, Window(_CSV_ROWS, cursor))
    measurements, first = page.frames.rows(profile), 0
    groups: list[tuple[int | None, Measurements]] = []
    for rev, run in groupby(page.revs):
        count = len(list(run))
        groups.append((rev, measurements.select(slice(first, first + count))))
        first += count
    text = write_measurements_csv(groups or [(0, measurements)])
    return (text.partition("\n")[2] if cursor else text).encode(), page.next


def capture_bytes(
    access: Access, start: int | None, capture_id: int, offset: int, size: int
) -> tuple[bytes, int | None]:
    """The piece at `start`, or else the first from `offset`; and where the next starts."""
    start = offset if start is None else start
    end = min(start + _RAW_BYTES, size)
    return access.read(captures.read, capture_id, start, end), end if end < size else None
