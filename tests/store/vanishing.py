"""A station whose database's host vanishes. It runs in a network namespace of its own, and nowhere else."""

import contextlib
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from store import schema
from store.database import UNAVAILABLE, Lock, Store, lock
from tests.harness import Cable, Station, eventually, orbit, sound_frames, tape
from tests.servers import Server
from tests.sql import scalar
from tests.support import program

HOST, NAME = "192.0.2.1", "clean-realtime"
IMPATIENT = "keepalives_idle=1 keepalives_interval=1 keepalives_count=2 connect_timeout=2"


def ip(words):
    subprocess.run([program("ip"), *words.split()], check=True)


def connections_to_host():
    return [
        one for one in psutil.net_connections() if one.raddr[:1] == (HOST,) and one.status == "ESTABLISHED"
    ]


def main(folder, limits):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "this is not a new network namespace"
    ip("link set lo up")
    ip(f"address add {HOST}/32 dev lo")
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(Server.new(folder / "server", HOST))
        cable, station = Cable(folder / "line"), Station(folder / "station", f"{server.url} {limits}")
        stack.callback(cable.unplug)
        stack.callback(station.close)
        api, data = station.start("--line", cable.url).operator, tape(NAME)
        api.ok("/spacecraft/3/orbits", orbit(NAME))
        cable.write(data[:9000])
        api.await_spooled(9000)
        eventually(lambda: api.ok("/status")["workers"])

        store = Store(station.database_url)
        with ThreadPoolExecutor(1) as thread, contextlib.suppress(*UNAVAILABLE), store.begin() as db:
            lock(db, Lock.SCHEMA)
            migration = thread.submit(schema.migrate, store)
            eventually(lambda: scalar(db, "SELECT count(*) FROM pg_locks WHERE NOT granted"))
            # The route stays, so packets leave without an error, and are dropped for want of an owner.
            ip(f"route add {HOST}/32 dev lo")
            ip(f"address del {HOST}/32 dev lo")
            assert len(connections_to_host()) > 6
            cable.write(data[9000:])
            assert api.get("/tapes").status_code == 503
            assert isinstance(migration.exception(60), UNAVAILABLE)
        assert not store.is_up()
        eventually(lambda: not connections_to_host(), "every connection to end")
        assert b"".join(path.read_bytes() for path in station.data_dir.glob("spool/*/*.bin")) == data

        ip(f"address add {HOST}/32 dev lo")
        station.await_health()
        eventually(lambda: api.get("/tapes").status_code == 200)
        api.await_spooled(len(data))
        assert api.attitude(1057) and api.frames() == sound_frames(NAME)
        assert "bytes wait in the spool" in station.process.log and "Traceback" not in station.process.log


if __name__ == "__main__":
    # The server's own limits are shortened too, so that it frees the locks of the connections that ended.
    options = "options='-c tcp_keepalives_idle=1 -c tcp_keepalives_interval=1 -c tcp_user_timeout=3000'"
    main(Path(sys.argv[1]), "" if sys.argv[2:] == ["--default-limits"] else f"{IMPATIENT} {options}")
