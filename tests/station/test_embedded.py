"""One data folder, used from several PID namespaces as containers on one volume would use it."""

import subprocess
import sys

import psutil
import psycopg
import pytest

from decoder.errors import InputError
from station import embedded
from station.embedded import EmbeddedPostgres
from tests.harness import eventually
from tests.support import namespaces

USE = """
import os, sys, pathlib, psycopg
from station.embedded import EmbeddedPostgres
with EmbeddedPostgres(pathlib.Path(sys.argv[1])) as server:
    server.start()
    print(psycopg.connect(server.url).execute("SELECT pg_postmaster_start_time()").fetchone()[0], flush=True)
    if sys.argv[2:] == ["crash"]:
        os._exit(0)
"""


def use(folder, *args, prefix=()):
    """When the server that a command found in the folder was started."""
    done = subprocess.run([*prefix, sys.executable, "-c", USE, folder, *args], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_server_whose_station_was_killed_is_adopted_from_any_pid_namespace(tmp_path):
    elsewhere = namespaces("--pid", "--fork", "--ipc")
    folder = EmbeddedPostgres(tmp_path)
    try:
        started = use(tmp_path, "crash")
        server = folder.server()
        # A process that has the server's number over there, and must get no signal.
        bystander = f"""echo {server.pid - 1} > /proc/sys/kernel/ns_last_pid; sleep 60 & one=$!
                        "$@" && kill -TERM $one; wait $one; test $? = 143"""
        for view in ([], ["--mount-proc"]):
            assert use(tmp_path, prefix=[*elsewhere, *view, "bash", "-mc", bystander, "bash"]) == started
            assert folder.server() == server
        assert use(tmp_path) == started and not folder.is_running()
    finally:
        folder.stop()
    assert folder.cluster.with_name("postgres.log").read_text().count("starting PostgreSQL") == 1


def test_no_server_starts_while_any_process_of_another_is_left(tmp_path, monkeypatch):
    """Its pid file and its socket are hidden here, as another container's may be."""
    monkeypatch.setattr(embedded, "_UNREACHABLE_S", 0.2)
    with EmbeddedPostgres(tmp_path) as first, EmbeddedPostgres(tmp_path) as second:
        first.start()
        server = first.server()
        with psycopg.connect(first.url, autocommit=True) as connection:
            connection.execute("CREATE TABLE kept AS SELECT 7")
            straggler = psutil.Process(connection.info.backend_pid)
            straggler.suspend()
        try:
            server.kill()
            for path in (first.cluster / "postmaster.pid", first.socket_dir / ".s.PGSQL.5432"):
                path.unlink()
            with pytest.raises(InputError, match="another PostgreSQL is using"):
                second.start()
        finally:
            straggler.resume()
        eventually(lambda: not first.is_running())
        second.start()
        with psycopg.connect(second.url) as connection:
            assert connection.execute("TABLE kept").fetchall() == [(7,)]
