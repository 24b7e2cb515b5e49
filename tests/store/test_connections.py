"""Every form of database URL, servers with odd settings, PgBouncer, and servers that stop answering."""

import asyncio
import contextlib
import os
import subprocess
import sys
import traceback
from contextlib import closing
from urllib.parse import quote

import psutil
import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from decoder.errors import InputError
from store import backup, schema
from store.conninfo import parameters
from store.database import UNAVAILABLE, Lock, Store, try_session_lock
from store.quick import QuickReader
from tests.harness import eventually, free_port, new_database
from tests.sql import scalar
from tests.support import ROOT, namespaces, program, taiyo


def ask(url, sql):
    """The answer, which the event loop's connections must give too."""

    async def quickly(store):
        reader = QuickReader(store)
        await reader.open()
        try:
            return (await reader.rows(sql))[0][0]
        finally:
            await reader.close()

    with closing(Store(url)) as store, store.begin() as db:
        answer = scalar(db, sql)
        assert answer == asyncio.run(quickly(store))
        return answer


def administer(postgres, *statements):
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        for statement in statements:
            connection.execute(statement)


def test_every_form_of_url_reaches_its_database(postgres, tmp_path, monkeypatch):
    name, folder = "odd name/é%", postgres.socket_dir
    administer(postgres, f'CREATE DATABASE "{name}"')
    escaped, host = quote(name, safe=""), quote(str(folder), safe="")
    (tmp_path / "services").write_text(
        f"[ops]\nhost={tmp_path},{folder}\nuser=taiyo\ndbname={name}\nconnect_timeout=9\n"
    )
    monkeypatch.setenv("PGSERVICEFILE", str(tmp_path / "services"))
    monkeypatch.setenv("PGHOST", str(tmp_path))
    for url in (
        f"postgres://taiyo@{host}/{escaped}",
        f"postgresql+psycopg://taiyo:p%40ss@/{escaped}?host={folder}\n",
        f"postgresql://taiyo@{quote(str(tmp_path), safe='')}:1,{host}:5432/{escaped}",
        f"postgresql:///?user=taiyo&host={host}&dbname={escaped}&options=-c%20work_mem%3D8MB",
        f"host = {folder} user=taiyo dbname='{name}' password='it\\'s :// secret'",
        "service=ops",
        "postgresql://?service=ops",
    ):
        assert ask(url, "SELECT current_database()") == name, url
    assert parameters("service=ops")["connect_timeout"] == "9" and "PGSERVICE" not in os.environ
    for variable, value in (("PGHOST", str(folder)), ("PGUSER", "taiyo"), ("PGDATABASE", name)):
        monkeypatch.setenv(variable, value)
    assert ask("postgresql://", "SELECT current_database()") == name
    monkeypatch.setenv("PGHOSTADDR", "127.0.0.1")
    monkeypatch.setenv("PGOPTIONS", "-c nonsense=1")
    assert ask(postgres.url, "SELECT current_database()") == "postgres"


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("postgresql://[::1]:5433/x", {"host": "::1", "port": "5433", "tcp_user_timeout": "25000"}),
        ("postgres://a:1,[::1]:2/x", {"host": "a,::1", "port": "1,2", "target_session_attrs": "read-write"}),
        ("host=a,b target_session_attrs=any", {"target_session_attrs": "any"}),
        ("keepalives_idle=60 connect_timeout=30", {"tcp_user_timeout": "75000", "connect_timeout": "30"}),
        ("host=a tcp_user_timeout=0 application_name=b", {"tcp_user_timeout": "0", "application_name": "b"}),
        ("postgresql://u:a+b%20c?#@h/x", {"password": "a+b c?#", "host": "h"}),
        # As SQLAlchemy reads them, and so the first release did.
        ("postgresql://u:12/b@h/x", {"password": "12/b", "host": "h", "dbname": "x"}),
        ("postgresql://u@server:50%@h", {"user": "u@server", "password": "50%", "host": "h"}),
        ("postgresql://u@/x?host=a:1&host=b:2", {"host": "a,b", "port": "1,2"}),
    ],
)  # fmt: skip
def test_a_url_is_read_as_written(url, expected):
    assert expected.items() <= parameters(url).items()


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://u:x@hunter2@h/x",
        "postgresql://u:x@hunter2/y@h/x",
        "postgresql://u:hunter2/x",
        "postgresql://u:hunter2@[::1/x",
        "postgresql://h/x?password=a&hunter2=b",
        "postgresql:/u:hunter2@h/x",
        "mysql://u:hunter2@h/x",
        "password=my hunter2",
        "password='hunter2",
        'password=a "hunter2"=b',
        "password=hunter2\udcff",
        "password=hunter2 connect_timeout=soon",
    ],
)
def test_a_url_that_cannot_be_read_is_refused_without_its_password(url):
    with pytest.raises(InputError) as refusal:
        Store(url)
    assert "hunter2" not in "".join(traceback.format_exception(refusal.value))


def test_a_servers_own_settings_change_nothing(postgres, tmp_path):
    odd = {
        "DateStyle": "'SQL, DMY'", "TimeZone": "'Asia/Kathmandu'", "IntervalStyle": "sql_standard",
        "extra_float_digits": "-5", "bytea_output": "escape", "standard_conforming_strings": "off",
        "client_encoding": "LATIN1", "default_transaction_isolation": "serializable",
        "synchronous_commit": "off", "statement_timeout": "1000", "idle_session_timeout": "1000",
    }  # fmt: skip
    urls, sample = (
        [new_database(postgres) for _ in range(2)],
        ROOT / "tests/data/formats/backup-1-schema-0002.zip",
    )
    name = conninfo_to_dict(urls[1])["dbname"]
    administer(postgres, *(f"ALTER DATABASE {name} SET {key} = {value}" for key, value in odd.items()))
    dumps = []
    for url in urls:
        with closing(Store(url)) as store:
            with store.begin() as db:
                backup.load(db, sample, backup.check(sample), lambda: None)
            dumps.append(backup.write(store, tmp_path / "again.zip", lambda: None).tables)
    assert dumps[0] == dumps[1]
    every = "SELECT " + " || ' ' || ".join(f"current_setting('{key}')" for key in odd)
    assert ask(urls[0], every) == ask(urls[1], every)
    own = urls[1] + "&options=-c%20statement_timeout%3D7s%20-c%20DateStyle%3DGerman&client_encoding=LATIN1"
    assert ask(own, every) == ask(urls[0], every).replace(" on 0 ", " on 7s ")


def test_a_database_that_cannot_serve_says_why(postgres, tmp_path):
    administer(postgres, "CREATE DATABASE narrow ENCODING LATIN1 TEMPLATE template0")
    narrow = Store(postgres.url.replace("/postgres?", "/narrow?"))
    with closing(narrow), pytest.raises(InputError, match="encoding is LATIN1"):
        schema.migrate(narrow)
    read_only = postgres.url + "&options=-c%20default_transaction_read_only%3Don"
    with closing(Store(read_only, must_write=True)) as store, pytest.raises(UNAVAILABLE, match="read-only"):
        store.read()
    assert ask(read_only, "SELECT 1") == 1


@contextlib.contextmanager
def pgbouncer(postgres, folder, *options):
    """Yields a function that gives the URL of one database through a pool in each mode."""
    port, name = free_port(), conninfo_to_dict(new_database(postgres))["dbname"]
    pools = [
        f"{mode} = host={postgres.socket_dir} dbname={name} user=taiyo pool_mode={mode}"
        for mode in ("session", "transaction", "statement")
    ]
    (folder / "users").write_text('"taiyo" "hunter2"\n')
    own = ["listen_addr = 127.0.0.1", f"listen_port = {port}", "unix_socket_dir =", "auth_type = md5"]
    lines = ["[databases]", *pools, "[pgbouncer]", *own, f"auth_file = {folder / 'users'}", *options]
    (folder / "pgbouncer.ini").write_text("\n".join(lines))
    not_root = ["unshare", "--user", "--map-user=65534", "--map-group=65534"] if os.geteuid() == 0 else []
    process = subprocess.Popen([*not_root, program("pgbouncer"), "--quiet", folder / "pgbouncer.ini"])
    try:
        eventually(
            lambda: any(one.status == "LISTEN" for one in psutil.Process(process.pid).net_connections())
        )
        yield lambda mode: f"postgres://taiyo:hunter2@127.0.0.1:{port}/{mode}"
    finally:
        process.kill()
        process.wait()


@pytest.mark.parametrize("in_turn", [0, 1])
def test_only_a_pooler_in_session_mode_is_accepted(postgres, tmp_path, in_turn):
    with pgbouncer(postgres, tmp_path, f"server_round_robin = {in_turn}") as url:
        for mode in ("transaction", "statement"):
            with contextlib.ExitStack() as stack:
                # With more and more of the pool's servers open.
                for _ in range(3):
                    with pytest.raises(InputError, match="pool_mode = session"):
                        Store(url(mode)).read()
                    if mode == "transaction":
                        stack.enter_context(psycopg.connect(url(mode))).execute("SELECT")
            with pytest.raises(InputError, match="pool_mode = session"):
                Store(url(mode)).read()
        with closing(Store(url("session"))) as store:
            with store.session() as one, store.session() as other:
                assert try_session_lock(one, Lock.RELAY) and not try_session_lock(other, Lock.RELAY)
            with store.session() as one:
                eventually(lambda: try_session_lock(one, Lock.RELAY))


def test_a_station_works_behind_pgbouncer_or_says_why_not(postgres, stations, tmp_path):
    with pgbouncer(postgres, tmp_path) as url:
        refused = taiyo(
            "serve", "--data-dir", tmp_path / "no", "--port", 0, "--database-url", url("transaction")
        )
        assert refused.returncode == 1 and "pool_mode = session" in refused.stderr
        assert "Traceback" not in refused.stderr
        station = stations(database_url=url("session")).start()
        assert station.operator.load("clean-realtime")["rev"] == 1057
        assert station.stop() == 0 and "hunter2" not in station.process.log + refused.stderr


def test_a_frozen_server_is_given_up_and_a_slow_query_is_not(postgres):
    with (
        closing(Store(postgres.url + "&tcp_user_timeout=500&connect_timeout=2")) as store,
        store.read() as db,
    ):
        assert scalar(db, "SELECT 1 FROM pg_sleep(1)") == 1
        frozen = [postgres.server(), psutil.Process(scalar(db, "SELECT pg_backend_pid()"))]
        with contextlib.ExitStack() as stack:
            for process in frozen:
                process.suspend()
                stack.callback(process.resume)
            with pytest.raises(UNAVAILABLE):
                scalar(db, "SELECT 1")


def test_no_connection_outwaits_a_host_that_vanishes(tmp_path):
    program("ip")
    command = [*namespaces("--net"), sys.executable, "-m", "tests.store.vanishing", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
