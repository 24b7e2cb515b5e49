"""Past attitudes from a file: the JSON of `taiyo solve` or of the API, or a CSV table."""

import re
from collections.abc import Mapping
from contextlib import suppress
from math import isnan
from typing import get_args

import numpy as np
from pydantic import ValidationError
from pydantic_core import from_json

from decoder.errors import InputError
from decoder.tables.cells import Cell, is_blank, is_fill, read_numbers, with_dates
from decoder.tables.table import Table
from decoder.tables.time_column import read_time_column
from decoder.text import decode_text
from decoder.times import format_time, parse_time, to_datetime
from solver.environment.field import require_model_years
from solver.environment.frames import direction_deg, of_date_to_j2000, unit_vector
from solver.records.attitudes import PastAttitude, Quality

_Fields = Mapping[str, object]

_TIMES = ("epoch", "time", "start")  # the first that a record has is used
# Wide enough for any spinner: they catch a wrong column or unit.
_RANGES = {
    "ra_deg": (-360, 360),
    "dec_deg": (-90, 90),
    "minutes": (0, 1e5),
    "rev": (0, 1e9),
    "spin_rpm": (1e-3, 1e4),
}


def read_attitudes(data: bytes, *, of_date: bool = False) -> list[PastAttitude]:
    """Each record needs `ra_deg`, `dec_deg`, and `epoch`, `time` or (as in Table 3) `start` and `minutes`."""
    text = decode_text(data, "the attitude file").strip()
    records = _json_records(text) if text.startswith(("[", "{")) else _csv_records(text)
    if not records:
        raise InputError("the attitude file holds no attitudes")
    attitudes = []
    for number, record in enumerate(records, start=1):
        try:
            attitudes.append(_attitude(record, of_date))
        except InputError as error:
            raise InputError(f"attitude {number}: {error}") from None
    return attitudes


def _json_records(text: str) -> list[_Fields]:
    try:
        value = from_json(text)
    except ValueError as error:
        raise InputError(f"the attitude file is not valid JSON: {error}") from None
    records = value.get("items", [value]) if isinstance(value, dict) else value
    if not (isinstance(records, list) and all(isinstance(record, dict) for record in records)):
        raise InputError("the attitude file must hold a list of attitudes")
    return records


def _csv_records(text: str) -> list[_Fields]:
    """Each row as it would be in JSON."""
    table = Table(text, (*_TIMES, *_RANGES, "quality"))
    cells = table.read(lambda _: None, short_rows=True)
    records: dict[int, dict[str, object]] = {cell.line: {} for cell in next(iter(cells.values()))}
    for cell in (*cells.pop("rev", ()), *cells.pop("quality", ())):
        records[cell.line][cell.column] = None if _is_missing(cell) else cell.text
    for name, values in read_numbers({name: cells[name] for name in _RANGES if name in cells}).items():
        for record, value in zip(records.values(), values, strict=True):
            record[name] = None if isnan(value) else value
    undated = set(records)
    for name in filter(cells.get, _TIMES):
        column = with_dates(cells[name], cells.get("date"))
        times = [_with_clock(cell) for cell in column if cell.line in undated and not _is_missing(cell)]
        for cell, (time_s, _) in zip(times, read_time_column(times, table.counts.get(name)), strict=True):
            require_model_years(np.array([time_s]))
            records[cell.line][name] = format_time(time_s)
            undated.remove(cell.line)
    return list(records.values())


def _is_missing(cell: Cell) -> bool:
    return is_blank(cell.text) or is_fill(cell.text)


def _with_clock(cell: Cell) -> Cell:
    """Unlike a measurement, an attitude may be dated by its day alone."""
    if re.fullmatch(r"\d{9,}|\d*[.,]\d*", cell.text):
        return cell
    with suppress(InputError, OverflowError):
        return cell._replace(text=format_time(parse_time(cell.text)))
    is_day = ":" not in cell.text and re.search(r"\b\d{4}\b.*\d|\d.*\b\d{4}\b", cell.text[:64])
    return cell._replace(text=f"{cell.text} 00:00") if is_day else cell


def _attitude(record: _Fields, of_date: bool) -> PastAttitude:
    when = next((name for name in _TIMES if record.get(name)), None)
    ra_deg, dec_deg = _number(record, "ra_deg"), _number(record, "dec_deg")
    if not when or ra_deg is None or dec_deg is None:
        raise InputError("it needs an epoch, ra_deg and dec_deg")
    epoch_s = parse_time(str(record[when]))
    if when == "start":
        epoch_s += 60 * (_number(record, "minutes") or 0) / 2
    require_model_years(np.array([epoch_s]))
    if of_date:
        ra_deg, dec_deg = direction_deg(of_date_to_j2000(epoch_s)[0] @ unit_vector(ra_deg, dec_deg))
    rev, coils = _number(record, "rev"), record.get("coils")
    if rev is not None and not re.fullmatch(r"\d+([.,]0)?", str(record["rev"])):
        raise InputError(f"rev {record['rev']!r:.40} must be a whole number, with no thousands separator")
    switched, quality = record.get("switched"), str(record.get("quality")).lower()
    try:
        return PastAttitude.at(
            ra_deg,
            dec_deg,
            rev=None if rev is None else int(rev),
            epoch=to_datetime(epoch_s),
            spin_rpm=_number(record, "spin_rpm"),
            quality=quality if quality in get_args(Quality) else None,
            coils=coils if isinstance(coils, dict) else {},
            switched=switched if isinstance(switched, list) else [],
        )
    except ValidationError:
        raise InputError("coils must give whole numbers, and switched must name coils") from None


def _number(record: _Fields, name: str) -> float | None:
    cell, (lowest, highest) = record.get(name), _RANGES[name]
    if cell is None or cell == "":
        return None
    try:
        value = float(str(cell).replace(",", "."))
    except ValueError:
        raise InputError(f"{name} {cell!r:.40} is not a number") from None
    if not lowest <= value <= highest:
        raise InputError(f"{name} must be between {lowest:g} and {highest:g}, not {value:g}")
    return value
