"""`taiyo import`, `reprocess`, `backup` and `restore`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder.times import format_time
from station import options as o
from station.terminal import tally, warn

if TYPE_CHECKING:
    from rich.progress import Progress

    from station.settings import Settings
    from store.database import Store

app = typer.Typer()
_PANEL = "The archive"

Orbits = Annotated[list[Path] | None, typer.Option("--orbit", help="An orbit file to store first.")]
Workers = Annotated[
    int | None,
    typer.Option(
        min=0, max=64, help="Solver processes to start; 0 leaves the solves queued. Default: one a core."
    ),
]


def _progress() -> "Progress":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    return Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True))


def _solve(store: "Store", chosen: "Settings", workers: int | None, progress: "Progress") -> None:
    from station.solve_queue import drain

    if workers == 0:
        return
    task, most = progress.add_task("Solving", total=None), 0
    for left in drain(store, chosen, workers or min(os.cpu_count() or 1, 8)):
        most = max(most, left)
        progress.update(task, total=most, completed=most - left)


def _print_revolutions(store: "Store") -> None:
    from store.revolutions import counts

    with store.read() as db:
        print(f"Revolutions: {tally(counts(db))}.")


@app.command("import", rich_help_panel=_PANEL)
def import_tapes(
    paths: Annotated[list[Path], typer.Argument(help="Tape files, and folders to search for them.")],
    orbits: Orbits = None,
    code: Annotated[
        int | None,
        typer.Option("--spacecraft", min=0, max=99, help="Whose orbits, and whose format, they are."),
    ] = None,
    year: o.Year = None,
    profiles: o.Profiles = None,
    workers: Workers = None,
    data_dir: o.DataDir = None,
    database_url: o.DatabaseUrl = None,
) -> None:
    """Store and solve tapes from files. Run it again to carry on: what is stored is skipped."""
    from station import bulk, database, settings

    chosen, files = settings.load(data_dir=data_dir, database_url=database_url), bulk.tape_files(paths)
    with database.opened(chosen) as store:
        for warning in bulk.add_context(store, profiles or [], orbits or [], code):
            warn(warning)
        with _progress() as progress:
            task = progress.add_task("Importing", total=len(files))
            total = bulk.import_files(store, files, year, lambda count: progress.advance(task, count), code)
            _solve(store, chosen, workers, progress)
        print(
            f"{len(files)} files: {total.tapes} new tapes, {total.frames} new frames; "
            f"{total.known} were stored before."
        )
        _print_revolutions(store)
    for problem in total.problems:
        warn(problem)
    if total.problems:
        raise typer.Exit(1)


@app.command(rich_help_panel=_PANEL)
def reprocess(
    profiles: o.Profiles = None,
    year: o.Year = None,
    orbits: Orbits = None,
    code: Annotated[
        int | None, typer.Option("--spacecraft", min=0, max=99, help="Only this spacecraft.")
    ] = None,
    first_rev: Annotated[
        int | None, typer.Option(min=0, max=9999, help="From this revolution number.")
    ] = None,
    last_rev: Annotated[
        int | None, typer.Option(min=0, max=9999, help="Up to this revolution number.")
    ] = None,
    tape_ids: Annotated[
        list[int] | None, typer.Option("--tape", min=1, max=2**31 - 1, help="Only this tape id.")
    ] = None,
    workers: Workers = None,
    data_dir: o.DataDir = None,
    database_url: o.DatabaseUrl = None,
) -> None:
    """Decode and solve stored tapes again, with a new profile, year or orbit. Run it again to carry on."""
    from decoder.profile import profile_text
    from station import bulk, database, settings
    from store.tapes import Selection

    chosen = settings.load(data_dir=data_dir, database_url=database_url)
    selection = Selection(code=code, first_rev=first_rev, last_rev=last_rev, tape_ids=tape_ids)
    inputs = [*map(profile_text, profiles or []), *map(str, orbits or [])]
    with database.opened(chosen, must_exist=True) as store:
        for warning in bulk.add_context(store, profiles or [], orbits or [], code):
            warn(warning)
        total, resumed = bulk.begin_reprocess(store, selection, year, inputs)
        with _progress() as progress:
            task = progress.add_task("Decoding", total=total)
            for left in bulk.reprocess(store):
                progress.update(task, completed=total - left)
            _solve(store, chosen, workers, progress)
        bulk.end_reprocess(store)
        print(f"{'Resumed, and decoded the last' if resumed else 'Decoded'} {total} tapes again.")
        _print_revolutions(store)


@app.command(rich_help_panel=_PANEL)
def backup(
    archive: Annotated[Path, typer.Argument(help="The file to write.")],
    data_dir: o.DataDir = None,
    database_url: o.DatabaseUrl = None,
) -> None:
    """Write everything stored to one checksummed archive. The station may be running."""
    from station import database, settings
    from store.backup import TABLES, write

    chosen = settings.load(data_dir=data_dir, database_url=database_url)
    with database.opened(chosen, must_exist=True) as store, _progress() as progress:
        task = progress.add_task("Backing up", total=len(TABLES))
        tables = write(store, archive, lambda: progress.advance(task)).tables
    print(f"Wrote {archive}: {tables['tapes'].rows} tapes, {tables['frames'].rows} frames.")


@app.command(rich_help_panel=_PANEL)
def restore(
    archive: Annotated[Path, typer.Argument(help="A file that taiyo backup wrote.")],
    data_dir: o.DataDir = None,
    database_url: o.DatabaseUrl = None,
) -> None:
    """Load a backup into an empty station. It sends no command: approved ones become uncertain."""
    from operations.commanding import doubt_released
    from station import database, settings
    from store.backup import check, load

    manifest = check(archive)
    chosen = settings.load(data_dir=data_dir, database_url=database_url)
    with database.connect(chosen) as store, _progress() as progress, store.begin() as db:
        task = progress.add_task("Restoring", total=len(manifest.tables))
        load(db, archive, manifest, lambda: progress.advance(task))
        doubt_released(db, "it was restored from a backup, and may have been sent since that was taken")
    tapes, frames = (manifest.tables[name].rows for name in ("tapes", "frames"))
    print(f"Restored {tapes} tapes and {frames} frames, as of {format_time(manifest.created)}.")
