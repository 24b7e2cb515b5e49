"""The samples of parameters: a page of them, thinned, or as CSV."""

import csv
import io
from dataclasses import replace

import numpy as np

from api.work.access import Access
from decoder.frames import RECEPTION
from decoder.parameters import catalogue_of, number
from decoder.profile import Profile
from decoder.records import Json
from decoder.tables.measurements import spreadsheet_safe
from operations import parameters, thinning
from operations.history import time_texts
from operations.parameters import Sample
from store import frames, spacecraft
from store.paging import MAX_PAGE, Window

# A parameter may be in few frames or none. After this many pages of them, a short answer gives a cursor.
_MOST_PAGES_SEARCHED = 100
_CSV_ROWS = 2500  # about 100 kB


def profile_with(access: Access, code: int, *names: str) -> Profile:
    profile = access.read(spacecraft.profile_of, code)
    for name in names:
        parameters.require(profile, name)
    return profile


def thinned_json(access: Access, chosen: frames.Selection, name: str, points: int) -> bytes:
    profile = profile_with(access, chosen.code, name)
    found = thinning.thinned(access.store, profile, name, chosen.start, chosen.end, points)
    return found.model_dump_json().encode()


def page(
    access: Access, chosen: frames.Selection, name: str, window: Window
) -> tuple[list[Json], str | None]:
    profile = profile_with(access, chosen.code, name)
    items: list[Json] = []
    # A first page that is small where the parameter is in most frames.
    searched = replace(window, limit=min(4 * window.limit, MAX_PAGE))
    for _ in range(_MOST_PAGES_SEARCHED):
        held = access.read(frames.read_page, chosen, searched)
        found, last_row = _read(profile, name, held, window.limit - len(items))
        items += found
        if last_row is not None:
            return items, held.cursor_at(last_row)
        if held.next is None or len(items) == window.limit:
            break
        searched = replace(window, limit=MAX_PAGE, cursor=held.next)
    return items, held.next


def _read(profile: Profile, name: str, held: frames.FramePage, most: int) -> tuple[list[Json], int | None]:
    """Up to `most` samples, and the row of the last if the page has more."""
    values = held.frames.readings(profile)(name)
    parameter, present = catalogue_of(profile).shown[name], np.flatnonzero(np.isfinite(values))
    rows = present[:most]
    columns = (
        time_texts(held.frames.time_ms[rows]),
        values[rows].tolist(),
        held.frames.timing[rows].tolist(),
    )
    items: list[Json] = [
        {
            "time": time,
            "value": number(value),
            "state": parameters.state_of(parameter, value),
            "time_of_reception": timing in RECEPTION,
        }
        for time, value, timing in zip(*columns, strict=True)
    ]
    return items, int(rows[-1]) if len(present) > most else None


Place = tuple[int, str | None]  # which of the names, and the cursor in its samples


def csv_piece(
    access: Access, place: Place | None, chosen: frames.Selection, names: list[str], named: bool
) -> tuple[bytes, Place | None]:
    """The rows at `place`, and the next place. If `named`, a first column has the parameter's name."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if place is None:
        profile_with(access, chosen.code, *names)
        writer.writerow([*["parameter"] * named, *Sample.model_fields])
    index, cursor = place or (0, None)
    items, cursor = page(access, chosen, names[index], Window(_CSV_ROWS, cursor))
    first = [spreadsheet_safe(names[index])] * named
    writer.writerows(
        (
            *first,
            one["time"],
            one["value"],
            spreadsheet_safe(str(one["state"] or "")),
            int(bool(one["time_of_reception"])),
        )
        for one in items
    )
    index += cursor is None
    return text.getvalue().encode(), (index, cursor) if index < len(names) else None
