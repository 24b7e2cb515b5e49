"""Storing many files at once, each of which is the first tape of a new revolution, as in an archive.

Such a file needs no look at what is stored, so all their rows go in with one statement for each table.
The result is that of `uploads.store_file`. The caller holds the archive lock.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.events import Header, PassHeader
from decoder.frames import SAME_REVOLUTION_S, FrameArrays
from decoder.times import to_datetime
from ingest.filing import Year, YearChooser, progress_columns
from ingest.uploads import Decoded, Upload, store_file
from store import captures, faults, frames, revolutions, tapes

_REACH = timedelta(seconds=SAME_REVOLUTION_S)


@dataclass(frozen=True)
class _First:
    file: Decoded
    header: Header
    year: Year
    frames: FrameArrays
    start: datetime


def store_files(db: Connection, files: Sequence[Decoded], year: int | None) -> Iterator[Upload]:
    """In order, whatever they hold."""
    chooser, known = YearChooser(db), captures.known_files(db, [file.fingerprint for file in files])
    numbers = [_numbers(file) for file in files]
    spans = revolutions.spans(db, {rev for some in numbers for _, rev in some})
    run, seen = list[_First](), set[tuple[int, int]]()
    for file, some in zip(files, numbers, strict=True):
        first = None if file.fingerprint in known or seen & some else _as_first(file, year, chooser)
        held = spans.get((first.header.spacecraft, first.header.rev), []) if first else []
        seen |= some
        if first and not any(start - _REACH <= first.start <= end + _REACH for start, end in held):
            run.append(first)
            continue
        yield from _store(db, run)
        yield store_file(db, file, year)
        run = []
    yield from _store(db, run)


def _numbers(file: Decoded) -> set[tuple[int, int]]:
    return {(part.start.message.spacecraft, part.start.message.rev) for part in file.gathered.parts}


def _as_first(file: Decoded, given: int | None, chooser: YearChooser) -> _First | None:
    """None unless the file holds one tape, which has frames and a date."""
    if len(file.gathered.parts) != 1 or file.wire.framed:
        return None
    (part,) = file.gathered.parts
    if isinstance(header := part.start.message, PassHeader) or not (part.frame_count and part.start.profile):
        return None
    year = chooser.choose(header) if given is None else Year(header.year or given, "given")
    try:
        found = part.arrays(header.origin_ms(year.value))
    except InputError:
        return None
    return _First(file, header, year, found, to_datetime(header.start_ms(year.value) / 1000))


def _store(db: Connection, run: list[_First]) -> Iterator[Upload]:
    if not run:
        return
    capture_ids = captures.add_files(
        db, [(one.file.source, one.file.fingerprint, one.file.data) for one in run]
    )
    new = [one.frames.once_each() for one in run]
    added = revolutions.add_all(
        db,
        [
            revolutions.New(one.header.spacecraft, one.header.rev, len(some), *frames.span(some.time_ms))
            for one, some in zip(run, new, strict=True)
        ],
    )
    tape_ids = tapes.add_all(db, list(map(_tape_row, run, capture_ids, (one.id for one in added))))
    frames.insert_all(db, map(frames.Filing, added, tape_ids, new))
    for one, capture_id, tape_id, revolution in zip(run, capture_ids, tape_ids, added, strict=True):
        faults.add(db, capture_id, tape_id, one.file.gathered.parts[0].faults)
        faults.add(db, capture_id, None, one.file.gathered.strays)
        yield Upload(capture_id, True, [tape_id], [revolution.id], revolution.frame_count)


def _tape_row(one: _First, capture_id: int, revolution_id: int) -> dict[str, object]:
    (part,), header = one.file.gathered.parts, one.header
    return {
        "capture_id": capture_id,
        "start_offset": 0,
        "block_offset": part.start.offset,
        "format": one.file.wire.name,
        "spacecraft": header.spacecraft,
        "mode": header.mode,
        "rev": header.rev,
        "year": one.year.value,
        "year_source": one.year.source,
        "revolution_id": revolution_id,
        **progress_columns(part, None, one.frames),
    }
