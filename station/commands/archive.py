"""`taiyo import`, `reprocess`, `backup` and `restore`."""

import os
from pathlib import Path
from typing import Annotated

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from typer import Argument, Exit, Option

from decoder.profile import profile_text
from decoder.times import format_time
from operations.commanding import doubt_waiting
from station import bulk, database
from station.settings import MOST_PROCESSES, OPTIONS, Settings, with_settings
from station.terminal import tally, warn
from store import schema
from store.backup import TABLES, check, load, write
from store.database import Store
from store.revolutions import counts
from store.tapes import Selection

_MOST_DEFAULT_WORKERS = 8  # each holds its own copy of the solver, and database connections

Profiles = Annotated[list[str] | None, OPTIONS["profiles"]]
Year = Annotated[int | None, Option(min=1900, max=2999, help="The year of the tapes.")]
Orbits = Annotated[list[Path] | None, Option("--orbit", help="An orbit file to store first.")]
Workers = Annotated[
    int | None,
    Option(
        min=0,
        max=MOST_PROCESSES,
        help="Solver processes to start; 0 leaves the solves queued. Default: one a core.",
    ),
]


def _progress() -> Progress:
    return Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True))


def _solve(store: Store, settings: Settings, workers: int | None, progress: Progress) -> None:
    if workers == 0:
        return
    stages = {
        "Solving": bulk.drain(store, settings, workers or min(os.cpu_count() or 1, _MOST_DEFAULT_WORKERS)),
        "Summarising": bulk.summarise(store),
    }
    for name, remaining in stages.items():
        task, most = progress.add_task(name, total=None), 0
        for left in remaining:
            most = max(most, left)
            progress.update(task, total=most, completed=most - left)


def _print_revolutions(store: Store) -> None:
    with store.read() as db:
        print(f"Revolutions: {tally(counts(db))}.")


@with_settings("no_joint")
def import_tapes(
    settings: Settings,
    paths: Annotated[
        list[Path], Argument(help="Tapes, files of frames or measurements, and folders to search.")
    ],
    orbits: Orbits = None,
    code: Annotated[
        int | None,
        Option("--spacecraft", min=0, max=99, help="Whose orbits, and whose format, they are."),
    ] = None,
    year: Year = None,
    profiles: Profiles = None,
    workers: Workers = None,
) -> None:
    """Store and solve tapes from files. Run it again to carry on: what is stored is skipped."""
    bulk.tape_files(paths, bulk.FRAME_SUFFIXES)  # a wrong path should not make a station
    with database.opened(settings) as store:
        warn(*bulk.add_context(store, profiles or [], orbits or [], code))
        owner = bulk.whose_files(store, profiles or [], code)
        files, code = bulk.tape_files(paths, bulk.suffixes_for(owner)), owner.code if owner else None
        with _progress() as progress:
            task = progress.add_task("Importing", total=len(files))
            total = bulk.import_files(store, files, year, lambda count: progress.advance(task, count), code)
            _solve(store, settings, workers, progress)
        print(
            f"{len(files)} files: {total.tapes} new tapes, {total.frames} new frames; "
            f"{total.known} were stored before."
        )
        _print_revolutions(store)
    warn(*dict.fromkeys(total.warnings), *total.problems)
    if total.problems:
        raise Exit(1)


@with_settings("no_joint")
def reprocess(
    settings: Settings,
    profiles: Profiles = None,
    year: Year = None,
    orbits: Orbits = None,
    code: Annotated[int | None, Option("--spacecraft", min=0, max=99, help="Only this spacecraft.")] = None,
    first_rev: Annotated[
        int | None, Option(min=0, max=2**31 - 1, help="From this revolution number.")
    ] = None,
    last_rev: Annotated[
        int | None, Option(min=0, max=2**31 - 1, help="Up to this revolution number.")
    ] = None,
    tape_ids: Annotated[
        list[int] | None, Option("--tape", min=1, max=2**31 - 1, help="Only this tape id.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Decode and solve stored tapes again, with a new profile, year or orbit. Run it again to carry on."""
    selection = Selection(code=code, first_rev=first_rev, last_rev=last_rev, tape_ids=tape_ids)
    inputs = [*map(profile_text, profiles or []), *map(str, orbits or [])]
    with database.opened(settings, must_exist=True) as store:
        warn(*bulk.add_context(store, profiles or [], orbits or [], code))
        total, resumed = bulk.begin_reprocess(store, selection, year, inputs)
        with _progress() as progress:
            task = progress.add_task("Decoding", total=total)
            for left in bulk.reprocess(store):
                progress.update(task, completed=total - left)
            _solve(store, settings, workers, progress)
        bulk.end_reprocess(store, total, code)
        print(f"{'Resumed, and decoded the last' if resumed else 'Decoded'} {total} tapes again.")
        _print_revolutions(store)


@with_settings()
def backup(settings: Settings, archive: Annotated[Path, Argument(help="The file to write.")]) -> None:
    """Write everything stored to one checksummed archive. The station may be running."""
    with database.connect(settings, must_exist=True) as store, _progress() as progress:
        schema.migrate(store, any_encoding=True)
        task = progress.add_task("Backing up", total=len(TABLES))
        tables = write(store, archive, lambda: progress.advance(task)).tables
    print(f"Wrote {archive}: {tables['tapes'].rows} tapes, {tables['frames'].rows} frames.")


@with_settings()
def restore(
    settings: Settings, archive: Annotated[Path, Argument(help="A file that taiyo backup wrote.")]
) -> None:
    """Load a backup into an empty station. It sends no command: waiting ones become uncertain."""
    manifest = check(archive)
    with database.connect(settings) as store, _progress() as progress, store.begin() as db:
        task = progress.add_task("Restoring", total=len(manifest.tables))
        load(db, archive, manifest, lambda: progress.advance(task))
        doubt_waiting(db, "it was restored from a backup, and may have been sent since that was taken")
    tapes, frames = (manifest.tables[name].rows for name in ("tapes", "frames"))
    print(f"Restored {tapes} tapes and {frames} frames, as of {format_time(manifest.created)}.")
