"""Three spacecraft at one station: blocks down a pty, KISS from a TCP port, and a paper tape."""

import socket

import pytest

from tests.api.test_events import sse, until
from tests.decoder.missions import BULLETIN, SKCUBE, block, kiss, power, radio
from tests.harness import Process, eventually, orbit, tape
from tests.support import TAPES, taiyo, taiyo_json

CUBE = f"/spacecraft/{SKCUBE.code}"


def test_their_parameters_are_served_and_a_kill_loses_nothing(stations, cables, tmp_path):
    modem, paper = cables(), cables()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(90)
        lines = (
            f"modem={modem.url}",
            f"tnc=socket://127.0.0.1:{server.getsockname()[1]}",
            f"paper={paper.url}",
        )
        station = stations().start(
            *(word for line in lines for word in ("--line", line)),
            *("--profile", "ao10", "--line-baud", "modem=9600"),
            *("--line-profile", "modem=ao10", "--line-profile", "tnc=skcube"),
        )
        api = station.operator
        api.ok("/spacecraft/3/orbits", orbit("rough-wheel"))
        blocks = b"\xffnoise" + block(1) + BULLETIN + b"".join(block(second, 150) for second in (2, 3, 4))
        beacons = kiss(radio(1), power(), radio(2), radio(2), radio(3))
        with server.accept()[0] as tnc:
            modem.write(blocks[:1700])
            tnc.sendall(beacons[:-30])
            paper.write(tape("rough-wheel"))
            api.await_spooled(1700 + len(beacons) - 30 + len(tape("rough-wheel")))
            station.process.child("ingest").kill()
        with server.accept()[0] as tnc, api.stream("GET", "/events") as response:
            modem.write(blocks[1700:])
            tnc.sendall(beacons[-30:])
            event = until(
                sse(response), lambda one: (one["kind"], one["spacecraft"]) == ("parameters", SKCUBE.code)
            )[-1]
            assert event["data"]["values"]["com_uptime_s"]["value"] == 3
            (alarm,) = eventually(lambda: api.alarms("limit"), "the limit's alarm")
    assert (alarm["spacecraft"], alarm["severity"]) == (10, "critical") and "battery_v" in alarm["message"]
    assert [line["name"] for line in api.items("/lines") if line["teletype"]] == ["paper"]

    volts = "/spacecraft/10/parameters/battery_v"
    assert [(one["time"][17:19], one["value"]) for one in api.items(f"{volts}/samples")] == [
        ("01", 13.8), ("02", 10.5), ("03", 10.5), ("04", 10.5)
    ]  # fmt: skip
    assert len(api.items(f"{volts}/samples", start="1985-02-13T00:00:02Z", end="1985-02-13T00:00:04Z")) == 2
    assert api.ok(f"{volts}/samples.csv").splitlines()[:2] == [
        b"time,value,state,time_of_reception", b"1985-02-13T00:00:01.000Z,13.8,,0"
    ]  # fmt: skip
    (bucket,) = api.ok(f"{volts}/thinned", points=1)["items"]
    assert (bucket["min"], bucket["max"], bucket["count"]) == (10.5, 13.8, 4)
    listed = {one["name"]: one for one in api.items("/spacecraft/10/parameters")}
    assert [listed["battery_v"][key] for key in ("unit", "value", "limit_state")] == ["V", 10.5, "critical"]
    assert (listed["magnet_on"]["state"], listed["magnet_on"]["states"]) == ("off", {"0": "off", "1": "on"})
    assert "did you mean battery_v" in api.get("/spacecraft/10/parameters/battery/samples").json()["detail"]

    # One at a time, through frames that share a millisecond and frames that lack the parameter.
    for order, expected in (("oldest", [1, 2, 2, 3]), ("newest", [3, 2, 2, 1])):
        path, page, found = f"{CUBE}/parameters/com_uptime_s/samples", {"next": None}, []
        while page["next"] or not found:
            page = api.ok(path, limit=1, order=order, **({"cursor": page["next"]} if found else {}))
            found += page["items"]
        assert [one["value"] for one in found] == expected and all(one["time_of_reception"] for one in found)
    assert [len(frame["words"]) for frame in api.items(f"{CUBE}/frames")] == [57, 173, 57, 57, 57]
    api.ok(f"{CUBE}/orbits", orbit("rough-wheel", "toml"))
    assert "needs a [station]" in api.get(f"{CUBE}/passes").json()["detail"]
    from_tape = api.attitude(1176)
    assert len(api.items("/spacecraft/3/parameters/w2/samples")) == 1800

    table = tmp_path / "table.csv"
    text = taiyo("decode", TAPES / "rough-wheel/pass.tape", "--year", 1975, "--csv").stdout
    table.write_text(text.replace(",1176,", ",1177,"))
    importing = Process(
        tmp_path / "import.log", "import", table, "--spacecraft", 3, "--workers", 0, *station.where
    )
    assert importing.popen.wait() == 0, importing.log
    assert api.post("/spacecraft/3/telemetry", content=table.read_bytes()).status_code == 200
    (solved,) = taiyo_json("solve", table, "--orbit", TAPES / "rough-wheel/orbit.tle")
    for key in ("ra_deg", "dec_deg", "sigma_deg"):
        assert api.attitude(1177)[key] == solved[key] == pytest.approx(from_tape[key], abs=1e-3)
    refused = api.post("/spacecraft/3/telemetry", content=beacons)
    api.ok(f"{CUBE}/telemetry", beacons)
    assert refused.json() == api.post("/spacecraft/3/telemetry", content=beacons).json()
    assert refused.status_code == 422 and "it looks like KISS frames" in refused.json()["detail"]
    api.settle()
    assert [one["state"] for one in api.items(f"{CUBE}/revolutions")] == ["recorded"]
    assert not api.alarms("job") and not api.alarms("silent_line")
