"""Live events, over HTTP and through a real Mosquitto."""

import json
import socket

import pytest

from store import events
from tests.harness import eventually, orbit, tape
from tests.mosquitto import Mosquitto, payloads

DATA = tape("noisy-line")


def sse(response):
    fields = {}
    for line in response.iter_lines():
        if line and not line.startswith(":"):
            name, _, value = line.partition(": ")
            fields[name] = value
        elif not line and fields:
            event = json.loads(fields["data"])
            assert (fields["id"], fields["event"]) == (str(event["id"]), event["kind"])
            yield event
            fields = {}


def until(stream, done):
    seen = []
    for event in stream:
        seen.append(event)
        if done(event):
            return seen
    raise AssertionError("the stream ended early")


def is_final(event):
    return event["kind"] == "attitude" and not event["data"]["provisional"]


def test_a_stream_resumes_where_it_stopped_and_a_stalled_client_holds_up_nobody(stations, cable):
    station = stations().start("--line", cable.url)
    api = station.operator
    api.ok("/spacecraft/3/orbits", orbit("noisy-line"))
    with station.store() as store, store.begin() as db:
        for _ in range(300):
            events.emit(db, "fault", {"reason": "more than a socket can buffer " * 1000})
    start_id = api.ok("/status")["last_event_id"]
    with socket.create_connection(("127.0.0.1", station.port)) as stalled:
        stalled.sendall(
            f"GET /api/v1/events?after=0 HTTP/1.1\r\nHost: x\r\n"
            f"Authorization: Bearer {api.token}\r\n\r\n".encode()
        )
        with api.stream("GET", "/events", params={"after": start_id}) as response:
            cable.write(DATA[:10000])
            seen = until(sse(response), lambda event: event["kind"] == "attitude")
        assert seen[-1]["data"]["provisional"]

        cable.write(DATA[10000:])
        with api.stream("GET", "/events", headers={"Last-Event-ID": str(seen[-1]["id"])}) as response:
            seen += until(sse(response), is_final)
        assert seen == api.items("/events/log", cursor=start_id)[: len(seen)]
        kinds = {event["kind"] for event in seen}
        assert kinds == {"tape", "measurements", "parameters", "fault", "attitude", "alarm"}
        assert sum(e["data"]["count"] for e in seen if e["kind"] == "measurements") == len(api.frames())

        (alarm,) = api.alarms("noisy_line")
        with api.stream("GET", "/events", params={"kind": "alarm", "after": seen[-1]["id"]}) as response:
            api.ok(f"/alarms/{alarm['id']}/acknowledge", {"note": "known"})
            told = until(sse(response), lambda event: event["data"]["id"] == alarm["id"])[-1]["data"]
            assert (told["acknowledged_by"], told["note"]) == ("operator", "known")
            # Open streams do not keep the station from stopping.
            assert station.stop() == 0


@pytest.fixture
def broker(tmp_path):
    mosquitto = Mosquitto(tmp_path, secure=True)
    mosquitto.start()
    yield mosquitto
    mosquitto.stop()


def test_mosquitto_restarted_in_mid_pass_still_gets_every_event(stations, cable, broker):
    listener = broker.subscribe("console")
    url = f"mqtts://taiyo:p%40ss@127.0.0.1:{broker.port}"
    station = stations().start("--line", cable.url, "--mqtt", url, "--mqtt-ca-file", broker.certificate)
    api = station.operator
    try:
        eventually(lambda: b"online" in payloads(listener, "taiyo/status"))
        start_id = api.ok("/status")["last_event_id"]
        api.ok("/spacecraft/3/orbits", orbit("noisy-line"))
        cable.write(DATA[:10000])
        eventually(lambda: payloads(listener, "taiyo/events/attitude"))
        broker.stop()
        cable.write(DATA[10000:])
        final = api.attitude(1237)
        # An older revolution, solved later, must not become the retained one.
        api.load("clean-stored")
        broker.start()

        logged = api.items("/events/log", cursor=start_id)
        assert sum(event["kind"] == "attitude" for event in logged) >= 3

        def missing():
            return [
                e for e in logged if e not in map(json.loads, payloads(listener, f"taiyo/events/{e['kind']}"))
            ]

        eventually(lambda: not missing(), "every event")
        assert {message.qos for message in listener.received} == {1}

        latecomer = broker.subscribe("latecomer")
        retained = eventually(lambda: payloads(latecomer, "taiyo/spacecraft/3/attitude"))
        word = eventually(lambda: payloads(latecomer, "taiyo/spacecraft/3/parameters/w2"))
        latecomer.loop_stop()
        (latest,) = api.ok("/spacecraft/3/parameters/w2/samples", order="newest", limit=1)["items"]
        assert json.loads(word[0]).items() >= latest.items()
        assert json.loads(retained[0])["id"] == final["id"]

        listener.received.clear()
        station.process.child("relay").kill()
        eventually(lambda: payloads(listener, "taiyo/status") == [b"offline", b"online"], "the last will")
        assert "p@ss" not in station.process.log and "p%40ss" not in station.process.log
    finally:
        listener.loop_stop()
