"""Putting a part of a tape in the store: its year, its revolution, its frames and its faults.

Filing a part twice changes nothing, so after a crash a tape is simply read again from its start.
The caller holds the archive lock.
"""

from dataclasses import dataclass

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.events import Fault, Header
from decoder.formats import WireFormat
from decoder.frames import FrameArrays
from decoder.gathering import TapePart
from decoder.times import format_time, to_datetime
from store import captures, faults, frames, jobs, orbits, revolutions, settings, tapes
from store.revolutions import RevolutionRow
from store.tapes import MARGIN_BYTES, TapeRow, YearSource

# An orbit sent within this many days of a tape's date was sent for that tape.
_MEANT_FOR_TAPE_S = 30 * 86400
_DISPUTES_LISTED = 20


@dataclass(frozen=True)
class Year:
    value: int
    source: YearSource


@dataclass(frozen=True)
class Filed:
    tape_id: int
    revolution: RevolutionRow | None
    frames: FrameArrays | None
    added_frames: int
    added_faults: list[Fault]


def choose_year(db: Connection, header: Header) -> Year:
    if header.year is not None:
        return Year(header.year, "given")
    latest, last_sent = orbits.latest(db, header.spacecraft), orbits.last_added(db, header.spacecraft)
    if latest is None or last_sent is None:
        return Year(header.nearest_year(settings.now_s(db)), "clock")

    def distance_s(epoch_s: float) -> float:
        return abs(header.start_ms(header.nearest_year(epoch_s)) / 1000 - epoch_s)

    latest_s, last_sent_s = latest.epoch.timestamp(), last_sent.epoch.timestamp()
    replay = distance_s(last_sent_s) < _MEANT_FOR_TAPE_S < distance_s(latest_s)
    return Year(header.nearest_year(last_sent_s if replay else latest_s), "orbit")


def leader_start(db: Connection, wire: WireFormat, capture_id: int, block_offset: int) -> int:
    """Where a new tape's bytes begin, which is where the trailer of the one before it ends."""
    earliest = max(block_offset - MARGIN_BYTES, 0)
    if (before := tapes.find_before(db, capture_id, block_offset)) is None:
        return earliest
    leader = captures.read(db, capture_id, before.start_offset, before.block_offset)
    return max(min(before.end_offset + wire.trailer_bytes(leader), block_offset), earliest)


def file_part(
    db: Connection, capture_id: int, part: TapePart, tape: TapeRow | None, year: Year, **columns: object
) -> Filed:
    """`tape` is the part's row if it has one yet, and `columns` are further values for that row."""
    header = part.start.message
    revolution, offered, reason = None, None, None
    try:
        if part.start.profile is None:
            raise InputError(
                f"unknown satellite code {header.spacecraft:02d}: add its profile, then run taiyo reprocess"
            )
        offered = part.arrays(header.origin_ms(year.value))
    except InputError as error:
        reason = str(error)
    else:
        start = to_datetime(header.start_ms(year.value) / 1000)
        known = revolutions.find(db, tape.revolution_id) if tape and tape.revolution_id else None
        revolution = known or revolutions.find_or_add(db, header.spacecraft, header.rev, start)
    columns |= {"year": year.value, "year_source": year.source, "reason": reason}
    columns |= _progress(part, tape, offered) | {"revolution_id": revolution.id if revolution else None}
    if tape is None:
        identity = {"spacecraft": header.spacecraft, "mode": header.mode, "rev": header.rev}
        tape_id = tapes.add(db, capture_id=capture_id, block_offset=part.start.offset, **identity, **columns)
    else:
        tapes.update(db, tape_id := tape.id, **columns)
    added, disputes = _merge(db, revolution, tape_id, offered) if revolution and offered else (0, [])
    found = [*part.faults, *(Fault(part.start.offset, dispute) for dispute in disputes)]
    return Filed(tape_id, revolution, offered, added, faults.add(db, capture_id, tape_id, found))


def _merge(
    db: Connection, revolution: RevolutionRow, tape_id: int, offered: FrameArrays
) -> tuple[int, list[str]]:
    """Add the frames that the revolution lacks. Returns how many, and a word on each that disagrees."""
    start, end = to_datetime(offered.time_ms.min() / 1000), to_datetime(offered.time_ms.max() / 1000)
    held = (
        frames.of_revolution(db, revolution, start, end)
        if revolution.frame_count
        else offered.select(slice(0))
    )
    new, disputed_ms = offered.beside(held)
    if len(new):
        frames.insert(db, revolution, tape_id, new)
        revolutions.count_frames(db, revolution.id, len(new), start, end)
    return len(new), [
        f"the frame at {format_time(ms / 1000)} differs from an earlier copy, which is kept"
        for ms in disputed_ms[:_DISPUTES_LISTED].tolist()
    ]


def _progress(part: TapePart, tape: TapeRow | None, offered: FrameArrays | None) -> dict[str, object]:
    columns: dict[str, object] = {}
    if offered:
        times = [to_datetime(int(ms) / 1000) for ms in (offered.time_ms.min(), offered.time_ms.max())]
        times += [tape.first_time, tape.last_time] if tape and tape.first_time and tape.last_time else []
        count = max(part.frame_count, tape.frame_count if tape else 0)
        columns |= {"first_time": min(times), "last_time": max(times), "frame_count": count}
    if part.end:
        columns |= {"end_offset": part.end.offset, "complete": part.end.complete, "arriving": False}
    return columns


def stop_waiting(db: Connection, tape: TapeRow) -> None:
    """No more is expected: the attitude becomes final. Should more come after all, the tape carries on."""
    tapes.update(db, tape.id, arriving=False)
    if tape.revolution_id is not None:
        jobs.request(db, [tape.revolution_id])
    tapes.announce(db, tape.id)
