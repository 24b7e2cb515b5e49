"""A capture's parameters, as `taiyo decode --parameters` and `taiyo profile check` print them."""

import csv
import math
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from decoder.capture import Capture
from decoder.events import Fault
from decoder.frames import RECEPTION, Timing
from decoder.parameters import catalogue_of, number
from decoder.profile import Profile
from decoder.profile.parameters import Parameter
from decoder.tables.measurements import spreadsheet_safe
from decoder.times import format_time
from station.terminal import print_json, print_table


@dataclass(frozen=True)
class Row:
    time: str | None
    time_of_reception: bool
    values: dict[str, int | float]


def rows_of(capture: Capture, profile: Profile) -> Iterator[Row]:
    """Each frame, in the file's order, with the parameters that have a reading."""
    for frames in (tape.frames for tape in capture.tapes if len(tape.frames)):
        readings = frames.readings(profile)
        columns = {name: readings(name) for name in readings.catalogue.shown}
        listed = {name: values.tolist() for name, values in columns.items() if np.isfinite(values).any()}
        for at, (time_ms, timing) in enumerate(
            zip(frames.time_ms.tolist(), frames.timing.tolist(), strict=True)
        ):
            yield Row(
                None if timing == Timing.UNDATED else format_time(time_ms / 1000),
                timing in RECEPTION,
                {name: number(values[at]) for name, values in listed.items() if not math.isnan(values[at])},
            )


def faults_of(capture: Capture) -> list[Fault]:
    found = [*capture.faults, *(fault for tape in capture.tapes for fault in tape.faults)]
    return sorted(found, key=lambda fault: fault.offset)


def print_as_json(capture: Capture, profile: Profile) -> None:
    states = {name: one.states for name, one in catalogue_of(profile).shown.items() if one.states}
    frames = list(map(vars, rows_of(capture, profile)))
    print_json({"frames": frames, "faults": list(map(asdict, faults_of(capture))), "states": states})


def print_as_csv(capture: Capture, profile: Profile) -> None:
    catalogue = catalogue_of(profile)
    names = [name for name in catalogue.shown if name in catalogue.in_frames]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["time", *map(spreadsheet_safe, names)])
    writer.writerows([row.time, *map(row.values.get, names)] for row in rows_of(capture, profile))


def print_summary(capture: Capture, profile: Profile, most_faults: int | None) -> None:
    rows, faults, catalogue = list(rows_of(capture, profile)), faults_of(capture), catalogue_of(profile)
    print(f"{profile.name}: {_count(len(rows), 'frame')}, {_count(len(faults), 'fault')}")
    if times := [row.time for row in rows if row.time]:
        marked = ", by time of reception" if any(row.time_of_reception for row in rows if row.time) else ""
        print(f"{min(times)} to {max(times)}{marked}")
    if len(times) < len(rows):
        print(f"With no time: {len(rows) - len(times)}. A station gives them the time of reception.")
    print_table(
        ["parameter", "unit", "samples", "first", "lowest", "highest", "outside limits"],
        (
            [name, one.unit, *_figures(one, [row.values[name] for row in rows if name in row.values])]
            for name, one in catalogue.shown.items()
            if name in catalogue.in_frames
        ),
    )
    if faults:
        print_table(["byte", "fault"], ((fault.offset, fault.reason) for fault in faults[:most_faults]))
    if most_faults and len(faults) > most_faults:
        print(f"Only the first {most_faults} faults are shown; --all lists the rest.")


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _figures(parameter: Parameter, values: list[int | float]) -> list[object]:
    if not values:
        return [0]
    limits, states = parameter.limits, parameter.states
    shown = [
        f"{value} ({states[value]})" if isinstance(value, int) and value in states else f"{value:.10g}"
        for value in (values[0], min(values), max(values))
    ]
    return [len(values), *shown, limits and sum(limits.judge(value) != "ok" for value in values)]
