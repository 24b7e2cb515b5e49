"""The events and alarms of a tape that is arriving on a line."""

from sqlalchemy import Connection

from decoder.events import Fault
from decoder.formats import WireFormat
from decoder.gathering import TapePart
from decoder.parameters import catalogue_of
from decoder.profile import Profile
from ingest.filing import Filed
from operations import watching
from operations.history import measurement_rows
from store import alarms, events, tapes
from store.captures import Chunk

# With fewer, one fault would pass the usual limit of 2 in 100.
_FRAMES_TO_JUDGE_NOISE = 100
# A pass of beacons may have no more than a few dozen. It takes this many faults to call it noisy.
_FAULTS_IN_A_NOISY_BURST = 10
# An event is a glimpse for a console; the whole is in the tables.
_EVENT_TEXT_BYTES, _EVENT_ROWS, _EVENT_FAULTS = 1024, 500, 20


def announce(db: Connection, line: str, wire: WireFormat, part: TapePart, filed: Filed, chunk: Chunk) -> None:
    tape = tapes.describe(db, filed.tape_id)
    end = part.end.offset if part.end else chunk.end_offset
    share = chunk.data[max(part.start.offset - chunk.start_offset, 0) : max(end - chunk.start_offset, 0)]
    events.emit(
        db, "tape", tape.to_json() | {"text": wire.readable(share[-_EVENT_TEXT_BYTES:])}, tape.spacecraft
    )
    announce_faults(db, tape.capture_id, tape.id, filed.added_faults, tape.spacecraft)
    if (profile := part.start.profile) is None:
        return
    if filed.new_frames:
        watching.watch(db, profile, filed.new_frames)
    if filed.frames and (catalogue_of(profile).columns or not wire.framed):
        shown = filed.frames.select(slice(-_EVENT_ROWS, None))
        items = measurement_rows(shown.rows(profile), [tape.rev] * len(shown))
        about = {"tape_id": tape.id, "revolution_id": tape.revolution_id, "count": len(filed.frames)}
        events.emit(db, "measurements", {**about, "items": items}, tape.spacecraft)
    alarms.update(db, "silent_line", line, None)
    _judge_noise(db, line, wire, part, profile)


def announce_faults(
    db: Connection, capture_id: int, tape_id: int | None, faults: list[Fault], code: int | None = None
) -> None:
    for fault in faults[:_EVENT_FAULTS]:
        events.emit(db, "fault", {"capture_id": capture_id, "tape_id": tape_id, **vars(fault)}, code)


def _judge_noise(db: Connection, line: str, wire: WireFormat, part: TapePart, profile: Profile) -> None:
    seen = part.frame_count + part.fault_count
    noisy = part.fault_count > profile.limits.damaged_fraction * seen
    if wire.framed:
        enough = (part.fault_count if noisy else part.frame_count) >= _FAULTS_IN_A_NOISY_BURST
    else:
        enough = seen >= _FRAMES_TO_JUDGE_NOISE and bool(noisy or part.end)
    if enough:
        whose = profile.name if wire.framed else f"rev {part.start.message.rev}"
        message = f"line {line} is noisy: {part.fault_count} faults in {part.frame_count} frames of {whose}"
        alarms.update(db, "noisy_line", line, message if noisy else None, profile.code)
