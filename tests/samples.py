"""Make the samples in tests/data/formats of what this version stores and offers: `python -m tests.samples`.

`station-SCHEMA.tar.xz` holds a data folder as `taiyo serve` left it, a backup of it, and the API's answers.
With `--python`, that interpreter's version of the station makes it, and nothing else is written.
It replaces the samples of the same schema, so commit none whose schema has been released.
"""

import argparse
import contextlib
import json
import sys
import tarfile
import tempfile
import zipfile
from importlib.metadata import version
from pathlib import Path

from decoder.profile import profile_text
from tests import support
from tests.decoder.missions import SKCUBE, kiss, power, radio
from tests.harness import AFTER_WHEEL, Cable, Client, Process, Station, eventually, orbit, tape
from tests.operations.fleet import LONG_TURN
from tests.station.test_public_surface import FORMATS, surface

UNFINISHED = "clean-stored"
STORED_BYTES, SPOOLED_BYTES = 9001, 15007  # of that tape, in the database and in the spool
BEACONS = kiss(radio(1), power(), radio(2), radio(3))
_LISTS = [
    *("/tapes", "/commands", "/alarms", "/tokens", "/log"),
    *(f"/spacecraft/3/{name}" for name in ("orbits", "revolutions", "frames", "plans")),
    "/spacecraft/3/attitudes",
    f"/spacecraft/{SKCUBE.code}/parameters/com_uptime_s/samples",
]


def line_options(paper, radio=None):
    options = ["--line", f"paper={paper.url}", "--baud", 19200]
    return options + (["--line", f"radio={radio.url}", "--line-profile", "radio=skcube"] if radio else [])


def _run(*args):
    done = support.taiyo(*args)
    assert done.returncode == 0, done.stderr
    return done.stdout


def _use(station, paper, radio, stack):
    """A shift's work, by the routes that this version has. Returns the tokens and the API's answers."""
    tokens = {
        name: _run("token", "create", name, "--role", role, *station.where).split()[0]
        for name, role in (("ana", "operator"), ("ben", "approver"), ("cho", "approver"), ("gone", "viewer"))
    }
    _run("token", "revoke", "gone", *station.where)
    api, approver, admin = (
        stack.enter_context(Client(station.address, one)) for one in [*tokens.values()][:3]
    )
    for name in ("rough-wheel", UNFINISHED):
        api.ok("/spacecraft/3/orbits", orbit(name))
    api.ok("/tapes", tape("rough-wheel"))
    # A line's finished tape, with a damaged block.
    paper.write(tape("clean-realtime")[:9000] + b"?" + tape("clean-realtime")[9001:])
    if radio:
        radio.write(BEACONS)
        api.ok("/log", {"text": "Shift handed over. 異常なし", "spacecraft": 3})
    api.await_spooled(len(tape("clean-realtime")) + (len(BEACONS) if radio else 0))
    for rev in (1176, 1057):
        api.attitude(rev)
    eventually(
        lambda: not any(one["arriving"] for one in api.items("/tapes")), "the beacons' pass to end", 600
    )
    eventually(lambda: not api.ok("/status")["revolutions"].get("pending"))
    eventually(lambda: not api.ok("/status").get("joint_pending"))
    first, *_, last = api.ok("/spacecraft/3/plans", {"goal": "acquire", **LONG_TURN})["commands"]
    approver.ok(f"/commands/{first['id']}/approve", {"note": "checked"})
    api.await_state(first, "sent")
    approver.ok(f"/commands/{last['id']}/cancel", {})
    answers = {path: admin.items(path) for path in _LISTS if admin.get(path).status_code != 404}
    for one in answers["/tapes"]:
        answers[f"/tapes/{one['id']}/faults"] = admin.items(f"/tapes/{one['id']}/faults")
    raw = {one["id"]: admin.ok(f"/tapes/{one['id']}/raw").hex() for one in answers["/tapes"]}
    paper.write(tape(UNFINISHED)[:STORED_BYTES])
    api.await_spooled(len(tape("clean-realtime")) + (len(BEACONS) if radio else 0) + STORED_BYTES)
    return {"tokens": tokens, "lists": answers, "raw": raw, "radio": bool(radio)}


def make_station(folder):
    with contextlib.ExitStack() as stack:
        paper, radio = Cable(folder / "paper"), Cable(folder / "radio")
        station = Station(folder / "data")
        for close in (paper.unplug, radio.unplug, station.close):
            stack.callback(close)
        radio = radio if "--line-profile" in _run("serve", "--help") else None
        station.start(*line_options(paper, radio), "--clock", AFTER_WHEEL)
        (folder / "answers.json").write_text(json.dumps(_use(station, paper, radio, stack)))
        _run("backup", folder / "backup.zip", *station.where)
        station.stop()

        def spooled():
            return b"".join(path.read_bytes() for path in sorted(folder.glob("data/spool/paper-*/*.bin")))

        # With no database to be had, more of the tape reaches only the spool.
        nowhere = ["--database-url", f"postgresql:///none?host={folder}"]
        ingest = Process(
            folder / "ingest.log", "ingest", *station.where, *nowhere, *line_options(paper, radio)
        )
        stack.callback(ingest.stop)
        eventually(lambda: "line paper is up" in ingest.log)
        paper.write(tape(UNFINISHED)[STORED_BYTES:SPOOLED_BYTES])
        eventually(lambda: spooled().endswith(tape(UNFINISHED)[:SPOOLED_BYTES]))
    with zipfile.ZipFile(folder / "backup.zip") as backup:
        return json.loads(backup.read("manifest.json"))["schema"]


def _anonymous(member):
    """Leaves out what only tells of the machine that made it."""
    if Path(member.name).name in ("postgres.log", "postmaster.opts"):
        return None
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", help="the interpreter of another version's environment")
    other = parser.parse_args().python
    # -P: this checkout's packages must not stand in for that version's.
    support.TAIYO[:] = [other or sys.executable, "-P", "-m", "station"]
    with tempfile.TemporaryDirectory(prefix="taiyo-") as name:
        schema = make_station(Path(name))
        written = [FORMATS / f"station-{schema}.tar.xz"]
        with tarfile.open(written[0], "w:xz", preset=9) as archive:
            for part in ("data", "backup.zip", "answers.json"):
                archive.add(Path(name, part), part, filter=_anonymous)
    if not other:
        texts = {
            f"profile-1-schema-{schema}.toml": profile_text("taiyo"),
            f"surface-{version('taiyo-station')}-schema-{schema}.txt": "\n".join(sorted(surface())) + "\n",
        }
        for name, text in texts.items():
            written.append(FORMATS / name)
            written[-1].write_text(text)
    print(*written, sep="\n")


if __name__ == "__main__":
    main()
