"""A shift through the REST API of one real station: the log, tokens, alarms, reports and pictures."""

import time

import numpy as np
import psutil
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from decoder.times import parse_time
from solver.environment.frames import angle_deg, unit_vector
from store import settings
from tests.harness import AFTER_WHEEL, Client, Station, eventually, new_database, orbit
from tests.support import TAPES, taiyo, taiyo_json
from tests.web_server import WebServer


@pytest.fixture(scope="module")
def web():
    with WebServer() as server:
        server.answers["/gp"] = 200, orbit("rough-wheel")
        yield server


@pytest.fixture(scope="module")
def station(postgres, web, tmp_path_factory):
    station = Station(tmp_path_factory.mktemp("running") / "station", new_database(postgres))
    try:
        station.start(
            *("--clock", AFTER_WHEEL, "--orbit-url", f"http://{web.address}/gp?key=hunter2"),
            TAIYO_NOTIFY=f"json://user:hunter2@{web.address}/all",
        )
        eventually(lambda: station.operator.items("/spacecraft/3/orbits"), "the orbit to be fetched")
        yield station
    finally:
        station.close()


@pytest.fixture(scope="module")
def first_pass(station):
    """The pass in which the rough-wheel tape is received."""
    found = station.operator.ok("/spacecraft/3/passes")["items"][0]
    set_clock(station, found["culmination"])
    station.operator.load("rough-wheel")
    return found


@pytest.fixture
def api(station, first_pass):
    set_clock(station, first_pass["culmination"])
    return station.operator


def set_clock(station, when):
    with station.store() as store, store.begin() as db:
        settings.set_clock(db, parse_time(when))


def test_a_pass_is_reported_with_all_that_happened_in_it(station, api, first_pass):
    (alarm,) = api.alarms("axis")
    api.ok(f"/alarms/{alarm['id']}/shelve", {"minutes": 5, "reason": "turning"})
    api.ok(f"/alarms/{alarm['id']}/unshelve", {})
    api.ok(f"/alarms/{alarm['id']}/acknowledge", {})
    note = api.ok("/log", {"text": "<b>rain</b>", "spacecraft": 3})
    api.ok("/commanding/hold", {})
    plan = api.ok("/spacecraft/3/plans", {"goal": "safe"})
    station.approver.ok(f"/commands/{plan['commands'][0]['id']}/reject", {})
    station.approver.ok("/commanding/release", {})
    done = ["upload", "shelve", "unshelve", "acknowledge", "note", "hold", "plan"]
    assert [entry["action"] for entry in api.items("/log", person="OPERATOR")] == done
    assert note in [event["data"] for event in api.items("/events/log", kind="action")]
    assert [
        api.post("/log", json=bad).status_code for bad in ({"text": " "}, {"text": "a", "spacecraft": 9})
    ] == [422, 404]

    newest, *earlier = api.ok("/spacecraft/3/reports", days=2)["items"]
    assert newest["rise"] == first_pass["rise"] and newest["in_progress"] and newest["tape_count"] == 1
    assert earlier and not any(one["frame_count"] for one in earlier)
    page = api.ok("/spacecraft/3/reports", days=2, limit=1)
    assert api.ok("/spacecraft/3/reports", days=2, cursor=page["next"])["items"] == earlier
    report = api.ok("/spacecraft/3/report", start=newest["start"], end=newest["end"])
    assert report["frame_count"] == newest["frame_count"] == len(api.frames()) and report["warnings"] == []
    assert report["attitudes"] == [api.ok("/spacecraft/3/attitudes/latest")] and note in report["log"]
    assert [one["id"] for one in report["alarms"]] == [alarm["id"]] and len(report["passes"]) == 1
    assert [one["state"] for one in report["commands"]] == ["rejected"]
    empty = api.ok("/spacecraft/3/report", start=earlier[0]["start"], end=earlier[0]["end"])
    assert empty["tapes"] == empty["alarms"] == empty["log"] == []


def test_nobody_approves_their_own_plan_with_a_token_that_they_made(station, api):
    def made(maker, name):
        return Client(station.address, maker.ok("/tokens", {"name": name, "role": "approver"})["secret"])

    alice = station.user("Alice", "approver")
    child, sibling = made(alice, "child"), made(alice, "sibling")
    grandchild = made(child, "grandchild")
    for author, approver in ((alice, grandchild), (child, sibling), (grandchild, alice)):
        path = f"/commands/{author.ok('/spacecraft/3/plans', {'goal': 'safe'})['commands'][0]['id']}"
        if author is grandchild:
            alice.ok(f"/tokens/{alice.items('/tokens')[-1]['id']}/revoke", {})
        refused = approver.post(f"{path}/approve")
        assert refused.status_code == 403 and "Alice has had tokens in both names" in refused.text
    assert station.approver.ok(f"{path}/approve", {})["state"] == "approved"
    api.ok(f"{path}/cancel", {})


def test_a_token_expires_in_real_time(station, api):
    request = {"name": "guest", "role": "viewer", "expires_in_days": 1}
    assert api.post("/tokens", json=request).status_code == 403
    token = station.approver.ok("/tokens", request)
    guest, secret = Client(station.address, token["secret"]), token.pop("secret")
    assert guest.ok("/me")["name"] == "guest" and token == station.approver.items("/tokens")[-1]
    assert parse_time(token["expires_at"]) - parse_time(token["created_at"]) == pytest.approx(86400)
    station.approver.post(f"/tokens/{token['id']}/expire")
    assert guest.get("/me").status_code == 401
    station.approver.ok(f"/tokens/{token['id']}/expire", {"expires_in_days": None})
    (own,) = (one["id"] for one in station.approver.items("/tokens") if one["name"] == "approver")
    assert station.approver.post(f"/tokens/{own}/expire").status_code == 409
    assert guest.get("/me").status_code == 200 and secret not in str(api.items("/log"))


def test_an_old_attitude_is_notified_and_no_url_gets_out(station, api, web):
    set_clock(station, "1975-06-06T00:00:00Z")
    eventually(lambda: any("no attitude since" in one["message"] for one in web.posted("/all")))
    api.ok("/notifications/test", {})
    eventually(lambda: web.posted("/all")[-1]["title"].endswith("test"))
    listed, sources = api.ok("/notifications"), api.ok("/orbit-sources")
    assert listed["targets"] == [{"name": "JSON", "severity": "warning"}] and len(web.asked("/gp")) == 1
    assert sources["items"][0]["state"] == "ok" and api.ok("/status")["failing_notifications"] == 0
    orbits = api.ok("/spacecraft/3/orbits")
    assert orbits["age_days"][str(orbits["in_use_id"])] == pytest.approx(5, abs=0.01)
    children = [child.cmdline() for child in psutil.Process(station.process.popen.pid).children()]
    assert "hunter2" not in f"{listed} {sources} {children} {station.process.log} {api.items('/events/log')}"
    set_clock(station, AFTER_WHEEL)
    eventually(lambda: api.alarms("stale_attitude")[0]["cleared_at"])


def test_the_map_agrees_with_skyfield(api):
    found = api.ok("/spacecraft/3/ground-track", at=AFTER_WHEEL, minutes=60)
    scale = load.timescale()
    satellite = EarthSatellite(*orbit("rough-wheel").decode().splitlines(), ts=scale)
    # The station takes UT1 for UTC, which in 1975 were a quarter of a second apart.
    for minute, point in enumerate(found["points"][::2]):
        true = wgs84.geographic_position_of(satellite.at(scale.utc(1975, 6, 1, 23, 35 + minute)))
        place = point["latitude_deg"], point["longitude_deg"]
        assert place == pytest.approx((true.latitude.degrees, true.longitude.degrees), abs=0.005)
        assert point["height_km"] == pytest.approx(true.elevation.km, abs=0.01)
    site, height_m = wgs84.latlon(31.25, 131.079), 1000 * found["points"][0]["height_km"]
    for place in found["station"]["circle"]:
        above = wgs84.latlon(place["latitude_deg"], place["longitude_deg"], height_m)
        assert (above - site).at(scale.utc(1975)).altaz()[0].degrees == pytest.approx(5, abs=0.01)


def axis(direction):
    return unit_vector(direction["ra_deg"], direction["dec_deg"])


def test_the_sky_shows_cones_through_the_axis_and_argues_both_branches(station, api):
    sky = api.ok(f"/revolutions/{api.ok('/spacecraft/3/attitudes/latest')['revolution_id']}/sky")
    (only,) = sky["branches"]
    assert {cone["reference"] for cone in sky["cones"]} == {"sun", "field", "nadir"}
    assert max(abs(angle_deg(axis(one), axis(only)) - one["half_angle_deg"]) for one in sky["cones"]) < 5
    assert np.hypot(*(only["ellipse"][f"{half}_deg"] for half in ("major", "minor"))) == pytest.approx(
        only["sigma_deg"], abs=2e-5
    )

    set_clock(station, "1975-07-01T00:00:00Z")
    path = f"/revolutions/{api.load('rough-horizon-only')['revolution_id']}"
    api.ok(f"{path}/solve", {"prior": {"ra_deg": 120, "dec_deg": 55}})
    branches = api.ok(f"{path}/sky")["branches"]
    verdicts = [{one["topic"]: one["verdict"] for one in branch["statements"]} for branch in branches]
    assert [one["prior"] for one in verdicts] == ["for", "against"]
    assert min(branch["cost"] for branch in branches) == 0

    with station.store() as store, store.begin() as db:
        db.exec_driver_sql("UPDATE attitudes SET solution = solution - 'branches'")
    released = api.ok(f"{path}/sky")["branches"]
    assert [(one["ra_deg"], one["ellipse"]) for one in released] == [
        (one["ra_deg"], None) for one in branches
    ]


def test_a_parameter_that_is_ignored_is_reported(api):
    answer = api.get("/spacecraft/3/frames?limit=1&revv=9&日本=1")
    assert len(answer.json()["items"]) == 1 and answer.json()["warnings"] == answer.headers.get_list(
        "taiyo-warning"
    )
    assert answer.json()["warnings"][0].endswith("'revv' was ignored; did you mean rev?")
    assert "did you mean start?" in api.get("/spacecraft/3/attitudes.csv?from=1").headers["taiyo-warning"]
    wheel = api.items("/tapes")[0]["rev"]
    for name in ("frames", "measurements"):
        some, none = (api.ok(f"/spacecraft/3/{name}", rev=rev) for rev in (wheel, 9))
        assert {one["rev"] for one in some["items"]} == {wheel} and none == {"items": [], "next": None}


def test_the_command_says_its_version_and_its_folder_and_starts_from_now(tmp_path):
    assert taiyo("--version").stdout.startswith("taiyo 0.")
    made, listed = (
        taiyo("token", "create", "me", "--expires-in-days", 2, cwd=tmp_path),
        taiyo("token", "list", cwd=tmp_path),
    )
    assert f"making a new data folder, {tmp_path}/taiyo-data" in made.stderr and made.stdout.count("\n") == 1
    assert listed.stderr == f"taiyo: using the data folder {tmp_path}/taiyo-data\n"
    (row, *_) = taiyo_json(
        "predict", "--orbit", TAPES / "rough-wheel/orbit.toml", "--axis", "1,2", "--minutes", 1
    )
    assert parse_time(row["time"]) == pytest.approx(time.time(), abs=120)
