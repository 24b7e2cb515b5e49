"""The faults. Only processes that descend from the campaign's own are ever signalled."""

import contextlib
import ctypes
import os
import resource
import shutil
import time

import psutil

from tests.harness import eventually

ROLES = ("ingest", "api", "worker", "relay")
KINDS = (
    *(f"kill {name}" for name in (*ROLES, "serve", "postgres", "backend", "unlocker", "everything")),
    *(f"freeze {name}" for name in (*ROLES, "serve", "postgres")),
    "fill disk",
    *(f"drop {name}" for name in ("paper", "modem", "tnc")),
)
_PR_SET_CHILD_SUBREAPER = 36


class Family:
    """The station's processes. Orphans come to the campaign, so none is lost sight of."""

    def __init__(self):
        assert ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0

    def find(self, *names):
        found = []
        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if process.status() == psutil.STATUS_ZOMBIE:
                    if process.ppid() == os.getpid():
                        process.wait(0)
                elif _name(process.cmdline()) in names:
                    found.append(process)
        return sorted(found, key=psutil.Process.create_time)

    def end(self):
        _each(psutil.Process().children(recursive=True), psutil.Process.kill)


def _name(words):
    line = " ".join(words)
    if words[:1] and words[0].endswith("/postgres") and "-D" in words:
        return "postgres"
    if line.startswith("postgres: "):
        return "backend" if " taiyo postgres " in line else "auxiliary"
    if "# taiyo unlocker" in line:
        return "unlocker"
    return words[words.index("station") + 1] if " -m station " in line else None


def _each(processes, act):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            act(process)


class SmallDisk:
    """A file system of the campaign's own, which the spool and the database share."""

    def __init__(self, folder):
        assert os.path.ismount(folder), f"{folder} is not the campaign's own file system"
        self._ballast = folder / "ballast"

    def fill(self):
        with self._ballast.open("ab", buffering=0) as file:
            # The station may take or free some space meanwhile.
            while free := shutil.disk_usage(self._ballast).free:
                with contextlib.suppress(OSError):
                    os.posix_fallocate(file.fileno(), self._ballast.stat().st_size, max(free // 2, 1))
        return self._ballast.unlink


class FileLimit:
    """Where nothing can be mounted, ingest alone is forbidden to write."""

    def __init__(self, family):
        self._family = family

    def fill(self):
        victims, usual = self._family.find("ingest"), resource.getrlimit(resource.RLIMIT_FSIZE)
        _each(victims, lambda one: one.rlimit(resource.RLIMIT_FSIZE, (0, usual[1])))
        return victims and (lambda: _each(victims, lambda one: one.rlimit(resource.RLIMIT_FSIZE, usual)))


class Faults:
    def __init__(self, family, disk, lines, start_station):
        self._family, self._disk, self._lines, self._start_station = family, disk, lines, start_station

    def strike(self, kind):
        """Returns what undoes it; or nothing, if its victim is not there to be struck."""
        verb, name = kind.split()
        if verb == "fill":
            return self._disk.fill()
        if verb == "drop":
            self._lines[name].unplug()
            return self._lines[name].plug
        return self._freeze(name) if verb == "freeze" else self._kill(name)

    def _freeze(self, name):
        if not (victims := self._family.find(name)):
            return None
        _each(victims, psutil.Process.suspend)
        if name == "postgres":
            victims += self._family.find("backend", "auxiliary")
            _each(victims, psutil.Process.suspend)
        return lambda: _each(victims, psutil.Process.resume)

    def _kill(self, name):
        names = ("serve", *ROLES, "postgres", "backend", "auxiliary") if name == "everything" else (name,)
        if not (victims := self._family.find(*names)):
            return None
        if "ingest" in names:
            # Held still for a moment, so that its socket can be measured as it will be at the kill.
            _each(victims, psutil.Process.suspend)
            time.sleep(0.01)
            self._lines["tnc"].measure()
        _each(victims[-1:] if name == "backend" else victims, psutil.Process.kill)
        if name == "unlocker":
            eventually(
                lambda: len(set(self._family.find(name)) - set(victims)) >= len(victims), "new unlockers"
            )
        return self._start_station if "serve" in names else lambda: None
