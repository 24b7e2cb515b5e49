"""Where the test data lies, and how to run the command."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
TAPES = ROOT / "tests/data/tapes"
TAIYO_1975 = ROOT / "tests/data/taiyo-1975"
TAIYO = [sys.executable, "-m", "station"]


def outside_data(relative):
    """Data that we may not redistribute, read where it lies."""
    path = Path(os.environ.get("TAIYO_REFERENCE_DATA", ROOT.parent / "shared")) / relative
    if not path.exists():
        pytest.skip(f"{relative} may not be redistributed; set TAIYO_REFERENCE_DATA to a folder that has it")
    return path


def missing_tool(reason):
    """Skip, except where TAIYO_REQUIRE_TOOLS says that every outside program must be present."""
    if os.environ.get("TAIYO_REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason)


def find_program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")


def program(name):
    return find_program(name) or missing_tool(f"needs {name}")


def namespaces(*kinds):
    """The words that run a command in new namespaces of these kinds. Skips where that is barred."""
    prefix = ["unshare", "--user", "--map-root-user", *kinds]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip(f"this machine does not let a user run {' '.join(prefix)}")
    return prefix


def taiyo(*args, timeout=120, **options):
    return subprocess.run(
        [*TAIYO, *map(str, args)], capture_output=True, text=True, timeout=timeout, **options
    )


def taiyo_json(*args):
    done = taiyo(*args, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
