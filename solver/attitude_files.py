"""Past attitudes from a file: the JSON of `taiyo solve` or of the API, or a CSV table."""

import csv
import json
import re
from collections.abc import Mapping
from math import isfinite
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError

from decoder.errors import InputError
from decoder.text import decode_text
from decoder.times import parse_time, to_datetime
from solver.environment.field import require_model_years
from solver.environment.frames import direction_deg, of_date_to_j2000, unit_vector
from solver.records.attitudes import PastAttitude, Quality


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


def _json_records(text: str) -> list[Mapping[str, Any]]:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the attitude file is not valid JSON: {error}") from None
    records = value.get("items", [value]) if isinstance(value, dict) else value
    if not (isinstance(records, list) and all(isinstance(record, dict) for record in records)):
        raise InputError("the attitude file must hold a list of attitudes")
    return records


def _csv_records(text: str) -> list[Mapping[str, Any]]:
    lines = text.split("\n")
    header = next((k for k, line in enumerate(lines) if "ra_deg" in line.lower()), None)
    if header is None:
        raise InputError("the attitude file is neither JSON nor a table with a ra_deg column")
    delimiter = max(",;\t", key=lines[header].count)
    try:
        names, *rows = csv.reader(lines[header:], delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"the attitude file is not valid CSV: {error}") from None
    rows = [row for row in rows if "".join(row).strip()]
    if any("".join(row[len(names) :]).strip() for row in rows):
        raise InputError("a row of the attitude file has more cells than its header")
    return [
        {name.strip().lower(): cell.strip() for name, cell in zip(names, row, strict=False)} for row in rows
    ]


def _attitude(record: Mapping[str, Any], of_date: bool) -> PastAttitude:
    when = record.get("epoch") or record.get("time") or record.get("start")
    ra_deg, dec_deg = _number(record, "ra_deg", -360, 360), _number(record, "dec_deg", -90, 90)
    if not when or ra_deg is None or dec_deg is None:
        raise InputError("it needs an epoch, ra_deg and dec_deg")
    epoch_s = parse_time(str(when))
    if not (record.get("epoch") or record.get("time")):
        epoch_s += 30 * (_number(record, "minutes", 0, 1e5) or 0)
    require_model_years(np.array([epoch_s]))
    if of_date:
        ra_deg, dec_deg = direction_deg(of_date_to_j2000(epoch_s)[0] @ unit_vector(ra_deg, dec_deg))
    rev, coils = _number(record, "rev", 0, 1e9), record.get("coils")
    if rev is not None and not re.fullmatch(r"\d+([.,]0)?", str(record["rev"])):
        raise InputError(f"rev {record['rev']!r:.40} must be a whole number, with no thousands separator")
    switched, quality = record.get("switched"), str(record.get("quality")).lower()
    try:
        return PastAttitude.at(
            ra_deg,
            dec_deg,
            rev=None if rev is None else int(rev),
            epoch=to_datetime(epoch_s),
            spin_rpm=_number(record, "spin_rpm", 1e-3, 1e4),
            quality=quality if quality in get_args(Quality) else None,
            coils=coils if isinstance(coils, dict) else {},
            switched=switched if isinstance(switched, list) else [],
        )
    except ValidationError:
        raise InputError("coils must give whole numbers, and switched must name coils") from None


def _number(record: Mapping[str, Any], name: str, lowest: float, highest: float) -> float | None:
    cell = record.get(name)
    if cell is None or cell == "":
        return None
    try:
        value = float(str(cell).replace(",", "."))
    except ValueError:
        raise InputError(f"{name} {cell!r:.40} is not a number") from None
    if not (isfinite(value) and lowest <= value <= highest):
        raise InputError(f"{name} must be between {lowest:g} and {highest:g}, not {value:g}")
    return value
