"""The REST API of one running station."""

import csv
import io
import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from api.lanes import MOST_IN_A_LANE
from solver.environment.frames import angle_deg, unit_vector
from store.database import Lock, lock
from tests.api.wire import Wire
from tests.harness import AFTER_WHEEL, Station, error_deg, eventually, new_database, orbit, sound_frames, tape
from tests.support import TAPES, taiyo, taiyo_json

pytestmark = pytest.mark.xdist_group("api")
PLANS = "/spacecraft/3/plans"


def running(postgres, folder):
    station = Station(folder / "station", new_database(postgres))
    try:
        station.start("--clock", AFTER_WHEEL)
        for name in ("clean-stored", "clean-realtime", "rough-wheel"):
            station.operator.load(name)
        yield station
    finally:
        station.close()


@pytest.fixture(scope="module")
def station(postgres, tmp_path_factory):
    yield from running(postgres, tmp_path_factory.mktemp("api"))


@pytest.fixture
def api(station):
    return station.operator


def refusal(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status and response.json()["title"]
    return response.json()["detail"]


def separation_deg(one, other):
    return angle_deg(*(unit_vector(axis["ra_deg"], axis["dec_deg"]) for axis in (one, other)))


def test_every_route_but_health_and_the_docs_needs_a_token(station):
    with httpx.Client(base_url=station.address, trust_env=False) as stranger:
        paths = stranger.get("/openapi.json").json()["paths"]
        assert paths.pop("/api/v1/health") and len(paths) > 35
        for path, operations in (paths | {"/metrics": ["get"]}).items():
            for method in operations:
                for headers in ({}, {"Authorization": "Bearer taiyo_guess"}):
                    url = path.replace("{code}", "3").replace("{id}", "1")
                    response = stranger.request(method, url, headers=headers, content=b"{not json")
                    assert refusal(response, 401) and response.headers["www-authenticate"] == "Bearer"
        docs = stranger.get("/docs").text
        assert "swagger-ui" in docs and "https://" not in docs
        assert stranger.get("/static-offline-docs/swagger-ui-bundle.js").status_code == 200


def test_a_viewer_changes_nothing(station):
    viewer = station.user("watcher", "viewer")
    paths = httpx.get(f"{station.address}/openapi.json", trust_env=False).json()["paths"]
    for path in (path for path, operations in paths.items() if "post" in operations):
        url = path.removeprefix("/api/v1").replace("{code}", "3").replace("{id}", "1")
        assert "needs the role" in refusal(viewer.post(url, json={}), 403)


def test_tokens_are_hashed_listed_and_revoked(station):
    leaver = station.user("leaver", "viewer")
    assert leaver.ok("/me") == {"name": "leaver", "role": "viewer"}
    # The data folder alone leads to the external database that the station was started with.
    listed = taiyo_json("token", "list", "--data-dir", station.data_dir)
    assert "leaver" in [row["name"] for row in listed] and leaver.token not in json.dumps(listed)
    with station.store() as store, store.read() as db:
        assert leaver.token not in str(db.exec_driver_sql("SELECT * FROM tokens").all())
    assert taiyo("token", "revoke", "leaver", "--data-dir", station.data_dir).returncode == 0
    assert "revoked" in refusal(leaver.get("/me"), 401)

    other = station.user("another", "viewer")
    row = next(row for row in station.approver.items("/tokens") if row["name"] == "another")
    station.approver.ok(f"/tokens/{row['id']}/revoke", {})
    assert refusal(other.get("/me"), 401)


def test_frames_and_measurements_page_by_time_range(api):
    expected = sound_frames("clean-stored")[100:1300]
    span = {"start": expected[0][0], "end": sound_frames("clean-stored")[1300][0]}
    assert api.frames(**span) == expected
    assert api.frames(**span, order="newest") == expected[::-1]
    measurements = api.items("/spacecraft/3/measurements", **span)
    for row, (time, words) in zip(measurements, expected, strict=True):
        assert (row["time"], row["rev"]) == (time, 1021)
        assert row["b_transverse_nt"] == (words[3] * 200 if words[2] == 255 else None)
    assert (
        len(api.ok("/spacecraft/3/frames", limit=1, start="1975-05-22T23:00:00+00:00")["items"][0]["words"])
        == 32
    )


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/spacecraft/3/frames?limit=5001", 422, "5000"),
        ("/spacecraft/3/frames?cursor=12", 422, "cursor"),
        ("/spacecraft/3/frames?start=yesterday", 422, "1975-06-01T21:30:00Z"),
        ("/spacecraft/3/frames?start=1975-02-30", 422, "not a time"),
        ("/spacecraft/7/frames", 404, "code 7"),
        ("/spacecraft/3/passes?days=61", 422, "60"),
        ("/spacecraft/3/predictions?ra_deg=0&dec_deg=0&at=2040-01-01", 422, "2030"),
        ("/tapes/999/raw", 404, "no tape 999"),
    ],
)
def test_a_bad_question_is_told_why(api, path, status, cause):
    assert cause in refusal(api.get(path), status)


def test_bad_orbits_are_named_and_kept(api):
    good = orbit("rough-wheel")
    before = api.items("/spacecraft/3/orbits")
    for data, status, cause in [
        (good.replace(b"31.5400", b"31.5401"), 422, "checksum"),
        (orbit("rough-wheel", "toml").replace(b"0.17826", b"1.2"), 422, "eccentricity"),
        (orbit("rough-new-year"), 409, "another satellite"),
    ]:
        detail = refusal(api.post("/spacecraft/3/orbits", content=data), status)
        assert cause in detail
        assert api.ok(f"/captures/{detail.rstrip(')').split()[-1]}/raw") == data
    assert api.ok("/spacecraft/3/orbits", good)["items"][0] in before == api.items("/spacecraft/3/orbits")


def test_bad_tapes_are_named_and_kept(api):
    assert "no tape" in refusal(api.post("/tapes", content=b"minutes of the meeting"), 422)
    assert api.ok(f"/captures/{api.items('/captures')[-1]['id']}/raw") == b"minutes of the meeting"

    foreign = tape("clean-realtime").replace(b"\x02031", b"\x02421", 1)
    added = api.ok("/tapes", foreign)
    assert "unknown satellite code 42" in added["warnings"][0] and added["items"][0]["state"] == "undecoded"
    assert api.ok(f"/tapes/{added['items'][0]['id']}/raw") == foreign

    (ancient,) = api.ok("/tapes", tape("clean-all-words"), year=2040)["items"]
    api.settle()
    assert "2030" in api.ok(f"/tapes/{ancient['id']}")["reason"]

    assert "at most" in refusal(api.post("/tapes", content=bytes(4 * 2**20 + 1)), 413)
    assert "at most" in refusal(api.post("/tapes", content=iter([bytes(2**20)] * 5)), 413)
    assert "at most" in refusal(api.post(PLANS, json={"goal": "x" * 70000}), 413)


def test_a_capture_saved_as_utf16_adds_no_frames_and_keeps_its_bytes(api):
    saved = ("=== terminal log ===\r\n" + tape("clean-stored").decode()).encode("utf-16")
    added = api.ok("/tapes", saved)
    (stored,) = added["items"]
    assert (added["added_frames"], stored["frame_count"], stored["fault_count"]) == (0, 1800, 0)
    assert api.ok(f"/tapes/{stored['id']}/raw") == saved


def test_an_operator_guides_a_solve_and_the_earlier_one_is_kept(api):
    first = api.attitude(1021)
    path = f"/revolutions/{first['revolution_id']}/solve"
    paper = api.ok(path, {"method": "asens3"})
    assert paper["method"] == "asens3" and error_deg("clean-stored", paper) < 1
    span = {"start": "1975-05-20T01:00:00Z", "end": "1975-05-20T03:00:00Z"}
    shorter = api.ok(path, {"exclude": [span], "note": "<b>thruster</b>"})
    assert shorter["points"] < first["points"] and shorter["inputs"]["guidance"]["by"] == "operator"

    everything = {"exclude": [span | {"start": "1975-05-19T00:00:00Z"}]}
    assert refusal(api.post(path, json=everything), 409)
    assert "methd" in refusal(api.post(path, json={"methd": "fit"}), 422)
    api.settle()
    assert api.attitude(1021) == shorter
    kept = api.items("/spacecraft/3/attitudes", rev=1021, superseded=True)
    assert {one["id"]: one["current"] for one in kept} == {
        first["id"]: False,
        paper["id"]: False,
        shorter["id"]: True,
    }
    review = api.ok(f"/revolutions/{first['revolution_id']}/review")
    assert 0.3 < sum(used := review["channels"]["b_axial_nt"]["used"]) / len(used) < 0.6


def test_predictions_and_passes_follow_the_tapes(api):
    solved = api.attitude(1057)
    row = next(
        row
        for row in api.items("/spacecraft/3/measurements", revolution_id=solved["revolution_id"])
        if row["sun_angle_deg"]
    )
    axis = {name: solved[name] for name in ("ra_deg", "dec_deg")}
    (predicted,) = api.ok("/spacecraft/3/predictions", **axis, at=row["time"], count=1)["items"]
    assert predicted["sun_angle_deg"] == pytest.approx(row["sun_angle_deg"], abs=1.1)
    assert predicted["b_axial_nt"] == pytest.approx(row["b_axial_nt"], abs=600)

    offline = taiyo_json(
        "passes", "--orbit", TAPES / "rough-wheel/orbit.tle", "--at", AFTER_WHEEL, "--days", 1
    )
    served = api.ok("/spacecraft/3/passes", at=AFTER_WHEEL)["items"]
    assert [one["rise"] for one in served] == [one["rise"] for one in offline]
    # 10.01 days after the real-time pass of rev 1057, at 11.97 revolutions a day.
    assert served[0]["rev"] in (1176, 1177)


def test_exported_measurements_solve_to_the_stored_attitude(api, tmp_path):
    stored = api.attitude(1176)
    (tmp_path / "m.csv").write_bytes(
        api.ok("/spacecraft/3/measurements.csv", start="1975-06-01", end="1975-06-02")
    )
    (again,) = taiyo_json("solve", tmp_path / "m.csv", "--orbit", TAPES / "rough-wheel/orbit.tle")
    assert again["rev"] == 1176 and separation_deg(again, stored) < 1e-3
    everything = list(csv.DictReader(io.StringIO(api.ok("/spacecraft/3/measurements.csv").decode())))
    assert len(everything) == len(api.frames())

    rows = list(csv.DictReader(io.StringIO(api.ok("/spacecraft/3/attitudes.csv").decode())))
    assert [float(row["ra_deg"]) for row in rows] == [
        one["ra_deg"] for one in api.items("/spacecraft/3/attitudes")
    ]
    assert b"ATTITUDE_TYPE" in api.ok("/spacecraft/3/attitudes.aem")
    assert b"SPIN_ALPHA" in api.ok(f"/attitudes/{stored['id']}/apm", form="xml")
    assert api.ok("/spacecraft/3/trend")["from_normal"]["points"][-1]["rev"] == 1176


def test_the_latest_attitude_is_the_same_by_either_route_even_after_it_changes(api, station):
    api.settle()
    latest = api.ok("/spacecraft/3/attitudes/latest")
    for points in (7, latest["points"]):
        with station.store() as store, store.begin() as db:
            change = f"solution = solution || jsonb_build_object('points', {points})"
            db.exec_driver_sql(f"UPDATE attitudes SET {change} WHERE id = {latest['id']}")
        served = api.ok("/spacecraft/3/attitudes/latest")
        assert served == api.ok(f"/attitudes/{latest['id']}") == latest | {"points": points}


def test_metrics_count_what_is_stored(api, station):
    text = api.get(f"{station.address}/metrics").text
    samples = {family.name: family.samples for family in text_string_to_metric_families(text)}
    assert samples["taiyo_frames"][0].value == len(api.frames())
    assert samples["taiyo_spin_rpm"][0].value == api.attitude(1176)["spin_rpm"]


def test_plans_are_made_once_and_do_not_overlap(api, station):
    request, key = {"goal": "acquire", "days": 1}, {"Idempotency-Key": "one"}
    assert api.ok(f"{PLANS}/preview", request)["steps"] and not api.items(PLANS)
    first, again = (api.post(PLANS, json=request, headers=key) for _ in range(2))
    assert (first.status_code, again.status_code) == (201, 200) and first.json() == again.json()
    assert "different request" in refusal(api.post(PLANS, json={"goal": "keep"}, headers=key), 409)
    assert "holds the" in refusal(api.post(PLANS, json={"goal": "acquire", "days": 2}), 409)
    assert "holds the" in refusal(api.post(PLANS, json={"goal": "spin", "target_rpm": 10}), 409)
    assert "stale" in refusal(api.post(PLANS, json={"goal": "keep", "at": "1975-06-20"}), 409)
    assert "out of reach" in refusal(api.post(PLANS, json={"goal": "spin", "target_rpm": 90, "days": 1}), 409)
    assert "60" in refusal(api.post(PLANS, json={"goal": "keep", "days": 1000}), 422)
    assert not api.ok(f"/plans/{first.json()['id']}/cancel", {})["live"]

    own = station.approver.ok(PLANS, request)["commands"][0]
    assert f"COMMAND {own['id']:04d}" in own["text"]
    same_person = station.user("APPROVER", "approver")
    assert "somebody else" in refusal(same_person.post(f"/commands/{own['id']}/approve"), 403)
    checker = station.user("checker", "approver")
    assert "not the text" in refusal(
        checker.post(f"/commands/{own['id']}/approve", json={"sha256": "0" * 64}), 409
    )
    assert checker.ok(f"/commands/{own['id']}/approve", {"sha256": own["sha256"]})["state"] == "approved"
    assert (
        api.ok(f"/commands/{own['id']}/cancel", {"note": "not today"})["history"][-1]["note"] == "not today"
    )


def test_commanding_and_queries_finish_while_every_heavy_lane_is_stuck(api, station):
    """The helpers are frozen and the archive is locked, so whatever waited behind them would never end."""
    revolution = api.attitude(1176)["revolution_id"]
    plot, csv_file = f"/revolutions/{revolution}/plots/sensors", "/spacecraft/3/measurements.csv"
    alone = {path: api.ok(path) for path in (plot, csv_file, "/spacecraft/3/trend", "/captures/2/raw")}
    server, approver = station.process.child("api"), station.approver
    for plan in api.items(PLANS):
        api.ok(f"/plans/{plan['id']}/cancel", {})
    exports = [f"/spacecraft/3/{name}" for name in ("attitudes.aem", "parameters/w5/samples.csv")]
    helpers = server.children()
    assert len(helpers) >= 2 and all(helper.nice() > server.nice() for helper in helpers)

    with ExitStack() as stack:

        def ask(path, body=None):
            return stack.enter_context(Wire(station.port)).ask(path, api.token, body)

        with station.store() as store, store.begin() as db, ExitStack() as frozen:
            lock(db, Lock.ARCHIVE)
            for helper in helpers:
                helper.suspend()
                frozen.callback(helper.resume)
            plots = [ask(plot) for _ in range(MOST_IN_A_LANE + 1)]
            files = [ask(path) for path in [csv_file, *exports] * 20]
            uploads = [ask("/spacecraft/3/orbits", orbit("rough-wheel")) for _ in range(50)]
            refused = eventually(lambda: next((one for one in plots if one.has_answer()), None))
            status, detail = refused.answer()
            assert status == 503 and b"200 requests for plots" in detail
            plots.remove(refused)

            command = api.ok(PLANS, {"goal": "acquire", "days": 1})["commands"][0]
            assert approver.ok(f"/commands/{command['id']}/approve", {})["state"] == "approved"
            assert api.ok("/commanding/hold", {}) and approver.ok("/commanding/release", {})
            assert api.ok(PLANS, {"goal": "safe"}) and api.ok("/status") and api.frames(rev=1057)
            assert api.ok("/spacecraft/3/attitudes/latest") and api.ok("/spacecraft/3/passes")["items"]
            assert api.ok("/spacecraft/3/trend") == alone["/spacecraft/3/trend"]
            assert not any(one.has_answer() for one in (*plots, *files, *uploads))
            # Those whose clients have left are passed over, or the last plot would take minutes.
            for one in (*plots[:-1], *files[1:], *uploads[:-1]):
                one.close()
        assert plots[-1].answer() == (200, alone[plot]) and files[0].answer() == (200, alone[csv_file])
        assert uploads[-1].answer()[0] == 201

        # In a crowd these go to a helper, and give what they gave alone.
        trends = [ask("/spacecraft/3/trend") for _ in range(20)]
        assert all(json.loads(one.answer()[1]) == alone["/spacecraft/3/trend"] for one in trends)
    assert len(server.children()) > len(helpers)
    for helper in server.children():
        helper.kill()
        eventually(lambda helper=helper: helper.status() == "zombie")
    assert api.ok(csv_file) == alone[csv_file]
    assert "Traceback" not in station.process.log


def test_an_endless_number_or_nesting_is_refused_in_any_parameter_or_body(station):
    api, nines = station.approver, "9" * 5000
    paths = httpx.get(f"{station.address}/openapi.json", trust_env=False).json()["paths"]
    for path, operations in paths.items():
        url = path.removeprefix("/api/v1").format(code=3, id=999, name="w5", kind="spin")
        if "{id}" in path:
            assert refusal(api.request(next(iter(operations)), url.replace("999", nines)), 422)
        for parameter in operations.get("get", {}).get("parameters", ()):
            if parameter["in"] == "query":
                response = api.get(url, params={parameter["name"]: nines})
                assert response.status_code in (404, 422), (url, parameter["name"])
    for value in (nines, "9" * 400, "1e999", "[" * 20000 + "]" * 20000, "[" * 900 + "]" * 900):
        for path, key in ((PLANS, '"goal": "keep", "days"'), ("/log", '"text": "a", "spacecraft"')):
            body, as_json = f"{{{key}: {value}}}", {"Content-Type": "application/json"}
            response = api.post(path, content=body, headers=as_json)
            assert response.status_code in (400, 422) and len(response.json()["detail"]) < 300


@pytest.fixture
def disposable(postgres, tmp_path):
    yield from running(postgres, tmp_path)


@pytest.mark.xdist_group("schemathesis")
@pytest.mark.timeout(900)  # it tries every route, which takes minutes on a busy machine
def test_schemathesis_finds_no_departure_from_the_document(disposable, tmp_path):
    disposable.operator.ok(PLANS, {"goal": "acquire", "days": 1})
    # The token must not be one that a generated request could revoke; and the stream has to end.
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"query.follow" = false\n"path.code" = 3\n'
        '[[operations]]\ninclude-operation-id = "revoke_token"\nparameters = { "path.id" = 999 }\n'
    )
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{disposable.address}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {disposable.approver.token}", "--seed", "1"]
    # A body can fit the schema and still be no tape or no orbit.
    command += ["--checks", "all", "--exclude-checks", "positive_data_acceptance"]
    command += ["--phases", "examples,coverage,fuzzing", "--max-examples", "10", "--request-timeout", "60"]
    command += ["--max-response-time", "60"]  # only a hang fails here: the benchmarks measure speed
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-12000:]
    assert "Traceback" not in disposable.process.log
