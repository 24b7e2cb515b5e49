"""A byte that was read is on the disk, whenever the process is killed and however full the disk is."""

import os
import resource
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from ingest.spool import Spool
from tests.support import ROOT

# Reads standard input into a spool until it is refused, under a limit on the size of files. It is killed
# straight after its last read, before it can do anything with those bytes.
READER = """
import os, resource, signal, sys
from pathlib import Path
from ingest.spool import Spool

folder, reads, limit = Path(sys.argv[1]), *map(int, sys.argv[2:])

def read_into(buffer):
    count = os.readv(0, [buffer])
    if number == reads:
        os.kill(os.getpid(), signal.SIGKILL)
    return count

spool = Spool(folder, "line", spacecraft=10)
spool.tend()
resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
for number in range(1, reads + 1):
    if spool.receive(1000, read_into) is None:
        os.kill(os.getpid(), signal.SIGKILL)
"""
DATA = bytes(range(256)) * 200


@pytest.mark.parametrize(
    ("reads", "limit", "held"), [(3, resource.RLIM_INFINITY, False), (15, 10_000, True), (50, 10_000, True)]
)
def test_what_was_read_outlasts_a_kill_and_what_cannot_be_kept_is_not_read(tmp_path, reads, limit, held):
    line, far_end = os.pipe()
    os.write(far_end, DATA)
    command = [sys.executable, "-c", READER, tmp_path, str(reads), str(limit)]
    assert subprocess.run(command, stdin=line, cwd=ROOT, capture_output=True).returncode == -signal.SIGKILL
    unread = os.read(line, len(DATA))
    os.close(line)
    os.close(far_end)
    assert (len(DATA) - len(unread) == reads * 1000) == (reads < 50)
    for _ in range(2):
        with closing(Spool(tmp_path)) as spool:
            kept = spool.read(0, len(DATA))
            assert kept.data + unread == DATA and kept.stamps[0][0] == 0
            outage = spool.outage() or ""
    assert (bool(outage), "left unread" in outage) == (held, reads == 50)
    with closing(Spool(tmp_path)) as spool:
        spool.forget_outage(outage)
        assert spool.outage() is None and not list(tmp_path.glob("*.outage"))
