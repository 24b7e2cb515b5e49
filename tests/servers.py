"""PostgreSQL servers on TCP, for the tests that need a standby or a network between."""

import signal
import subprocess

import psycopg

from station.embedded import _launcher, binaries
from tests.harness import eventually, free_port


class Server:
    def __init__(self, folder, host="127.0.0.1"):
        self.folder, self.host, self.port, self._process = folder, host, free_port(), None
        self.url = f"host={host} port={self.port} user=taiyo dbname=postgres"

    @classmethod
    def new(cls, folder, host="127.0.0.1"):
        options = ["--username=taiyo", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"]
        subprocess.run(_command("initdb", *options, folder), check=True, stdout=subprocess.DEVNULL)
        with (folder / "pg_hba.conf").open("a") as file:
            file.write("host all all samehost trust\n")
        return cls(folder, host).start()

    def follow(self, primary):
        """Become a standby that has all that the primary has now, and gets no more."""
        options = ["--dbname", primary.url, "--checkpoint=fast", "--no-sync", "--pgdata", self.folder]
        subprocess.run(_command("pg_basebackup", *options), check=True)
        (self.folder / "standby.signal").touch()
        self.start()

    def start(self):
        options = ["-D", self.folder, "-h", self.host, "-p", self.port, "-k", "", "-F"]
        with self.folder.with_suffix(".log").open("ab") as log:
            self._process = subprocess.Popen(_command("postgres", *options), stdout=log, stderr=log)
        ready = _command("pg_isready", "--quiet", "--dbname", self.url)
        eventually(lambda: subprocess.run(ready).returncode == 0, "PostgreSQL")
        return self

    def run(self, *statements):
        with psycopg.connect(self.url, autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    def stop(self):
        if self._process:
            self._process.send_signal(signal.SIGINT)
            self._process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def _command(program, *args):
    return [*_launcher(), str(binaries() / program), *map(str, args)]
