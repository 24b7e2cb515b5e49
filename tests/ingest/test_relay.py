"""The relay against a real Mosquitto that refuses things."""

import asyncio
import contextlib
import json
import select
import socket
import socketserver
import threading

import pytest

from ingest import mqtt
from ingest.publishing import Broker
from ingest.withdrawal import set_withdrawn
from station import bulk
from store import alarms, events, schema, settings
from store.database import Store
from tests.decoder.tapes import sample
from tests.harness import eventually, new_database
from tests.mosquitto import Mosquitto, payloads

LARGE = {"count": 500, "items": ["x" * 290] * 500}


@contextlib.contextmanager
def relaying(store, url):
    stop = threading.Event()
    thread = threading.Thread(target=asyncio.run, args=(mqtt.Relay(store, Broker.parse(url), stop).run(),))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextlib.contextmanager
def serving(folder, *options):
    broker = Mosquitto(folder, *options)
    broker.start()
    with contextlib.ExitStack() as stack:
        stack.callback(broker.stop)
        listener = broker.subscribe("listener")
        stack.callback(listener.loop_stop)
        stack.callback(listener.disconnect)
        yield f"mqtt://127.0.0.1:{broker.port}", listener


@contextlib.contextmanager
def without_mqtt_5(url):
    """A door to the broker that turns MQTT 5 away, as an older broker does."""

    class Door(socketserver.BaseRequestHandler):
        def handle(self):
            if b"MQTT\x05" in self.request.recv(16, socket.MSG_PEEK):
                self.request.recv(4096)
                self.request.sendall(b"\x20\x02\x00\x01")
                return
            behind = socket.create_connection(("127.0.0.1", Broker.parse(url).port))
            other = {self.request: behind, behind: self.request}
            with behind, contextlib.suppress(ConnectionError):
                while data := (source := select.select(other, [], [])[0][0]).recv(65536):
                    other[source].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Door) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"mqtt://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def emit(store, *kinds_and_data):
    with store.begin() as db:
        for kind, data in kinds_and_data:
            events.emit(db, kind, data, 3)


@pytest.mark.parametrize(
    ("setting", "old_broker", "fate"),
    [
        ("max_packet_size 100000", False, "cut short"),
        ("max_packet_size 100000", True, "cut short"),
        ("message_size_limit 100000", False, "cut short"),
        ("acl_file {folder}/acl", False, "dropped"),
    ],
)
def test_a_refused_event_blocks_no_other_and_is_reported(
    store, tmp_path, monkeypatch, caplog, setting, old_broker, fate
):
    monkeypatch.setattr(mqtt, "_RETRY_S", 0.05)
    (tmp_path / "acl").write_text("topic deny taiyo/events/measurements\ntopic readwrite taiyo/#\n")
    no_topic = {"values": {"a+b": {"value": 1}, "volts": {"value": 2}}}
    with (
        serving(tmp_path, setting.format(folder=tmp_path)) as (url, listener),
        without_mqtt_5(url) as old_url,
        relaying(store, old_url if old_broker else url),
    ):
        emit(store, *[("measurements", LARGE), ("fault", {"reason": "after"})] * 2, ("parameters", no_topic))
        eventually(lambda: payloads(listener, "taiyo/spacecraft/3/parameters/volts"), "the last one", 30)
        told = json.loads(eventually(lambda: payloads(listener, "taiyo/events/alarm"))[0])["data"]
    assert {json.loads(one)["id"] for one in payloads(listener, "taiyo/events/fault")} == {2, 4}
    cut = {one["id"]: one["data"] for one in map(json.loads, payloads(listener, "taiyo/events/measurements"))}
    assert cut == ({} if fate == "dropped" else {key: {"count": 500, "cut": ["items"]} for key in (1, 3)})
    with store.read() as db:
        (alarm,) = alarms.active(db)
    assert (alarm.kind, alarm.message) == ("mqtt", told["message"])
    assert alarm.message.startswith("event 1 on taiyo/events/measurements") and fate in alarm.message
    assert "event 3 on" in caplog.text and "parameters/a+b" in caplog.text


def test_a_broker_that_retains_nothing_and_acknowledges_nothing_still_gets_events(store, tmp_path):
    with serving(tmp_path, "retain_available false", "max_qos 0") as (url, listener), relaying(store, url):
        emit(store, ("parameters", {"values": {"volts": {"value": 2}}}))
        assert eventually(lambda: payloads(listener, "taiyo/spacecraft/3/parameters/volts"), timeout_s=20)


def test_each_station_keeps_a_client_id_of_its_own_even_as_a_copy(store, postgres, tmp_path):
    with contextlib.closing(Store(new_database(postgres))) as copy:
        schema.migrate(copy)
        with store.read() as db, copy.read() as copied:
            ours = mqtt.client_id(db, "taiyo")
            settings.put(copied, "mqtt_client_seed", settings.get(db, "mqtt_client_seed"))
            theirs = mqtt.client_id(copied, "taiyo")
        with serving(tmp_path) as (url, listener):
            with relaying(store, url), relaying(copy, url):
                eventually(lambda: payloads(listener, "taiyo/status") == [b"online"] * 2)
            with relaying(store, url), relaying(copy, f"{url}?client_id=named"):
                eventually(lambda: payloads(listener, "taiyo/status").count(b"online") == 4)
    log = (tmp_path / "mosquitto.log").read_text()
    assert [log.count(f" as {name} (") for name in (ours, theirs, "named")] == [2, 1, 1]
    assert "already connected" not in log and ours.isalnum() and len(ours) <= 23


def test_retained_values_follow_an_import_and_withdrawals(store, tmp_path):
    older, newer = sample(rev=1, day=100), sample(rev=2, day=101, seed=1, words=(2, 5, 11))
    for name, one in {"older": older, "newer": newer}.items():
        (tmp_path / name).write_bytes(one.data())

    def withdraw(tape_id):
        with store.begin() as db:
            set_withdrawn(db, tape_id, True, "operator", None)

    def await_values(w5, w11):
        def last(name):
            heard = payloads(listener, f"taiyo/spacecraft/3/parameters/{name}")
            return heard and (json.loads(heard[-1])["value"] if heard[-1] else "cleared")

        eventually(lambda: (last("w5"), last("w11")) == (w5, w11))

    with serving(tmp_path) as (url, listener):
        with relaying(store, url):
            eventually(lambda: payloads(listener, "taiyo/status"))
            bulk.import_files(store, [tmp_path / "older", tmp_path / "newer"], 1975, lambda _: None)
            await_values(newer.frames[-1][1][5], newer.frames[-1][1][11])
            withdraw(2)
            await_values(older.frames[-1][1][5], "cleared")
        withdraw(1)
        with relaying(store, url):
            await_values("cleared", "cleared")
