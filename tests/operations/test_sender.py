"""The sender on bad days: holds, crashes, copies of the data folder, and lines that do not stay up."""

import contextlib
import shutil
import socket
import threading
import time

import psutil

from station.embedded import EmbeddedPostgres
from tests.harness import AFTER_WHEEL, Client, Process, eventually
from tests.operations.fleet import LONG_TURN, Craft, refusal, states


def test_a_hold_cuts_a_send_short_and_outlasts_a_restart_and_commands_may_have_parity(stations, cable):
    options = ("--line", cable.url, "--baud", 2400, "--clock", AFTER_WHEEL, "--uplink-parity", "even")
    craft = Craft(station := stations().start(*options), cable)
    craft.load()
    command = craft.plan(**LONG_TURN)["commands"][0]
    craft.approve(command)
    eventually(lambda: len(cable.heard) > 10)
    assert craft.api.ok("/commanding/hold", {"note": "stop"})["held"]
    stopped = craft.now(command)
    assert stopped["state"] == "uncertain" and "on hold" in stopped["history"][-1]["note"]
    assert craft.decide(command, "resend", attempts=1).json()["state"] == "approved"

    station.stop()
    fragment = cable.heard
    station.start(*options)
    assert craft.api.ok("/status")["hold"]["note"] == "stop"
    assert "on hold" in craft.clearance(command)["waits_for"]
    assert craft.api.post("/commanding/release").status_code == 403
    time.sleep(1.5)
    assert cable.heard == fragment
    assert not station.approver.ok("/commanding/release", {})["held"]
    craft.api.await_state(command, "sent")
    station.stop()
    whole = cable.heard[len(fragment) :]
    assert bytes(byte & 0x7F for byte in whole) == command["text"].encode() and whole.startswith(fragment)
    assert all(byte.bit_count() % 2 == 0 for byte in whole) and len(fragment) < len(whole)


def test_nobody_is_typing_a_command_that_reads_uncertain_and_a_copied_folder_sends_nothing(
    stations, cables, tmp_path
):
    cable, other, station = cables(), cables(), stations(embedded=True)
    craft = Craft(station.start("--line", cable.url, "--baud", 1200, "--clock", AFTER_WHEEL), cable)
    craft.load()
    command, later, draft, *_ = craft.plan(**LONG_TURN)["commands"]
    sender, api = station.process.child("ingest"), craft.api

    def uncertain():
        return (
            station.health() == 200
            and api.get(f"/commands/{command['id']}").json().get("state") == "uncertain"
        )

    craft.approve(command)
    eventually(lambda: len(cable.heard) > 10)
    server = EmbeddedPostgres(station.data_dir).server()
    for process in [server, *server.children()]:
        process.kill()
    eventually(uncertain)
    first = cable.heard

    # A frozen sender is as one whose host has died: it closes no connection.
    craft.decide(command, "resend", attempts=1)
    eventually(lambda: len(cable.heard) > len(first) + 10)
    with contextlib.ExitStack() as stack:
        sender.suspend()
        stack.callback(sender.resume)
        eventually(uncertain)
        fragments = cable.heard
        assert craft.decide(command, "resend", attempts=2).status_code == 200
        assert "no sender" in eventually(lambda: api.alarms("sender"))[0]["message"]
        where = ("--data-dir", tmp_path / "spare", "--database-url", EmbeddedPostgres(station.data_dir).url)
        spare = Process(tmp_path / "spare.log", "ingest", *where, "--line", other.url, "--baud", 19200)
        stack.callback(spare.stop)
        api.await_state(command, "sent")
        assert other.heard == command["text"].encode()
    eventually(lambda: api.alarms("sender")[0]["cleared_at"])
    api.ok("/commanding/hold", {})
    time.sleep(1)
    assert cable.heard == fragments and b"\x03" not in fragments and sender.status() != psutil.STATUS_ZOMBIE

    craft.approve(later)
    station.stop()
    copy, teletype = stations(embedded=True), cables()
    shutil.copytree(station.data_dir, copy.data_dir, ignore=shutil.ignore_patterns("socket"))
    copy.start("--line", teletype.url, "--baud", 19200, "--clock", AFTER_WHEEL)
    with Client(copy.address, station.approver.token) as copied:
        copied.ok("/commanding/release", {})
        assert {one["state"] for one in copied.items("/commands")[1:]} == {"uncertain"}
        assert "copied" in refusal(copied.post(f"/commands/{draft['id']}/approve"))
    copy.stop()
    assert teletype.heard == b""

    # The original is none the worse for a restart.
    station.start("--line", cable.url, "--baud", 19200, "--clock", AFTER_WHEEL)
    station.approver.ok("/commanding/release", {})
    api.await_state(later, "sent")
    assert cable.heard == fragments + later["text"].encode()


def test_commands_wait_out_a_terminal_server_that_accepts_and_closes(stations):
    class Server:
        heard, turned_away, busy = b"", 0, True

    def serve(listening):
        while (peer := listening.accept()[0]) and Server.busy:
            with peer:
                time.sleep(0.5)
                peer.sendall(b"Port already in use\r\n")
            Server.turned_away += 1
        with peer:
            while data := peer.recv(4096):
                Server.heard += data

    with socket.create_server(("127.0.0.1", 0)) as listening:
        threading.Thread(target=serve, args=(listening,), daemon=True).start()
        url = f"socket://127.0.0.1:{listening.getsockname()[1]}"
        craft = Craft(stations().start("--line", url, "--baud", 19200, "--clock", AFTER_WHEEL), Server)
        craft.load()
        command = craft.approve(craft.plan(days=2)["commands"][0])
        enough = Server.turned_away + 4
        eventually(lambda: Server.turned_away >= enough)
        assert states(craft.now(command)) == ["draft", "approved"]
        Server.busy = False
        assert states(craft.api.await_state(command, "sent")) == ["draft", "approved", "sending", "sent"]
        assert Server.heard == command["text"].encode()
