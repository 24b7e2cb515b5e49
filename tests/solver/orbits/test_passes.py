from datetime import UTC, datetime

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from decoder.errors import InputError
from decoder.profile.control import GroundStation
from solver.orbits.passes import elevation_deg, find_passes
from tests.solver.cases import orbit_of, tle
from tests.solver.outside import seconds
from tests.support import TAPES, taiyo, taiyo_json

UCHINOURA = GroundStation(name="Uchinoura", latitude_deg=31.25, longitude_deg=131.079)
SOUTH = GroundStation(name="South", latitude_deg=-53.1, longitude_deg=-70.9, height_m=2500, mask_deg=10)
EPOCH = "2021-03-04T00:00:00Z"
CASES = [
    ("taiyo", "1975-06-01T00:00:00Z", UCHINOURA),
    ("polar", "2026-12-29T00:00:00Z", UCHINOURA),
    ("inclined", EPOCH, SOUTH),
]


def against_skyfield(shape, epoch, station, days=5):
    """For each pass, our rise, set and peak elevation less Skyfield's."""
    text, start_s, scale = tle(shape, epoch), seconds(epoch), load.timescale()
    satellite = EarthSatellite(*text.splitlines())
    site = wgs84.latlon(station.latitude_deg, station.longitude_deg, station.height_m)
    span = [scale.from_datetime(datetime.fromtimestamp(start_s + d * 86400, UTC)) for d in (0, days + 1)]
    times, events = satellite.find_events(site, *span, altitude_degrees=station.mask_deg)
    elevations = (satellite - site).at(times).altaz()[0].degrees
    time_s = np.array([moment.timestamp() for moment in times.utc_datetime()])
    theirs = []
    for rise in np.flatnonzero((events == 0) & (time_s < start_s + days * 86400)):
        end = rise + list(events[rise:]).index(2)
        theirs.append((time_s[rise], time_s[end], elevations[rise:end].max()))
    ours = [
        (p.rise_s, p.set_s, p.max_elevation_deg) for p in find_passes(orbit_of(text), station, start_s, days)
    ]
    assert len(ours) == len(theirs) >= days
    return np.subtract(ours, theirs)


@pytest.mark.parametrize("shape, epoch, station", CASES, ids=[case[0] for case in CASES])
def test_passes_agree_with_skyfield(shape, epoch, station):
    rise_s, set_s, peak_deg = np.abs(against_skyfield(shape, epoch, station)).max(axis=0)
    assert max(rise_s, set_s) < 5
    assert peak_deg < 0.1


def test_passes_of_many_hours_agree_with_skyfields_elevations():
    """Skyfield's own search misses the short gaps between such passes."""
    text = tle("molniya", "2001-09-09T00:00:00Z")
    orbit, site = orbit_of(text), wgs84.latlon(SOUTH.latitude_deg, SOUTH.longitude_deg, SOUTH.height_m)
    passes = find_passes(orbit, SOUTH, orbit.epoch_s, 3)
    edges_s = np.add.outer([(p.rise_s, p.set_s) for p in passes], [-5, 5]).ravel()
    time_s = np.concatenate([edges_s, np.arange(passes[0].rise_s + 99, passes[-1].set_s, 600)])
    times = load.timescale().utc(2001, 9, 9, 0, 0, time_s - orbit.epoch_s)
    visible = (EarthSatellite(*text.splitlines()) - site).at(times).altaz()[0].degrees > SOUTH.mask_deg
    assert len(passes) == 6
    assert visible.tolist() == [any(p.rise_s <= t <= p.set_s for p in passes) for t in time_s]


def test_a_pass_shorter_than_the_sampling_is_found():
    orbit = orbit_of(tle("polar", EPOCH))
    whole = find_passes(orbit, UCHINOURA, orbit.epoch_s, 1)[0]
    grazing = UCHINOURA.model_copy(update={"mask_deg": whole.max_elevation_deg - 0.02})
    brief = find_passes(orbit, grazing, orbit.epoch_s, 1)[0]
    assert brief.rise_s < whole.culmination_s < brief.set_s < brief.rise_s + 30
    assert elevation_deg(orbit, grazing, np.array([brief.rise_s, brief.set_s])).min() >= grazing.mask_deg


def test_a_pass_belongs_to_the_span_in_which_it_rises():
    orbit = orbit_of(tle("taiyo", EPOCH))
    first, second = find_passes(orbit, UCHINOURA, orbit.epoch_s, 1)[:2]
    assert find_passes(orbit, UCHINOURA, first.rise_s, 0.001) == [first]
    assert find_passes(orbit, UCHINOURA, first.rise_s + 1, 1)[0] == second


@pytest.mark.parametrize("shape, anomaly", [("equatorial", 0), ("stationary", 170), ("stationary", 0)])
def test_a_spacecraft_that_never_rises_or_never_sets_has_no_pass(shape, anomaly):
    orbit = orbit_of(tle(shape, EPOCH, anomaly=anomaly))
    assert find_passes(orbit, UCHINOURA, orbit.epoch_s, 2) == []


def test_revolutions_come_from_the_orbit_or_from_a_known_one():
    counted, bare = orbit_of(tle("taiyo", EPOCH, rev=700)), orbit_of(tle("taiyo", EPOCH))
    revs = [p.rev for p in find_passes(counted, UCHINOURA, bare.epoch_s, 2)]
    assert 700 <= revs[0] < revs[-1] <= 724
    assert {p.rev for p in find_passes(bare, UCHINOURA, bare.epoch_s, 2)} == {None}
    assert [p.rev - 100 for p in find_passes(bare, UCHINOURA, bare.epoch_s, 2, (bare.epoch_s, 800))] == revs


@pytest.mark.parametrize("days", [0, -1, 61, float("nan"), float("inf")])
def test_the_span_is_limited(days):
    with pytest.raises(InputError, match="at most 60"):
        find_passes(orbit_of(tle("polar", EPOCH)), UCHINOURA, seconds(EPOCH), days)


def test_the_command_lists_the_same_passes_as_json_and_as_a_table():
    options = ["passes", "--at", "2027-01-01T00:00:00Z", "--days", 2, "--orbit"]
    passes = taiyo_json(*options, TAPES / "rough-new-year/orbit.toml")
    table = taiyo(*options, TAPES / "rough-new-year/orbit.tle")
    assert len(passes) > 4
    assert all(p["rise"] < p["culmination"] < p["set"] and p["max_elevation_deg"] > 5 for p in passes)
    assert all(p["rise"][:15] in table.stdout for p in passes)
    assert "another satellite" in table.stderr
