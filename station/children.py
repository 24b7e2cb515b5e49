"""A role run as a child process. It stops when its standard input closes, so it cannot outlive its parent."""

import logging
import subprocess
import sys
import time
from dataclasses import dataclass

log = logging.getLogger(__name__)

_STOP_LIMIT_S = 10.0  # well past the time after which a child ends itself
_SHORTEST_LIFE_S = 2.0  # so that a role that dies at once is not started again in a tight loop


@dataclass
class Child:
    role: str
    environment: dict[str, str]
    descriptors: tuple[int, ...] = ()
    process: subprocess.Popen[bytes] | None = None
    started_s: float = 0.0

    def keep_running(self) -> None:
        if self.process is not None:
            if self.process.poll() is None or time.monotonic() - self.started_s < _SHORTEST_LIFE_S:
                return
            log.warning("the %s process ended (%d), and is started again", self.role, self.process.returncode)
            self.ask_to_stop()
        # -P: a folder named `api` or `store` in the working directory must not be imported for ours.
        command = [sys.executable, "-P", "-m", "station", self.role]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, env=self.environment, pass_fds=self.descriptors, process_group=0
        )
        self.started_s = time.monotonic()

    def ask_to_stop(self) -> None:
        if self.process and self.process.stdin:
            self.process.stdin.close()

    def reap(self) -> None:
        if self.process:
            try:
                self.process.wait(_STOP_LIMIT_S)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()


def stop_all(children: list[Child]) -> None:
    for child in children:
        child.ask_to_stop()
    for child in children:
        child.reap()
