"""The compose file's roles as separate processes, and the package as a user installs it."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import httpx
import psutil
import pytest
import yaml

from tests.harness import Process, error_deg, eventually, free_port, orbit, tape
from tests.support import ROOT, TAPES, missing_tool, taiyo, taiyo_json

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_compose_file_is_valid_and_has_no_default_password(tmp_path):
    if not shutil.which("docker-compose"):
        missing_tool("needs docker-compose")
    (tmp_path / "empty").touch()
    given = {"POSTGRES_PASSWORD": "a", "MQTT_PASSWORD": "b", "TAIYO_DEVICE": "/dev/ttyS0"}

    def config(values):
        command = ["docker-compose", "--env-file", tmp_path / "empty", "config", "-q"]
        return subprocess.run(
            command, cwd=ROOT, env={"PATH": os.environ["PATH"], **values}, capture_output=True
        )

    assert config(given).returncode == 0
    for name in given:
        refused = config({key: value for key, value in given.items() if key != name})
        assert refused.returncode and b"Missing mandatory value" in refused.stderr


def test_compose_builds_its_image_once_and_needs_no_adapter_to_start():
    ours = [one for one in SERVICES.values() if one["image"] == "taiyo-station"]
    assert sum("build" in one for one in SERVICES.values()) == sum("build" in one for one in ours) == 1
    assert {one["pull_policy"] for one in ours} == {"never"}
    ingest = SERVICES["ingest"]
    assert not {"devices", "privileged"} & ingest.keys() and "c 188:* rw" in ingest["device_cgroup_rules"]
    assert "/dev:/host/dev:ro" in ingest["volumes"]
    assert ingest["environment"]["TAIYO_LINES"].startswith("station=/host${TAIYO_DEVICE:")


def test_the_compose_roles_work_as_separate_processes(stations, cable, tmp_path):
    station = stations()
    ours = {
        "TAIYO_DATABASE_URL": station.database_url,
        "TAIYO_LINES": f"station={cable.url}",
        "TAIYO_HOST": "127.0.0.1",
    }

    def start(role, name):
        """The service's own command and variables, pointed at this machine."""
        declared = {
            key: re.sub(r"\$\{\w+:-(.*)\}", r"\1", value)
            for key, value in SERVICES[role]["environment"].items()
        }
        environment = declared | {key: value for key, value in ours.items() if key in declared}
        environment |= {
            "TAIYO_DATA_DIR": str(tmp_path / name),
            "TAIYO_ALIVE_FILE": str(tmp_path / f"{name}.alive"),
        }
        return Process(
            tmp_path / f"{name}.log", *SERVICES[role]["command"], TAIYO_PORT=str(station.port), **environment
        )

    # As in the compose file, ingest waits neither for the migration nor for its adapter.
    cable.unplug()
    running = [start("ingest", "ingest")]
    try:
        assert start("migrate", "migrate").popen.wait() == 0
        running += [start("api", "api"), start("worker", "worker-1"), start("worker", "worker-2")]
        api = station.await_health().operator
        api.ok("/spacecraft/3/orbits", orbit("rough-wheel"))
        eventually(lambda: api.alarms("lost_line"))
        cable.plug()
        cable.write(tape("rough-wheel"))
        assert error_deg("rough-wheel", api.attitude(1176)) < 0.3
        eventually(lambda: api.ok("/status")["workers"] == 2)
        assert [line["name"] for line in api.items("/lines")] == ["station"]
        for name, healthy in (("worker-1", True), ("nobody", False)):
            check = taiyo("alive", env=os.environ | {"TAIYO_ALIVE_FILE": str(tmp_path / f"{name}.alive")})
            assert (check.returncode == 0) == healthy
    finally:
        assert [process.stop() for process in running] == [0] * len(running)
    assert not (tmp_path / "api").exists() and not (tmp_path / "worker-1").exists()


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["--line", "http://x"], "socket://"),
        (["--line", "/dev/x", "--framing", "8Z1"], "8N1"),
        (["--database-url", "sqlite:///x"], "PostgreSQL"),
        (["--mqtt", "broker"], "mqtt://"),
        (["--clock", "noon"], "not a time"),
        (["--profile", "nonesuch"], "nonesuch"),
    ],
)
def test_serve_names_a_bad_option_and_starts_nothing(tmp_path, args, cause):
    done = taiyo("serve", "--data-dir", tmp_path / "station", *args)
    assert done.returncode == 1 and cause in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "station").exists()


def test_a_punched_tape_is_played_onto_a_socket_and_a_pty(stations, tmp_path):
    path, port, link = tmp_path / "made.tape", free_port(), tmp_path / "tty"
    options = [
        "--orbit",
        TAPES / "rough-wheel/orbit.tle",
        "--axis",
        "160,60",
        "--rev",
        77,
        "--rough",
        "--parity",
    ]
    truth = taiyo_json("simulate", "punch", path, *options)["truth"][1]
    players = [
        Process(tmp_path / "player.log", "simulate", "play", path, "--baud", 400000, *target)
        for target in (["--listen", port], ["--pty", link])
    ]
    try:
        api = stations().start("--line", f"socket://127.0.0.1:{port}", "--line", link).operator
        api.ok("/spacecraft/3/orbits", orbit("rough-wheel"))
        api.await_spooled(2 * path.stat().st_size)
        assert [player.popen.wait(60) for player in players] == [0, 0]
    finally:
        for player in players:
            player.stop()
    api.settle()
    assert [api.ok(f"/tapes/{one['id']}/raw") for one in api.items("/tapes")] == [path.read_bytes()] * 2
    assert api.attitude(77)["dec_deg"] == pytest.approx(truth["dec_deg"], abs=0.3)


def test_the_embedded_database_runs_for_a_normal_user():
    """As root, a user namespace stands in: there the command is an ordinary user with no privileges."""
    ordinary = ["unshare", "--user", "--map-user=1000", "--map-group=1000"] if os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory() as folder:
        script = "import os, station.cli; assert os.geteuid(); station.cli.main()"
        command = [*ordinary, sys.executable, "-c", script, "token", "create", "me", "--data-dir", folder]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.stdout.startswith("taiyo_"), done.stderr
        assert not Path(folder, "postgres/postmaster.pid").exists()


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    uv = shutil.which("uv", path=f"{ROOT / '.tools/bin'}:{os.environ['PATH']}") or missing_tool("needs uv")
    subprocess.run([uv, "build", "--quiet", "--wheel", "--out-dir", tmp_path], cwd=ROOT, check=True)
    installed = tmp_path / "installed"
    install = [
        uv,
        "pip",
        "install",
        "--quiet",
        "--python",
        sys.executable,
        "--no-deps",
        "--target",
        installed,
    ]
    subprocess.run([*install, *tmp_path.glob("*.whl")], cwd=tmp_path, check=True)
    # This environment lends the dependencies. Our own packages come from the wheel, first on the path.
    environment = os.environ | {
        "PYTHONPATH": str(installed),
        "TAIYO_MQTT": "never used",
        "TMPDIR": str(tmp_path),
    }
    demo = subprocess.Popen(
        [installed / "bin/taiyo", "demo"], cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
    )
    try:
        told = ""
        while "The API's docs" not in told:
            told += (line := demo.stdout.readline())
            assert line, told
        family = psutil.Process(demo.pid).children(recursive=True)
        address = re.search(r"As the operator: (http://[\d.:]+)/#token=", told)[1]
        assert "<html" in httpx.get(address, trust_env=False).text.lower()
    finally:
        demo.send_signal(signal.SIGINT)
        demo.communicate(timeout=60)
    assert demo.returncode == 0 and not psutil.wait_procs(family, timeout=30)[1]
    assert "battery_v is" in told and "alarms 1." in told and "demo-operator: note" in told
    assert "Plan 1: verified" in told and "COMMAND 0001" in told
    assert max(map(float, re.findall(r"error ([\d.]+) deg", told))) < 0.3
    assert not list(tmp_path.glob("taiyo-demo-*"))


def test_a_wheel_holds_the_tracked_files_and_no_data_folder_made_in_a_package(tmp_path):
    uv = shutil.which("uv", path=f"{ROOT / '.tools/bin'}:{os.environ['PATH']}") or missing_tool("needs uv")
    packages = ("api", "decoder", "ingest", "migrations", "operations", "solver", "station", "store")
    for name in packages:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    source = {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("database-url", "postgres.log", "postgres/postgresql.conf", "spool/line/spool.json"):
        (tmp_path / "station" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "station" / name).write_text("postgresql://taiyo:secret@host/taiyo")
    subprocess.run([uv, "build", "--quiet", "--wheel"], cwd=tmp_path, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == source
