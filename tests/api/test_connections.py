"""Heads, stalls, slow readers and tokens that end: a real server, with short time limits."""

import contextlib
import socket
import threading
import time
from http.client import IncompleteRead
from types import SimpleNamespace

import pytest

from api import connections, context, gate, lanes, parking
from api.app import serving
from api.context import Context
from store import captures, events, schema, tokens
from store.database import Lock, Store, lock
from tests.api.wire import Wire
from tests.harness import Client, eventually, new_database, orbit, tape
from tests.sql import scalar

pytestmark = pytest.mark.xdist_group("connections")
NOTE = b'{"text": "a note"}'


@pytest.fixture(scope="module")
def server(postgres):
    with contextlib.closing(Store(new_database(postgres))) as store, pytest.MonkeyPatch.context() as patch:
        schema.migrate(store)
        patch.setattr(connections, "_LOOK_EVERY_S", 0.05)
        shared, bound = Context(store, threading.Event()), socket.create_server(("127.0.0.1", 0))
        shared.prepared.set()
        port, token = bound.getsockname()[1], new_token(store, "staying")
        with serving(shared, bound), Client(f"http://127.0.0.1:{port}", token) as api:
            yield SimpleNamespace(store=store, port=port, token=token, api=api, lanes=shared.lanes)
            shared.stop.set()


@pytest.fixture
def wires(server):
    with contextlib.ExitStack() as stack:
        yield lambda: stack.enter_context(Wire(server.port))


def new_token(store, name):
    with store.begin() as db:
        return tokens.create(db, name, "approver")


def end_token(store, token, how="revoke"):
    with store.begin() as db:
        token_id = tokens.id_of(db, token)
        tokens.revoke(db, token_id) if how == "revoke" else tokens.expire(db, token_id, 0, "someone")


def count(store, rows):
    with store.read() as db:
        return scalar(db, f"SELECT count(*) FROM {rows}")


def add_notes(store, number):
    with store.begin() as db:
        notes = f"SELECT 'note', 'station', repeat('a', 3000) FROM generate_series(1, {number})"
        db.exec_driver_sql(f"INSERT INTO log (action, subject, note) {notes}")


def is_closed(wire):
    try:
        return wire.recv(1) == b""
    except ConnectionError:
        return True


HEALTH = b"GET /api/v1/health HTTP/1.1\r\nHost: x\r\n"


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (HEALTH + b"X: " + b"a" * 8_000_000, 431),
        (HEALTH + b"X: a\r\n" * 6000, 431),
        (b"GET /?" + b"a" * 8_000_000, 414),
        (b"GET /?" + b"a" * 17000 + b" HTTP/1.1\r\n\r\n", 414),
        (HEALTH + b"Content-Length: " + b"9" * 5000 + b"\r\n\r\n", 400),
    ],
    ids=["one header", "many headers", "endless URL", "long URL", "endless length"],
)
def test_a_head_past_the_limit_is_refused_before_it_ends(wires, sent, status):
    wire = wires()
    wire.sendall(sent)
    found, detail = wire.answer()
    assert found == status and b'"detail"' in detail and is_closed(wire)


def test_heads_at_the_limit_pass_again_and_again(wires):
    wire = wires()
    for _ in range(3):
        wire.sendall((HEALTH + b"X: ").ljust(connections.MAX_HEAD_BYTES - 4, b"a") + b"\r\n\r\n")
        assert wire.answer()[0] == 200


def test_endless_trailers_and_pipelines_end_the_connection(server, wires):
    chunked = f"POST /api/v1/tapes HTTP/1.1\r\nAuthorization: Bearer {server.token}\r\n".encode()
    chunked += b"Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n"
    for sent in (chunked + b"X: a\r\n" * 20000, (HEALTH + b"\r\n") * 2000):
        with contextlib.suppress(ConnectionError):
            (wire := wires()).sendall(sent)
        assert is_closed(wire)


def test_a_stalled_head_or_body_times_out_and_a_moving_upload_does_not(server, wires, monkeypatch):
    monkeypatch.setattr(connections, "HEAD_TIME_S", 1.0)
    monkeypatch.setattr(gate, "STALL_S", 1.0)
    data, before = tape("clean-realtime"), count(server.store, "captures")
    silent, half, second = wires(), wires(), wires().ask("/me", server.token)
    assert second.answer()[0] == 200
    half.sendall(HEALTH)
    second.sendall(b"\r\n")
    stalled = wires().ask("/tapes", server.token, tape("rough-wheel"), held_back=1)
    moving = wires().ask("/tapes", server.token, data, held_back=30)
    for byte in data[-30:]:
        time.sleep(0.05)
        moving.sendall(bytes([byte]))
    assert moving.answer()[0] == 201 and count(server.store, "captures") == before + 1
    assert half.answer()[0] == stalled.answer()[0] == 408
    assert all(map(is_closed, (silent, half, second, stalled)))


def test_idle_connections_make_way(server, wires, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 10)
    uploading = wires().ask("/log", server.token, NOTE, held_back=1)
    assert server.api.ok("/me")
    idle = [wires() for _ in range(20)]
    assert wires().ask("/me", server.token).answer()[0] == 200 and is_closed(idle[0])
    uploading.sendall(NOTE[-1:])
    assert uploading.answer()[0] == 201


@pytest.mark.parametrize("how", ["revoke", "expire"])
def test_a_request_begun_before_its_token_ended_is_not_acted_on(server, wires, how):
    token, bodies = (
        new_token(server.store, how),
        {
            "/tapes": tape("clean-stored"),
            "/spacecraft/3/orbits": orbit("clean-stored"),
            "/commands/1/approve": b"{}",
            "/log": NOTE,
        },
    )
    before = count(server.store, "captures")
    begun = [(wires().ask(path, token, body, held_back=1), body) for path, body in bodies.items()]
    stream = wires().ask("/events", token)
    eventually(stream.has_answer)
    with server.store.begin() as db:
        # These have arrived whole: one waits for the lock in its transaction, and one for its turn.
        lock(db, Lock.ARCHIVE)
        whole = [wires().ask("/tapes", token, tape(name)) for name in ("rough-wheel", "clean-stored")]
        eventually(lambda: count(server.store, "pg_locks WHERE locktype = 'advisory' AND NOT granted"))
        end_token(server.store, token, how)
    server.api.ok("/log", {"text": "after the end"})
    for wire, body in begun:
        wire.sendall(body[-1:])
    assert [wire.answer()[0] for wire in (*dict(begun), *whole)] == [401] * 6
    assert count(server.store, "captures") == before and not server.api.items("/log", person=how)
    assert b"after the end" not in stream.answer()[1]


def test_a_token_may_revoke_itself(server, wires):
    token = new_token(server.store, "leaving")
    own = server.api.items("/tokens")[-1]["id"]
    assert wires().ask(f"/tokens/{own}/revoke", token, b"").answer()[0] == 204
    assert wires().ask("/me", token).answer()[0] == 401


def test_slow_readers_hold_no_turn_and_are_dropped_in_the_end(server, wires, monkeypatch):
    data, token = bytes(range(256)) * 50_000, new_token(server.store, "reading")  # more than sockets hold
    with server.store.begin() as db:
        raw = f"/captures/{captures.add_file(db, 'file', 'a test', data)}/raw"
    add_notes(server.store, 4000)
    monkeypatch.setattr(lanes, "_CROWD", 100)
    page = "/log?limit=4000"
    unread = [wires().ask(path, server.token) for path in (raw, page) * 2]
    revoked = wires().ask(raw, token)
    eventually(lambda: all(wire.has_answer() for wire in (*unread, revoked)))
    assert server.api.ok(raw) == data and len(server.api.ok(page)["items"]) == 4000
    assert parking.Parked._total > 20e6
    assert unread[0].answer() == (200, data) and len(unread[1].answer()[1]) > 12e6

    end_token(server.store, token)
    with pytest.raises(IncompleteRead):
        revoked.answer()
    monkeypatch.setattr(connections, "UNREAD_TIME_S", 0.2)
    eventually(lambda: parking.Parked._total == 0 and server.lanes.raw._present == 0)
    for wire in unread[2:]:
        with pytest.raises((IncompleteRead, ConnectionError)):
            wire.answer()


def test_with_no_room_to_park_a_query_is_answered_and_an_upload_told_to_wait(server, wires, monkeypatch):
    add_notes(server.store, 100)
    expected = server.api.ok("/log", order="newest")
    monkeypatch.setattr(parking, "MAX_PARKED_BYTES", 0)
    assert server.api.ok("/log", order="newest") == expected
    assert wires().ask("/tapes", server.token, bytes(100_000)).answer()[0] == 503


def test_a_page_of_large_records_is_whole_or_says_where_it_stopped(server, monkeypatch):
    with server.store.begin() as db:
        for number in range(130):
            events.emit(db, "fault", {"number": number})

    def numbers(page):
        return [event["data"].get("number") for event in page["items"]]

    asked = {"kind": "fault", "order": "newest", "limit": 120}
    assert numbers(server.api.ok("/events/log", **asked)) == list(range(129, 9, -1))
    assert server.api.ok("/events/log", kind="line") == {"items": [], "next": None}
    monkeypatch.setattr(context, "MAX_PAGE_BYTES", 1000)
    first = server.api.ok("/events/log", **asked)
    second = server.api.ok("/events/log", cursor=first["next"], **asked)
    assert numbers(first) + numbers(second) == list(range(129, 29, -1))


def test_a_large_upload_is_stored_by_a_helper(server):
    added = server.api.ok("/tapes", bytes(2**19) + tape("clean-all-words"))
    assert added["added_frames"] > 0 and server.lanes.uploads.helper._running
    refused = server.api.post("/tapes", content=bytes(2**20))
    assert refused.status_code == 422 and "is kept as capture" in refused.text
