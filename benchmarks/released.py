"""The released source, run beside today's: on a shared machine only a ratio within one run means much."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.support import ROOT

COMMIT = "2ff85ca"


@contextmanager
def source() -> Iterator[Path]:
    """A copy of the release, from this checkout's history."""
    done = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if done.returncode:
        sys.exit(f"This benchmark needs commit {COMMIT} in the checkout's history: {done.stderr.decode()}")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
        yield Path(folder)


@contextmanager
def answering(root: Path, script: Path) -> Iterator[Callable[[str], str]]:
    """Runs a script on the source under `root`. It is given a line, and answers with one."""
    environment = os.environ | {"PYTHONPATH": str(root)}
    command = [sys.executable, "-P", str(script)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=root, env=environment, stdin=pipe, stdout=pipe, text=True) as process:

        def ask(line: str) -> str:
            print(line, file=process.stdin, flush=True)
            return process.stdout.readline()

        yield ask
