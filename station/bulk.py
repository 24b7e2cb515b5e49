"""Importing and reprocessing many tapes. Both commit as they go, and pick up where they were stopped."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.profile import Profile, load_profile
from decoder.profile.telemetry import TAPE
from ingest import uploads
from ingest.rederive import rederive
from operations import orbits, thinning
from station.children import Child, stop_all
from station.database import put_profile
from station.settings import Settings
from store import captures, jobs, joint, settings, spacecraft, tapes
from store.database import Lock, Store, lock
from store.tapes import Selection

# How long one transaction may keep a live pass waiting for the archive.
_BATCH_S = 0.2
_DECODE_BATCH_S = _BATCH_S / 5  # storing takes some five times as long as decoding
TAPE_SUFFIXES = (".tape", ".cap", ".log", ".txt", ".bin", ".raw", ".dat", "")
# A folder of tapes often has tables and notes beside them, so these count only for other spacecraft.
FRAME_SUFFIXES = (".tlm", ".kiss", ".kss", ".hex", ".pkt", ".pkts", ".ccsds", ".csv", ".cdf", *TAPE_SUFFIXES)


@dataclass
class Imported:
    known: int = 0
    tapes: int = 0
    frames: int = 0
    problems: list[str] = field(default_factory=list)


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
    total, waiting = Imported(), list(reversed(files))
    while waiting:
        # Decoded first, with no lock held: a badly damaged file must not keep a live pass waiting.
        batch, deadline_s = [], time.monotonic() + _DECODE_BATCH_S
        with store.read() as db:
            profiles = spacecraft.profiles(db)
            while waiting and time.monotonic() < deadline_s:
                batch.append(_read_new(db, waiting.pop(), profiles, code, year, total))
        with store.begin() as db:
            lock(db, Lock.ARCHIVE)
            changed = [revolution for file in batch if file for revolution in _store(db, file, year, total)]
            jobs.request(db, changed, quiet=True)
        advance(len(batch))
    with store.begin() as db:
        # Statistics now, or the first queries are planned for empty tables.
        db.exec_driver_sql("ANALYZE captures, chunks, revolutions, tapes, procrastinate_jobs")
    return total


def _read_new(
    db: Connection,
    path: Path,
    profiles: dict[int, Profile],
    code: int | None,
    year: int | None,
    total: Imported,
) -> uploads.Decoded | None:
    name = os.fsencode(path).decode(errors="replace")
    try:
        with path.open("rb") as file:
            data = file.read(min(os.fstat(file.fileno()).st_size, uploads.MAX_UPLOAD_BYTES) + 1)
        known = captures.find_file(db, "file", data, year, code)
        if known is None or not uploads.has_tapes(db, known):
            return uploads.decode(name, data, profiles, code)
        total.known += 1
    except (InputError, OSError) as error:
        total.problems.append(f"{name}: {getattr(error, 'strerror', error)}")
    return None


def _store(db: Connection, file: uploads.Decoded, year: int | None, total: Imported) -> list[int]:
    upload = uploads.store_file(db, file, year)
    total.known += not upload.is_new
    total.tapes += len(upload.tape_ids)
    total.frames += upload.added_frames
    # A file that has never been readable is reported once, so that a second run can end well.
    if upload.problem and (upload.is_new or uploads.has_tapes(db, upload.capture_id)):
        total.problems.append(f"{file.source}: {upload.problem} (kept as capture {upload.capture_id})")
    return upload.revolution_ids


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


def end_reprocess(store: Store) -> None:
    with store.begin() as db:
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
