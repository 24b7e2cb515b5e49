"""Real stations for the tests and the benchmarks: processes, PostgreSQL and lines, all on this machine."""

import contextlib
import csv
import json
import os
import socket
import subprocess
import threading
import time
import uuid

import httpx
import numpy as np
import psutil
import psycopg

from decoder.times import parse_time
from solver.environment.frames import angle_deg, unit_vector
from station.embedded import EmbeddedPostgres
from station.player import Pty
from store import tokens
from store.database import Store
from tests.support import TAIYO, TAPES

# Soon after the rough-wheel tape ends, and before the next pass over Uchinoura.
AFTER_WHEEL = "1975-06-01T23:35:00Z"


def eventually(probe, what="the condition", timeout_s=90):
    """The first true value of `probe`. The limit only keeps a failure from hanging; it measures nothing."""
    deadline_s = time.monotonic() + timeout_s
    while not (found := probe()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def tape(name):
    return (TAPES / name / "pass.tape").read_bytes()


def orbit(name, kind="tle"):
    return (TAPES / name / f"orbit.{kind}").read_bytes()


def sound_frames(name):
    """From the independent simulation's own list: the time and W2, W5 to W9 of each undamaged frame."""
    with (TAPES / name / "frames.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["damaged"] == "0"]
    return [(row["time"], [int(row[f"w{k}"]) for k in (2, 5, 6, 7, 8, 9)]) for row in rows]


def error_deg(name, attitude):
    truth = json.loads((TAPES / name / "truth.json").read_text())["axis_j2000"]
    axes = unit_vector([row[1] for row in truth], [row[2] for row in truth])
    times_s = [parse_time(row[0]) for row in truth]
    true = [np.interp(parse_time(attitude["epoch"]), times_s, part) for part in axes.T]
    return float(angle_deg(true, unit_vector(attitude["ra_deg"], attitude["dec_deg"])))


def new_database(server):
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(server.url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return server.url.replace("/postgres?", f"/{name}?")


class Cable:
    """A pty behind a link, so that it can be unplugged and plugged in again. It keeps what it is sent."""

    def __init__(self, link):
        self.url, self.heard, self._link = str(link), b"", link
        self.plug()

    def plug(self):
        self._pty, self._unplugged = Pty(), threading.Event()
        self._link.symlink_to(self._pty.path)
        self._listener = threading.Thread(target=self._listen)
        self._listener.start()

    def _listen(self):
        while not self._unplugged.is_set():
            self.heard += self._pty.read(0.02)

    def write(self, data):
        self._pty.write(data)

    def unplug(self):
        if not self._unplugged.is_set():
            self._unplugged.set()
            self._listener.join()
            self._link.unlink()
            self._pty.close()


class Client(httpx.Client):
    def __init__(self, address, token):
        headers = {"Authorization": f"Bearer {token}"}
        super().__init__(base_url=f"{address}/api/v1", headers=headers, timeout=60, trust_env=False)
        self.token = token

    def ok(self, path, body=None, **params):
        """GET, or POST if there is a body; the answer must be a success."""
        if body is None:
            response = self.get(path, params=params or None)
        else:
            sent = {"content": body} if isinstance(body, bytes) else {"json": body}
            response = self.post(path, params=params or None, **sent)
        assert response.is_success, f"{path}: {response.status_code} {response.text}"
        return response.json() if "json" in response.headers.get("content-type", "") else response.content

    def items(self, path, **params):
        page = self.ok(path, limit=1000, **params)
        found = page["items"]
        while page["next"]:
            page = self.ok(path, limit=1000, cursor=page["next"], **params)
            found += page["items"]
        return found

    def frames(self, **params):
        found = self.items("/spacecraft/3/frames", **params)
        return [(frame["time"], [frame["words"][k] for k in "256789"]) for frame in found]

    def attitude(self, rev, provisional=False):
        def probe():
            found = self.items("/spacecraft/3/attitudes", rev=rev)
            return next((one for one in found if one["provisional"] == provisional), None)

        return eventually(probe, f"an attitude of rev {rev}")

    def load(self, name):
        """Upload a reference tape with its orbit, and wait for its attitude."""
        self.ok("/spacecraft/3/orbits", orbit(name))
        return self.attitude(self.ok("/tapes", tape(name))["items"][0]["rev"])

    def settle(self):
        def settled():
            status = self.ok("/status")
            return not (status["revolutions"].get("pending") or status["joint_pending"])

        eventually(settled, "the solves")

    def await_state(self, command, state):
        path = f"/commands/{command['id']}"
        return eventually(lambda: (now := self.ok(path))["state"] == state and now, f"{path} to be {state}")

    def await_spooled(self, count):
        """Until the store holds this many bytes from the lines."""

        def stored():
            return sum(one["size"] for one in self.items("/captures") if one["kind"] == "line")

        eventually(lambda: stored() >= count, f"{count} bytes to be stored")

    def alarms(self, kind):
        return [alarm for alarm in self.items("/alarms") if alarm["kind"] == kind]


class Process:
    """One `taiyo` command, with its output in a file."""

    def __init__(self, log_path, *args, prefix=(), **environment):
        self.log_path = log_path
        with log_path.open("ab") as log:
            command = [*prefix, *TAIYO, *map(str, args)]
            self.popen = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)

    @property
    def log(self):
        return self.log_path.read_text()

    def child(self, role):
        def find():
            for child in psutil.Process(self.popen.pid).children():
                with contextlib.suppress(psutil.Error):
                    if child.cmdline()[-1:] == [role]:
                        return child
            return None

        return eventually(find, f"the {role} process")

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def stop(self):
        self.popen.terminate()
        try:
            return self.popen.wait(60)
        except subprocess.TimeoutExpired:
            self.kill()
            raise


class Station:
    """`taiyo serve`. With no database URL it runs its embedded PostgreSQL."""

    def __init__(self, data_dir, database_url=None):
        self.data_dir, self.database_url, self.port = data_dir, database_url, free_port()
        self.address = f"http://127.0.0.1:{self.port}"
        self.where = ["--data-dir", data_dir, *(["--database-url", database_url] if database_url else [])]
        self.process = None
        self._clients = {}

    def start(self, *args, wait=True, **environment):
        log_path = self.data_dir.with_name(self.data_dir.name + ".log")
        self.process = Process(log_path, "serve", *self.where, "--port", self.port, *args, **environment)
        return self.await_health() if wait else self

    def health(self):
        try:
            return httpx.get(f"{self.address}/api/v1/health", trust_env=False).status_code
        except httpx.TransportError:
            return None

    def await_health(self):
        def healthy():
            assert self.process is None or self.process.popen.poll() is None, self.process.log
            return self.health() == 200

        eventually(healthy, "the station to be healthy")
        return self

    @contextlib.contextmanager
    def store(self):
        with contextlib.closing(Store(self.database_url or EmbeddedPostgres(self.data_dir).url)) as store:
            yield store

    def user(self, name, role):
        if name not in self._clients:
            with self.store() as store, store.begin() as db:
                self._clients[name] = Client(self.address, tokens.create(db, name, role))
        return self._clients[name]

    @property
    def operator(self):
        return self.user("operator", "operator")

    @property
    def approver(self):
        return self.user("approver", "approver")

    def stop(self):
        return self.process.stop() if self.process else None

    def close(self):
        for client in self._clients.values():
            client.close()
        self.stop()
        if not self.database_url and (self.data_dir / "postgres").exists():
            EmbeddedPostgres(self.data_dir).stop()
