"""Devices and terminal servers: real ptys, and the real ser2net."""

import contextlib
import fcntl
import os
import random
import socket
import struct
import subprocess
import sys
import termios
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import serial
from serial import rfc2217

from decoder.errors import InputError
from ingest.line import Line, open_port
from ingest.ports import LineSpec
from ingest.rfc2217 import Client, escape
from ingest.sender import Sender
from ingest.spool import Spool
from operations import lines
from store import alarms
from tests.harness import eventually, free_port, tape
from tests.support import ROOT, program

EVERY_BYTE = bytes(range(256)) + b"\xff\xff\r\0\r\n\xff\xfa\x2c\xff\xf0"


@contextlib.contextmanager
def running(folder, url, *settings):
    spec, stop = LineSpec.parse(url, *settings), threading.Event()
    with contextlib.closing(Spool(folder / "spool", "line")) as spool:
        line = Line(spec, spool, lambda _: None)
        thread = threading.Thread(target=line.run, args=(stop,))
        thread.start()
        try:
            yield line
        finally:
            stop.set()
            thread.join()


def await_kept(line, data):
    eventually(lambda: line.spool.end_offset >= len(data), "the bytes", 20)
    assert line.spool.read(0, 2**20).data == data


def speed(device, code=None):
    """Read the device's speed, or set it, as `stty` would."""
    settings = termios.tcgetattr(device)
    if code:
        settings[4:6] = code, code
        termios.tcsetattr(device, termios.TCSANOW, settings)
    return settings[5]


@pytest.fixture
def near_end(cable):
    device = os.open(cable.url, os.O_RDWR | os.O_NOCTTY)
    yield device
    os.close(device)


def test_opening_a_device_keeps_what_was_waiting_and_shuts_out_a_second_reader(cable):
    cable.write(b"early")
    with contextlib.closing(open_port(LineSpec.parse(cable.url))) as port:
        assert eventually(port.read) == b"early"
        with pytest.raises(OSError, match="lock"):
            open_port(LineSpec.parse(cable.url))


def test_a_terminal_program_is_shut_out_until_the_station_closes_the_port_or_is_killed(cable):
    def terminal_opens():
        unprivileged = ["setpriv", "--bounding-set=-sys_admin", "--inh-caps=-sys_admin"] * (os.geteuid() == 0)
        done = subprocess.run([*unprivileged, "stty", "-F", cable.url], capture_output=True, text=True)
        assert done.returncode == 0 or "busy" in done.stderr, done.stderr
        return done.returncode == 0

    with contextlib.closing(open_port(LineSpec.parse(cable.url, 200, "7E1"))):
        assert not terminal_opens()
    assert terminal_opens()

    script = (
        "import sys; from ingest.device import Device; from ingest.ports import LineSpec;"
        "port = Device(LineSpec.parse(sys.argv[1], 200, '7E1')); print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, cable.url]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT) as station:
        station.stdout.readline()
        assert not terminal_opens()
        for process in [*psutil.Process(station.pid).children(recursive=True), station]:
            process.kill()
    eventually(terminal_opens, "the port to be free", 10)


def test_a_port_at_another_speed_is_still_read_but_gets_no_command(cable, near_end, tmp_path, store):
    with running(tmp_path, cable.url, 200) as line:
        eventually(lambda: line.steady_port)
        speed(near_end, termios.B300)
        assert eventually(lambda: line.mismatch) == "it runs at 300 baud, not the 200 asked for"
        assert line.steady_port is None
        cable.write(EVERY_BYTE)
        await_kept(line, EVERY_BYTE)
        with store.begin() as db:
            lines.raise_alarms(db, [lines.Trouble("line", None, line.mismatch)])
            (alarm,) = alarms.active(db)
        assert (alarm.kind, alarm.severity) == ("line_settings", "critical") and "300 baud" in alarm.message
        speed(near_end, termios.B200)
        eventually(lambda: line.steady_port)


def test_a_command_is_cut_short_when_the_speed_changes_under_it(cable, near_end, tmp_path, monkeypatch):
    def renew_lease(sender, *_, **__):
        sender._renewed_s = time.monotonic()
        if sender._written == 3:
            speed(near_end, termios.B300)

    monkeypatch.setattr(Sender, "_drain", renew_lease)
    with running(tmp_path, cable.url, 200) as line:
        sender, port = Sender(None, line, threading.Event()), eventually(lambda: line.steady_port)
        failure = sender._type(port, SimpleNamespace(text="MAC +1"))
    assert "runs at 300 baud" in failure and "after 3 of 6 characters" in failure
    assert eventually(lambda: len(cable.heard) >= 3) and cable.heard == b"MAC"


def test_a_driver_that_gives_300_baud_for_200_is_found_out(cable, near_end):
    """Like the CP2102's driver, a pty whose speed is locked takes the request and keeps its own."""
    with contextlib.closing(open_port(LineSpec.parse(cable.url, 250))) as port:
        assert port.mismatch() is None
    speed(near_end, termios.B300)
    try:
        fcntl.ioctl(near_end, termios.TIOCSLCKTRMIOS, struct.pack("4I48x", 0, 0, termios.CBAUD, 0))
    except PermissionError:
        pytest.skip("only root may lock a terminal's speed")
    for baud, mismatch in ((200, "it runs at 300 baud, not the 200 asked for"), (300, None)):
        with contextlib.closing(open_port(LineSpec.parse(cable.url, baud))) as port:
            assert port.mismatch() == mismatch


def test_a_slight_difference_of_speed_is_no_mismatch_and_any_of_framing_is():
    spec = LineSpec.parse("/dev/x", 9600, "7E1.5")
    assert spec.mismatch(9615, "7E2") is None
    assert spec.mismatch(9600, "8E2") == "its framing is 8E2, not the 7E1.5 asked for"


@contextlib.contextmanager
def ser2net(folder, port, device):
    (folder / "ser2net.yaml").write_text(
        f"connection: &line\n  accepter: telnet(rfc2217),tcp,127.0.0.1,{port}\n"
        f"  connector: serialdev(nouucplock),{device},9600n81,local\n"
    )
    command = [program("ser2net"), "-n", "-c", folder / "ser2net.yaml", "-P", folder / "ser2net.pid"]
    # It would otherwise look for this machine's mDNS service.
    alone = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/no-bus"}
    with subprocess.Popen(command, env=alone) as server:
        try:
            yield server
        finally:
            server.kill()


def test_ser2net_loses_nothing_at_connect_or_reconnect_and_carries_commands(cable, near_end, tmp_path):
    port, sent, data = free_port(), b"", tape("noisy-line")
    url = f"rfc2217://127.0.0.1:{port}?ign_set_control"
    with running(tmp_path, url, 200) as line:
        for turn in (1, 2):
            # These wait in the device, and reach us in the midst of the negotiation.
            cable.write(EVERY_BYTE)
            with ser2net(tmp_path, port, cable.url):
                await_kept(line, sent := sent + EVERY_BYTE)
                cable.write(data)
                await_kept(line, sent := sent + data)
                eventually(lambda: line.port.configured)
                assert (line.port.mismatch(), speed(near_end)) == (None, termios.B200)
                line.port.write(EVERY_BYTE)
                eventually(lambda turn=turn: cable.heard == EVERY_BYTE * turn, "the command", 20)
            eventually(lambda: line.problem)

    # Now the server stays, and the station comes and goes.
    with ser2net(tmp_path, port, cable.url) as server:
        for _ in range(2):
            cable.write(EVERY_BYTE)
            with running(tmp_path, url, 200) as line:
                await_kept(line, sent := sent + EVERY_BYTE)
            eventually(lambda: not has_open(server, cable.url))


def has_open(process, device):
    return os.path.realpath(device) in map(os.path.realpath, Path(f"/proc/{process.pid}/fd").iterdir())


def test_rfc2217_loses_nothing_when_the_server_closes_and_reconnects(tmp_path):
    """The first connection ends with no request answered."""
    sent, remote = tape("noisy-line") + b"\xff" * 3, serial.serial_for_url("loop://")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"rfc2217://127.0.0.1:{server.getsockname()[1]}"
        with running(tmp_path, url, 200, "7E2") as line:
            with server.accept()[0] as peer:
                peer.recv(1024)
                peer.sendall(escape(sent[:20000]))
            with server.accept()[0] as peer, peer.makefile("wb", 0) as writer:
                manager = rfc2217.PortManager(remote, writer)
                peer.settimeout(0.1)
                while not (line.port and line.port.configured):
                    with pytest.raises(TimeoutError):
                        while True:
                            list(manager.filter(peer.recv(1024)))
                assert line.port.mismatch() is None
                manager.rfc2217_send_subnegotiation(rfc2217.SERVER_SET_BAUDRATE, (300).to_bytes(4))
                assert "runs at 300 baud" in eventually(lambda: line.mismatch)
                peer.settimeout(None)
                peer.sendall(b"".join(manager.escape(sent[20000:])))
            await_kept(line, sent)
    assert (remote.baudrate, remote.bytesize, remote.parity, remote.stopbits) == (200, 7, "E", 2)


def test_telnet_gives_the_same_bytes_however_they_are_cut_and_asks_for_no_purge():
    answers = b"".join(
        b"\xff\xfa\x2c" + answer + b"\xff\xf0"
        for answer in (b"\x65\0\0\x01\xff\xff", b"\x66\x08", b"\x67\x01", b"\x68\x01")
    )
    unended = b"\xff\xfa" + bytes(2000)
    stream = b"\xff\xfd\x2c" + escape(EVERY_BYTE) + answers + b"\xff\xf1" + unended
    for most in (1, 2, 7, 5000):
        client, cuts, at, data = Client(LineSpec.parse("rfc2217://host:1")), random.Random(most), 0, b""
        while at < len(stream):
            data += client.feed(stream[at : (at := at + cuts.randint(1, most))])
        assert (data, client.settings) == (EVERY_BYTE + unended, (511, "8N1"))
        assert rfc2217.COM_PORT_OPTION + rfc2217.PURGE_DATA not in client.outgoing


@pytest.mark.parametrize(
    ("text", "framing"), [("http://host:1", "8N1"), ("socket://host", "8N1"), ("/dev/x", "9Z1")]
)
def test_a_line_that_cannot_be_is_refused(text, framing):
    with pytest.raises(InputError, match="must be"):
        LineSpec.parse(text, 200, framing)
