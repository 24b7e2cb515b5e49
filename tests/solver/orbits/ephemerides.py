"""Ephemeris files for the tests, whose states come from Skyfield."""

from datetime import UTC, datetime

import numpy as np
from cdflib import cdfepoch, cdfwrite
from skyfield.api import EarthSatellite, load
from skyfield.framelib import ICRS, itrs, true_equator_and_equinox_of_date
from skyfield.sgp4lib import TEME

FRAMES = {"EME2000": ICRS, "TEME": TEME, "TOD": true_equator_and_equinox_of_date, "ITRF2014": itrs}
TT2000, EPOCH, DOUBLE = 33, 31, 45  # CDF's numbers for its types


def states(tle, time_s, frame="EME2000"):
    times = load.timescale().from_datetimes([datetime.fromtimestamp(each, UTC) for each in time_s])
    position, velocity = EarthSatellite(*tle.splitlines()).at(times).frame_xyz_and_velocity(FRAMES[frame])
    return np.column_stack([position.km.T, velocity.km_per_s.T])


def written(time_s):
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")


def oem(tle, *segments, frame="EME2000", system="UTC", ahead_s=0.0):
    """`ahead_s` is how far the time system is ahead of UTC."""
    lines = ["CCSDS_OEM_VERS = 2.0", "CREATION_DATE = 2026-01-01T00:00:00", "ORIGINATOR = TEST"]
    for time_s in segments:
        clock = [written(each + ahead_s) for each in time_s]
        lines += ["META_START", "OBJECT_NAME = SPINNER", "OBJECT_ID = 2020-001A", "CENTER_NAME = EARTH"]
        lines += [f"REF_FRAME = {frame}", f"TIME_SYSTEM = {system}", f"START_TIME = {clock[0]}"]
        lines += [f"STOP_TIME = {clock[-1]}", "META_STOP"]
        for moment, row in zip(clock, states(tle, time_s, frame), strict=True):
            lines.append(" ".join([moment, *(f"{value:.7f}" for value in row)]))
    return "\n".join(lines) + "\n"


def cdf(path, time_s, vectors, clock=TT2000, units=None, compressed=0, fill=-1e31):
    """cdflib itself turns the calendar into TT2000, so the leap seconds are not ours."""
    moments = [datetime.fromtimestamp(round(each, 3), UTC) for each in time_s]
    calendar = [[*moment.timetuple()[:6], moment.microsecond // 1000] for moment in moments]
    if clock == TT2000:
        times = cdfepoch.compute_tt2000([[*row, 0, 0] for row in calendar])
    else:
        times = cdfepoch.compute_epoch(calendar)
    with cdfwrite.CDF(path, cdf_spec={"Compressed": compressed}, delete=True) as file:
        series = {"Num_Elements": 1, "Rec_Vary": True}
        file.write_var(
            series | {"Variable": "when", "Data_Type": clock, "Dim_Sizes": []}, None, np.array(times)
        )
        for name, values in vectors.items():
            about = {
                "DEPEND_0": "when",
                "FILLVAL": [fill, "CDF_DOUBLE"],
                "UNITS": (units or {}).get(name, " "),
            }
            file.write_var(series | {"Variable": name, "Data_Type": DOUBLE, "Dim_Sizes": [3]}, about, values)
    return path.read_bytes()
