"""Importing and reprocessing many tapes. Both commit as they go, and pick up where they were stopped."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.profile import Profile, load_profile
from decoder.profile.telemetry import TAPE
from decoder.times import format_time
from ingest import uploads
from ingest.first_copies import store_files
from ingest.rederive import rederive
from operations import clock, orbits, thinning
from station.children import Child, stop_all
from station.database import put_profile
from station.settings import Settings
from store import captures, jobs, joint, log, revolutions, settings, spacecraft, tapes
from store.database import Lock, Store, lock
from store.tapes import Selection

# How long one transaction may keep a live pass waiting for the archive.
_BATCH_S = 0.2
_DECODE_BATCH_S = _BATCH_S / 5  # storing takes some five times as long as decoding
_BATCH_FRAMES = 60_000  # about as many as PostgreSQL takes in that time
# One query tells which of so many files are stored already.
_READ_AHEAD_FILES, _READ_AHEAD_BYTES = 24, 2**20
_AHEAD_LISTED = 5
TAPE_SUFFIXES = (".tape", ".cap", ".log", ".txt", ".bin", ".raw", ".dat", "")
# A folder of tapes often has tables and notes beside them, so these count only for other spacecraft.
FRAME_SUFFIXES = (".tlm", ".kiss", ".kss", ".hex", ".pkt", ".pkts", ".ccsds", ".csv", ".cdf", *TAPE_SUFFIXES)


@dataclass
class Imported:
    known: int = 0
    tapes: int = 0
    frames: int = 0
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    capture_ids: list[int] = field(default_factory=list)
    revolution_ids: set[int] = field(default_factory=set)

    def add(self, stored: Sequence[uploads.Upload], problems: Iterable[str]) -> None:
        self.problems += problems
        for upload in stored:
            self.known += not upload.is_new
            self.tapes += len(upload.tape_ids)
            self.frames += upload.added_frames
            self.warnings += upload.warnings
            self.capture_ids += [upload.capture_id] * upload.is_new
            self.revolution_ids.update(upload.revolution_ids)


def tape_files(paths: Sequence[Path], suffixes: Sequence[str] = TAPE_SUFFIXES) -> list[Path]:
    """Each file named, and from each folder the files whose names could be a tape's."""
    found = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if not path.is_dir():
            found.append(path)
        for folder, subfolders, names in os.walk(path):
            subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
            wanted = (n for n in names if not n.startswith(".") and Path(n).suffix.lower() in suffixes)
            found += [Path(folder, name) for name in sorted(wanted)]
    if not found:
        raise InputError(f"no tapes there: a folder is searched for {', '.join(suffixes[:-1])} or no suffix")
    return found


def whose_files(store: Store, profiles: Sequence[str], code: int | None) -> Profile | None:
    """The spacecraft named, or else that of the one profile given, or else the station's only one."""
    with store.read() as db:
        known = spacecraft.profiles(db)
    codes = [code] if code is not None else [load_profile(name).code for name in profiles] or list(known)
    return known.get(codes[0]) if len(codes) == 1 else None


def suffixes_for(profile: Profile | None) -> Sequence[str]:
    on_tape = profile is None or (profile.telemetry.format == TAPE and profile.telemetry.channels.present())
    return TAPE_SUFFIXES if on_tape else FRAME_SUFFIXES


def import_files(
    store: Store,
    files: Sequence[Path],
    year: int | None,
    advance: Callable[[int], None],
    code: int | None = None,
) -> Imported:
    total, waiting = Imported(), deque(files)
    try:
        while waiting:
            # Decoded first, with no lock held: a badly damaged file must not keep a live pass waiting.
            before = len(waiting)
            with store.read() as db:
                batch = _decode_some(db, waiting, code, year, total)
            with store.begin() as db:
                lock(db, Lock.ARCHIVE)
                stored = list(store_files(db, batch, year))
                jobs.request(db, [one for upload in stored for one in upload.revolution_ids], quiet=True)
                problems = [_problem(db, *one) for one in zip(batch, stored, strict=True)]
            total.add(stored, filter(None, problems))
            advance(before - len(waiting))
    except KeyboardInterrupt:
        _finish_import(store, total, code, "interrupted; ")
        raise
    _finish_import(store, total, code, "")
    return total


def _decode_some(
    db: Connection, waiting: deque[Path], code: int | None, year: int | None, total: Imported
) -> list[uploads.Decoded]:
    """Takes files from the front of `waiting`, for as long as one batch may take."""
    profiles, batch = spacecraft.profiles(db), list[uploads.Decoded]()
    # The processor's time, so that a busy machine does not also get the overhead of small batches.
    deadline_s = time.thread_time() + _DECODE_BATCH_S
    while waiting and time.thread_time() < deadline_s and _frame_count(batch) < _BATCH_FRAMES:
        read = _read_some(waiting, total)
        known = captures.known_files(db, [fingerprint for _, fingerprint, _ in read])
        for place, (path, fingerprint, data) in enumerate(read):
            if place and time.thread_time() > deadline_s + _DECODE_BATCH_S:
                waiting.extendleft(path for path, _, _ in reversed(read[place:]))
                break
            held = captures.find_file(db, "file", data, year, code) if fingerprint in known else None
            if held is not None and uploads.has_tapes(db, held):
                total.known += 1
                continue
            try:
                batch.append(uploads.decode(_name(path), data, profiles, code))
            except InputError as error:
                total.problems.append(f"{_name(path)}: {error}")
    return batch


def _frame_count(batch: list[uploads.Decoded]) -> int:
    return sum(part.frame_count for file in batch for part in file.gathered.parts)


def _read_some(waiting: deque[Path], total: Imported) -> list[tuple[Path, str, bytes]]:
    """Each with its fingerprint and its bytes."""
    read, size = list[tuple[Path, str, bytes]](), 0
    while waiting and size < _READ_AHEAD_BYTES and len(read) < _READ_AHEAD_FILES:
        path = waiting.popleft()
        try:
            with path.open("rb") as file:
                data = file.read(min(os.fstat(file.fileno()).st_size, uploads.MAX_UPLOAD_BYTES) + 1)
        except OSError as error:
            total.problems.append(f"{_name(path)}: {error.strerror}")
        else:
            read.append((path, captures.fingerprint(data), data))
            size += len(data)
    return read


def _name(path: Path) -> str:
    return os.fsencode(path).decode(errors="replace")


def _problem(db: Connection, file: uploads.Decoded, upload: uploads.Upload) -> str | None:
    # A file that has never been readable is reported once, so that a second run can end well.
    if upload.problem and (upload.is_new or uploads.has_tapes(db, upload.capture_id)):
        return f"{file.source}: {upload.problem} (kept as capture {upload.capture_id})"
    return None


def _finish_import(store: Store, total: Imported, code: int | None, how: str) -> None:
    with store.begin() as db:
        # Statistics now, or the first queries are planned for empty tables.
        db.exec_driver_sql("ANALYZE captures, chunks, revolutions, tapes, procrastinate_jobs")
        ahead = [one for one in revolutions.ahead_of_clock(db) if one.id in total.revolution_ids]
        total.warnings += [
            clock.warning(one.rev, format_time(one.first_time)) for one in ahead[:_AHEAD_LISTED]
        ]
        if ids := total.capture_ids:
            subject = f"capture {ids[0]}" if len(ids) == 1 else f"captures {min(ids)} to {max(ids)}"
            what = f"{how}files: {len(ids)}, tapes: {total.tapes}, new frames: {total.frames}"
            log.add(db, None, "import", subject, what, code)


def add_context(
    store: Store, profiles: Sequence[str], orbit_files: Sequence[Path], code: int | None
) -> list[str]:
    """Store the profiles and orbits that the tapes need. Returns warnings."""
    warnings = []
    with store.begin() as db:
        codes = [put_profile(db, name).code for name in profiles] or list(spacecraft.profiles(db))
        if orbit_files and code is None and len(codes) > 1:
            raise InputError("say whose orbits these are with --spacecraft")
        for path in orbit_files:
            try:
                warnings += orbits.add(
                    db, codes[0] if code is None else code, path.read_bytes(), quiet=True
                ).warnings
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
    return warnings


def begin_reprocess(store: Store, chosen: Selection, year: int | None, inputs: list[str]) -> tuple[int, bool]:
    """Mark the chosen tapes. Returns how many wait, and whether this resumes a run with the same inputs."""
    with store.begin() as db:
        lock(db, Lock.ARCHIVE)
        unfinished, run = tapes.stale_count(db) + jobs.pending_count(db) > 0, [chosen.to_json(), year, inputs]
        resumed = unfinished and settings.get(db, "reprocess") == run
        if not resumed:
            if not tapes.mark_stale(db, chosen, year):
                raise InputError("no stored tape matches")
            settings.put(db, "reprocess", run)
        return tapes.stale_count(db), resumed


def end_reprocess(store: Store, count: int, code: int | None) -> None:
    with store.begin() as db:
        log.add(db, None, "reprocess", f"{count} tape{'s' * (count != 1)}", None, code)
        settings.put(db, "reprocess", None)


def reprocess(store: Store) -> Iterator[int]:
    """Decode the marked tapes again, yielding how many are left."""
    while True:
        with store.begin() as db:
            lock(db, Lock.ARCHIVE)
            deadline_s = time.monotonic() + _BATCH_S
            while time.monotonic() < deadline_s and (tape := tapes.next_stale(db)):
                rederive(db, tape, quiet=True)
            left = tapes.stale_count(db)
        yield left
        if not left:
            return


def summarise(store: Store) -> Iterator[int]:
    """Make the summaries that a long plot needs, yielding how many tapes lack theirs."""
    while left := thinning.catch_up_all(store, _BATCH_S):
        yield left
    yield 0


def drain(store: Store, station: Settings, workers: int) -> Iterator[int]:
    """Run workers beside any that are running, yielding how many revolutions wait until none does."""
    ours = station.model_copy(update={"database_url": store.conninfo, "supervised": True})
    children = [Child("worker", os.environ | ours.environment()) for _ in range(workers)]
    try:
        while True:
            with store.read() as db:
                # In this order, since a revolution's joint fit falls due as its own solve ends.
                left = jobs.pending_count(db) + (0 if station.no_joint else joint.pending_count(db))
            yield left
            if not left:
                return
            for child in children:
                child.keep_running()
            time.sleep(0.25)
    finally:
        stop_all(children)
