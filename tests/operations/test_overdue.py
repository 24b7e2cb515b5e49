"""When a pass counts as missed."""

import pytest

from decoder.profile import load_profile, profile_text
from decoder.times import parse_time
from ingest import uploads
from operations import orbits, overdue
from solver.orbit_files import read_orbits
from solver.passes import find_passes
from store import alarms, lines, settings, spacecraft
from tests.harness import AFTER_WHEEL, orbit, tape

PASSES = find_passes(read_orbits(orbit("rough-wheel"))[0], load_profile().station, parse_time(AFTER_WHEEL), 1)
HIGH = max(PASSES, key=lambda one: one.max_elevation_deg)


def run_clock(db, time_s):
    """The clock reads `time_s` with no change to its offset, as if the time had gone by."""
    db.exec_driver_sql(
        "CREATE OR REPLACE FUNCTION station_now() RETURNS timestamptz LANGUAGE sql "
        f"AS 'SELECT to_timestamp({time_s})'"
    )


def receive(db, name):
    uploads.store_file(db, uploads.decode("test", tape(name), spacecraft.profiles(db), None), 1975)


def missed(db):
    return [alarm.message for alarm in alarms.active(db) if alarm.kind == "missed_pass"]


@pytest.mark.parametrize(
    "excuse", [None, "data came", "never any data", "no line", "not running", "clock set", "too low"]
)
def test_a_pass_is_missed_only_with_no_excuse(store, excuse):
    with store.begin() as db:
        orbits.add(db, 3, orbit("rough-wheel"))
        run_clock(db, HIGH.culmination_s if excuse == "data came" else HIGH.rise_s - 3600)
        if excuse != "never any data":
            receive(db, "clean-realtime")
        if excuse != "no line":
            line = lines.Line(
                name="a", state="up", detail=None, teletype=False, spooled_bytes=0, held_bytes=0
            )
            lines.put(db, line, "here", "run")
        if excuse == "too low":
            spacecraft.put(db, profile_text().replace("[limits]", "[limits]\nmissed_pass_elevation_deg = 90"))
        for after_s in range(-30, 120, 20):
            if excuse == "clock set" and after_s == 10:
                settings.put(db, "clock_offset_s", 1)
            if excuse != "not running" or not -30 < after_s < 50:
                run_clock(db, HIGH.set_s + after_s)
                overdue.check_passes(db)
        assert len(missed(db)) == (excuse is None)

        run_clock(db, HIGH.set_s + 7200)
        receive(db, "clean-realtime-selected")
        overdue.check_passes(db)
        assert missed(db) == []
