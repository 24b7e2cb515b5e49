"""Bringing a revolution's frames into line with what its tapes give together.

The store keeps one frame for each time, so the tapes are read again from their bytes. `decoder.merging` has
the rules. The caller holds the archive lock.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import Connection

from decoder.calibration import Counts
from decoder.errors import InputError
from decoder.events import Fault, PassHeader
from decoder.formats import WireFormat, format_named
from decoder.frames import FrameArrays
from decoder.gathering import TapePart, gather
from decoder.merging import REASON_PATTERN, Copy, Merged, merge
from decoder.profile import Profile
from store import captures, faults, frames, revolutions, spacecraft, tapes
from store.tapes import TapeRow


@dataclass(frozen=True)
class Outcome:
    """`kept_ms` are the times that the tapes now give, if they were merged. `disputes` are by tape."""

    changed: bool = False
    kept_ms: Counts | None = None
    disputes: dict[int, list[Fault]] = field(default_factory=dict)

    def kept_of(self, new: FrameArrays | None) -> FrameArrays | None:
        return new if new is None or self.kept_ms is None else new.select(np.isin(new.time_ms, self.kept_ms))


def merge_tapes(db: Connection, revolution_id: int) -> Outcome:
    """The caller asks for a solve if the frames have changed."""
    in_use = [
        tape
        for tape in tapes.of_revolution(db, revolution_id)
        if tape.frame_count and not (tape.withdrawn_at or format_named(tape.format).framed)
    ]
    if len(in_use) < 2:
        return Outcome()
    profiles = spacecraft.profiles(db)
    copies = [copy for tape in in_use if (copy := _copy(db, tape, profiles))]
    if len(copies) < len(in_use):
        # What is stored of a tape that cannot be read again is all that there is of it.
        return Outcome()
    merged, disputes = merge(copies), {}
    for tape, reasons in zip(in_use, merged.disputes, strict=True):
        disputes[tape.id] = [Fault(tape.block_offset, reason) for reason in reasons]
        faults.replace(db, tape.capture_id, tape.id, REASON_PATTERN, disputes[tape.id])
    changed = _write(db, revolution_id, np.array([tape.id for tape in in_use]), merged)
    return Outcome(changed, merged.frames.time_ms, disputes)


def _copy(db: Connection, tape: TapeRow, profiles: Mapping[int, Profile]) -> Copy | None:
    try:
        part = read_again(db, tape, format_named(tape.format), profiles)
        if part is None or isinstance(header := part.start.message, PassHeader):
            return None
        found = part.arrays(header.origin_ms(tape.year))
    except InputError:
        return None
    # Only the whole file shows a doubtful date, so reading one tape again does not count that fault.
    return Copy(found, len(part.faults) + faults.date_in_doubt(db, tape.id), tape.complete, header.real_time)


def _write(db: Connection, revolution_id: int, tape_ids: Counts, merged: Merged) -> bool:
    """Only the rows that differ are written. Returns whether any frame has changed, and not just its tape."""
    revolution = revolutions.get(db, revolution_id)
    held, held_by = frames.with_tape_ids(db, revolution)
    ours = np.isin(held_by, tape_ids)
    others_ms, held, held_by = held.time_ms[~ours], held.select(ours), held_by[ours]
    wanted, wanted_by = merged.frames, tape_ids[merged.sources]
    _, old, new = np.intersect1d(held.time_ms, wanted.time_ms, assume_unique=True, return_indices=True)
    width = min(held.words.shape[1], wanted.words.shape[1])
    same = (held.words[old, :width] == wanted.words[new, :width]).all(axis=1)
    same &= held.word_mask[old] == wanted.word_mask[new]
    changed = not len(held) == len(wanted) == same.sum()
    same &= held_by[old] == wanted_by[new]
    going, coming = np.delete(np.arange(len(held)), old[same]), np.delete(np.arange(len(wanted)), new[same])
    frames.delete_at(db, revolution, held.time_ms[going])
    frames.insert_all(db, [frames.Filing(revolution, wanted_by[coming], wanted.select(coming))])
    for tape_id in np.union1d(held_by[going], wanted_by[coming]).tolist():
        tapes.update(db, tape_id)  # so that its summaries are made again
    if changed:
        revolutions.update(db, revolution.id, frame_count=0)
        if len(all_ms := np.concatenate([others_ms, wanted.time_ms])):
            revolutions.count_frames(db, revolution.id, len(all_ms), *frames.span(all_ms))
        revolutions.judge_dates(db, revolution.id)
    return changed


def read_again(
    db: Connection, tape: TapeRow, wire: WireFormat, profiles: Mapping[int, Profile]
) -> TapePart | None:
    if profile := profiles.get(tape.spacecraft):
        # The spacecraft may since have been given another format.
        telemetry = profile.telemetry.model_copy(update={"format": tape.format})
        profiles = {**profiles, profile.code: profile.model_copy(update={"telemetry": telemetry})}
    if captures.get(db, tape.capture_id).kind == "file":
        found = wire.read_file(tapes.raw(db, tape.id), profiles, tape.spacecraft, tape.start_offset)
    else:
        reader = wire.reader(profiles, tape.spacecraft)
        chunks = captures.chunks(db, tape.capture_id, tape.block_offset, tape.end_offset)
        events = [event for chunk in chunks for event in chunk.feed_to(reader)]
        found = gather(events + ([] if tape.arriving else reader.close()), lambda at: tape.block_offset + at)
    return found.parts[0] if found.parts else None
