"""Refreshing orbits from a local web server, by CelesTrak's rules."""

import csv
import io
import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest

from decoder.errors import InputError
from operations import orbit_refresh
from solver.orbit_files import read_orbits
from station import orbit_fetcher
from store import alarms, orbit_sources, orbits
from tests.harness import orbit
from tests.support import ROOT
from tests.web_server import WebServer

GP_CSV = (ROOT / "tests/data/faults/celestrak-csv.csv").read_text()
(FIELDS,) = csv.DictReader(io.StringIO(GP_CSV))
OTHER_ROW = GP_CSV.splitlines()[1].replace("TAIYO", '"OTHER, THE"').replace("7671", "270001")
FORMS = {
    "2le": orbit("rough-wheel").decode(),
    "3le": "TAIYO\r\n" + orbit("rough-wheel").decode(),
    "csv": f"{GP_CSV}{OTHER_ROW}\r\n",
    "json": json.dumps([FIELDS]),
    "kvn": "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in FIELDS.items()),
    "xml": "<ndm><omm>"
    + "".join(f"<{key}>{value}</{key}>" for key, value in FIELDS.items())
    + "</omm></ndm>",
}


@pytest.fixture
def web():
    with WebServer() as server:
        yield server


def refresh(store, text):
    """Parsed afresh each time, as after a restart."""
    (wanted,) = orbit_fetcher.parse([text])
    orbit_fetcher.refresh(store, wanted, timedelta(hours=6))
    with store.begin() as db:
        return orbit_sources.configured(db)[-1], [alarm.message for alarm in alarms.active(db)]


def let_pass(store, hours):
    with store.begin() as db:
        shift = f"interval '{hours} hours'"
        db.exec_driver_sql(
            f"UPDATE orbit_sources SET tried_at = tried_at - {shift}, next_try_at = next_try_at - {shift}"
        )


@pytest.mark.parametrize("text", [FORMS["csv"], "\ufeff" + GP_CSV.replace(",", ";"), GP_CSV + GP_CSV])
def test_gp_csv_is_the_same_orbit_as_its_tle(text):
    found, (tle,) = read_orbits(text.encode())[0], read_orbits(orbit("rough-wheel"))
    time_s = tle.epoch_s + np.arange(0, 86400, 600)
    assert found.norad_id == 7671 and np.abs(found.position_km(time_s) - tle.position_km(time_s)).max() < 0.01


def test_a_short_row_of_gp_csv_is_named():
    with pytest.raises(InputError, match=r"line 3 .* 2 cells under 17"):
        read_orbits(f"{GP_CSV}CUT,SHORT".encode())


def test_every_form_is_taken(store, web):
    for name, text in FORMS.items():
        web.answers[f"/{name}"] = 200, text.encode()
        source, raised = refresh(store, f"http://{web.address}/{name}")
        assert (source.state, raised) == ("ok", []) and source.result.startswith("spacecraft 3: "), name
    with store.read() as db:
        assert orbits.latest(db, 3).norad_id == 7671


def test_a_server_is_asked_once_an_interval_and_not_at_all_after_an_error(store, web):
    url, web.answers["/gp"] = f"3=http://{web.address}/gp?key=hunter2", (200, GP_CSV.encode())
    with ThreadPoolExecutor(3) as workers:
        list(workers.map(lambda _: refresh(store, url), range(3)))
    let_pass(store, 5.9)
    source, _ = refresh(store, url)
    assert len(web.requests) == 1 and source.next_try_at - source.tried_at == timedelta(hours=6)

    web.answers["/gp"] = 301, b""
    let_pass(store, 0.2)
    source, (alarm,) = refresh(store, url)
    assert source.state == "stopped" and "HTTP 301" in alarm and "hunter2" not in f"{source} {alarm}"
    with store.begin() as db:
        orbit_refresh.resume(db, source.id, "ops", None)
    refresh(store, url)
    assert len(web.requests) == 2
    web.answers["/gp"] = 403, b""
    let_pass(store, 2)
    refresh(store, url)
    let_pass(store, 100)
    assert refresh(store, url)[0].next_try_at is None and len(web.requests) == 3

    web.answers["/gp"] = 200, GP_CSV.encode()
    with store.begin() as db:
        orbit_refresh.resume(db, source.id, "ops", None)
    source, raised = refresh(store, url)
    assert (source.state, source.result, raised) == ("ok", "spacecraft 3: nothing new", [])


def dribble(handler):
    handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
    for _ in range(200):
        handler.wfile.write(b" ")
        time.sleep(0.05)


def cut_short(handler):
    handler.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 9999\r\n\r\n" + GP_CSV.encode())


def test_a_bad_answer_is_an_alarm_until_its_source_is_taken_away(store, web, monkeypatch):
    monkeypatch.setattr(orbit_fetcher, "TIME_LIMIT_S", 2.0)
    answers = {
        "in time": dribble,
        "cut short": cut_short,
        "over 4 MiB": (200, bytes(5 * 2**20)),
        "is not a TLE": (200, b"No GP data found"),
        "no catalogue number": (200, GP_CSV.replace("7671", "7672").encode()),
    }
    for number, (cause, answer) in enumerate(answers.items()):
        web.answers[f"/{number}"] = answer
        source, raised = refresh(store, f"http://{web.address}/{number}")
        assert cause in source.result and any(cause in message for message in raised)
    with store.begin() as db:
        db.exec_driver_sql("UPDATE orbit_sources SET seen_at = now() - interval '2 minutes'")
        orbit_refresh.review(db)
        assert orbits.latest(db, 3) is None and alarms.active(db) == []
