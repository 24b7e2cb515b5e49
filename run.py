#!/usr/bin/env python3
"""Set up this checkout with nothing but Python and pip, then run something in it.

python3 run.py test [PYTEST OPTIONS]    the tests
python3 run.py lint                     ruff, mypy, import-linter, and Biome and tsc for the console
python3 run.py benchmark [NAME...]      the speed table
python3 run.py campaign [--faults N]    kill, freeze and unplug a station, and check that nothing is lost
python3 run.py demo                     or any other subcommand of taiyo
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TOOLS, VENV = ROOT / ".tools", ROOT / ".venv"
LINTERS = (
    ["ruff", "check"],
    ["ruff", "format", "--check"],
    ["mypy"],
    ["lint-imports"],
    ["python", ".ci/console.py"],
)
GROUPS = {"test": "dev", "lint": "javascript", "benchmark": "bench", "campaign": "dev"}


def find_uv() -> str:
    """The user's uv, or else one installed inside the checkout: the system's Python is left alone."""
    ours = TOOLS / "bin" / "uv"
    if not ours.exists() and (theirs := shutil.which("uv")):
        return theirs
    if not ours.exists():
        print("Installing uv into .tools", file=sys.stderr)
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(TOOLS), "uv"]
        subprocess.run(
            pip, check=True, stdout=sys.stderr, env=os.environ | {"PIP_ROOT_USER_ACTION": "ignore"}
        )
    return str(ours)


def install(*options: str) -> None:
    fresh = [] if VENV.exists() else ["--python", sys.executable]
    command = [find_uv(), "sync", "--frozen", "--inexact", "--project", str(ROOT), *fresh, *options]
    environment = os.environ | {"UV_PROJECT_ENVIRONMENT": str(VENV), "VIRTUAL_ENV": str(VENV)}
    subprocess.run(command, check=True, stdout=sys.stderr, env=environment)


def become(program: str, *arguments: str) -> None:
    os.execv(VENV / "bin" / program, [str(VENV / "bin" / program), *arguments])


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Taiyo station needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    task, *rest = arguments
    if task not in GROUPS:
        install("--no-dev")
        become("taiyo", *arguments)
    install("--group", GROUPS[task])
    os.chdir(ROOT)
    if task == "test":
        # More workers than cores: the station tests mostly wait for lines and processes.
        become(
            "pytest", "--numprocesses", str(min((os.cpu_count() or 1) + 1, 6)), "--dist", "loadgroup", *rest
        )
    if task == "benchmark":
        become("python", "-m", "benchmarks", *rest)
    if task == "campaign":
        become("python", "-m", "tests.campaign", *rest)
    for program, *options in LINTERS:
        subprocess.run([VENV / "bin" / program, *options], check=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except subprocess.CalledProcessError as error:
        sys.exit(f"{Path(error.cmd[0]).name} failed")
