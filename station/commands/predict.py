"""`taiyo predict`: what the sensors would read at an assumed attitude (DSENSP)."""

from math import isnan
from typing import Annotated

import numpy as np
from typer import Option

from decoder.errors import InputError
from decoder.measurements import CHANNELS
from decoder.tables.measurements import write_measurements_csv
from decoder.times import format_time
from solver import sensors
from solver.environment.field import require_model_years
from solver.orbits.orbit import nearest_orbit, stale_warnings
from solver.sensors.registry import ATTITUDE_CHANNELS
from station.file_inputs import load_spacecraft
from station.terminal import (
    JsonOption,
    OrbitOption,
    ProfileOption,
    parse_at,
    parse_direction,
    print_json,
    print_table,
    warn,
)

_MOST_ROWS = 100_000  # bounds the memory and the time to print


def predict(
    orbit: OrbitOption,
    axis: Annotated[str, Option(metavar="RA,DEC", help="The spin axis, J2000.")],
    at: Annotated[str, Option(metavar="TIME", help="The first time, ISO 8601 UTC.")] = "now",
    spin_rpm: Annotated[float | None, Option(help="By default the profile's.")] = None,
    minutes: Annotated[float | None, Option(help="By default one orbit.")] = None,
    step_s: Annotated[float, Option(help="Seconds between rows.")] = 60.0,
    profile: ProfileOption = "taiyo",
    as_json: JsonOption = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV, which `taiyo solve` reads.")] = False,
) -> None:
    """Predict the sensors' readings for an assumed attitude."""
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    direction, start_s = parse_direction(axis, "--axis"), parse_at(at)
    require_model_years(np.array([start_s]))
    spacecraft, orbits, warnings = load_spacecraft(profile, orbit)
    nearest = nearest_orbit(orbits, start_s)
    duration_s = nearest.period_s if minutes is None else 60 * minutes
    if not (0.001 <= step_s <= 86_400 and 0 <= duration_s / step_s < _MOST_ROWS):
        raise InputError(f"--step-s must be 0.001 to 86400, and with --minutes give 1 to {_MOST_ROWS:,} rows")
    time_s = start_s + step_s * np.arange(int(duration_s / step_s + 1e-9) + 1)
    rpm = spacecraft.body.spin_rpm if spin_rpm is None else spin_rpm
    predicted = sensors.predict(nearest, spacecraft, *direction, rpm, time_s)
    warn(*warnings, *stale_warnings(nearest, start_s, spacecraft.limits.orbit_age_days, "--at"))

    if as_csv:
        print(write_measurements_csv([(None, predicted)]), end="")
        return
    # A further sensor is shown only if it reads something.
    shown = [
        name
        for name in (*ATTITUDE_CHANNELS, "spin_period_s")
        if name in CHANNELS or np.isfinite(predicted.column(name)).any()
    ]
    decimals = {column.name: column.decimals for column in sensors.columns() if column.name in shown}
    columns = (
        [None if isnan(value) else value for value in predicted.column(name).tolist()] for name in decimals
    )
    rows = list(zip(map(format_time, time_s.tolist()), *columns, strict=True))
    if as_json:
        print_json([dict(zip(("time", *decimals), row, strict=True)) for row in rows])
    else:
        print_table(("time", *decimals), ((row[0], *map(_cell, row[1:], decimals.values())) for row in rows))


def _cell(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:.{decimals}f}"
