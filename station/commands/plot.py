"""`taiyo plot`: the console's pictures as PNG or SVG, from files or from a station's store."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import ValidationError
from sqlalchemy import Connection
from typer import Argument, Option

from api.plots import Form, Kind, Picture, Reviewed, stored
from decoder.errors import InputError
from decoder.inputs import Arc
from decoder.profile import Profile, load_profile
from decoder.text import decode_text
from decoder.times import parse_time, to_datetime
from solver.attitude import Attitude
from solver.orbits.orbit import Orbit, nearest_orbit
from solver.records import PlanPreview
from solver.review import review, unsolved
from solver.revolutions import middle_s
from solver.trends import summarise
from station import database
from station.file_inputs import load_spacecraft, solve_files
from station.settings import OPTIONS, load
from station.terminal import warn
from store import plans, revolutions, spacecraft
from store.paging import Window

Solved = Sequence[tuple[Arc, Attitude | InputError]]

_FILES, _STORE = "From files", "From a station's store"
_FORMS: dict[str, Form] = {".png": "png", ".svg": "svg"}
Span = tuple[float | None, float | None]


def plot(
    kind: Annotated[Kind, Argument(metavar="KIND", help="sensors, branches, history, spin or plan.")],
    files: Annotated[
        list[Path] | None,
        Argument(metavar="FILE", help="Tapes or CSV; for plan, the output of taiyo plan --json."),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .png or .svg file. Default: KIND.png.")
    ] = None,
    rev: Annotated[
        int | None, Option(min=0, max=2**31 - 1, help="For sensors and branches. Default: the newest.")
    ] = None,
    start: Annotated[str | None, Option(metavar="TIME", help="For history and spin.")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="For history and spin.")] = None,
    orbit: Annotated[
        Path | None, Option(help="A TLE, an OMM, or mean elements in TOML.", rich_help_panel=_FILES)
    ] = None,
    method: Annotated[str | None, Option(help="As for solve.", rich_help_panel=_FILES)] = None,
    prior: Annotated[
        str | None, Option(metavar="RA,DEC", help="As for solve.", rich_help_panel=_FILES)
    ] = None,
    year: Annotated[int | None, Option(min=1, max=9998, help="As for solve.", rich_help_panel=_FILES)] = None,
    profile: Annotated[str | None, Option(help="Default: taiyo.", rich_help_panel=_FILES)] = None,
    data_dir: Annotated[Path | None, OPTIONS["data_dir"]] = None,
    database_url: Annotated[str | None, OPTIONS["database_url"]] = None,
    spacecraft: Annotated[
        int | None,
        Option(min=0, max=99, help="Its code, if there are several.", rich_help_panel=_STORE),
    ] = None,
    plan: Annotated[
        int | None,
        Option(min=0, max=2**31 - 1, help="Its id. Default: the newest.", rich_help_panel=_STORE),
    ] = None,
) -> None:
    """Plot a revolution's sensors or branches, the history of the axis or the spin, or a plan's track."""
    output = output or Path(f"{kind}.png")
    if (form := _FORMS.get(output.suffix.lower())) is None:
        raise InputError(f"--output must end in .png or .svg, and {output.name!r} does not")
    if kind not in ("sensors", "branches"):
        _refuse(f"a plot of {kind}", rev=rev)
    if kind not in ("history", "spin"):
        _refuse(f"a plot of {kind}", start=start, end=end)
    span = (parse_time(start) if start else None, parse_time(end) if end else None)

    if files:
        _refuse(
            "a plot from files",
            data_dir=data_dir,
            database_url=database_url,
            spacecraft=spacecraft,
            plan=plan,
        )
        if kind == "plan":
            _refuse("a plan that is already made", orbit=orbit, method=method, prior=prior, year=year)
            picture = _of_plan_file(files, profile or "taiyo")
        elif orbit is None:
            raise InputError("a plot from files needs --orbit")
        else:
            craft, orbits, warnings = load_spacecraft(profile or "taiyo", orbit)
            # All of them, even for a plot of one: its neighbours may settle its branch.
            solved = solve_files(files, craft, orbits, year, method or "fit", prior)
            warn(*warnings, *(message for arc, _ in solved for message in arc.warnings))
            if kind in ("history", "spin"):
                picture = _of_all(kind, craft, orbits, solved, span)
            else:
                picture = _of_one(kind, craft, orbits, solved, rev)
    else:
        _refuse("a plot with no FILE", orbit=orbit, method=method, prior=prior, year=year, profile=profile)
        if kind != "plan":
            _refuse(f"a plot of {kind}", plan=plan)
        chosen = load(data_dir=data_dir, database_url=database_url)
        with database.opened(chosen, must_exist=True) as store, store.read() as db:
            picture = _of_store(db, kind, spacecraft, rev, plan, span)

    # Here, so that `taiyo --help` does not wait for Matplotlib.
    from api.plots.render import render

    output.write_bytes(render(picture, form))
    print(output)


def _refuse(case: str, **options: object) -> None:
    """An option that was silently ignored would give another picture than the one asked for."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {case}")


def _of_plan_file(files: Sequence[Path], profile: str) -> Picture:
    if len(files) > 1:
        raise InputError("a plot of plan takes one file")
    try:
        plan = PlanPreview.model_validate_json(decode_text(files[0].read_bytes(), "the plan"))
    except ValidationError:
        raise InputError(f"{files[0]} is not the output of taiyo plan --json") from None
    return Picture("plan", load_profile(profile), "", plan)


def _of_all(kind: Kind, profile: Profile, orbits: list[Orbit], solved: Solved, span: Span) -> Picture:
    start_s, end_s = -math.inf if span[0] is None else span[0], math.inf if span[1] is None else span[1]
    found = []
    for arc, result in solved:
        if isinstance(result, InputError):
            warn(f"no attitude{'' if arc.rev is None else f' for rev {arc.rev}'}: {result}")
        elif start_s <= result.epoch_s < end_s:
            found.append(result.record())
    return Picture(kind, profile, "", summarise(found, orbits, profile))


def _of_one(kind: Kind, profile: Profile, orbits: list[Orbit], solved: Solved, rev: int | None) -> Picture:
    wanted = [(arc, result) for arc, result in solved if rev in (None, arc.rev)]
    if not wanted:
        raise InputError(f"the files hold no rev {rev}")
    arc, result = max(wanted, key=lambda pair: pair[0].measurements.time_s.max())
    subject = "" if arc.rev is None else f"rev {arc.rev}"
    if isinstance(result, InputError):
        warn(f"no attitude: {result}")
        return Picture(kind, profile, subject, Reviewed(unsolved(arc.measurements), reason=str(result)))
    orbit, solution = nearest_orbit(orbits, middle_s(arc.measurements)), result.record()
    return Picture(
        kind, profile, subject, Reviewed(review(arc.measurements, orbit, profile, solution), solution)
    )


def _of_store(
    db: Connection, kind: Kind, code: int | None, rev: int | None, plan_id: int | None, span: Span
) -> Picture:
    if plan_id is not None:
        return stored.of_plan(db, plan_id)
    if code is None:
        if len(codes := list(spacecraft.profiles(db))) != 1:
            raise InputError(f"give --spacecraft; the station has the codes {', '.join(map(str, codes))}")
        code = codes[0]
    name = spacecraft.profile_of(db, code).name
    if kind in ("history", "spin"):
        start, end = (None if time_s is None else to_datetime(time_s) for time_s in span)
        return stored.of_spacecraft(db, kind, code, start, end)
    if kind == "plan":
        if not (found := plans.listing(db, code, Window(1, newest_first=True)).items):
            raise InputError(f"{name} has no plan")
        return stored.of_plan(db, found[0].id)
    if (revolution := revolutions.newest(db, code, rev)) is None:
        raise InputError(f"{name} has no revolution" if rev is None else f"{name} has no rev {rev}")
    return stored.of_revolution(db, kind, revolution.id)
