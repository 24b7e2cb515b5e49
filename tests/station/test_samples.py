"""A data folder and a backup of each schema, made by `tests.samples`, open whole."""

import json
import tarfile

import pytest

from tests.harness import AFTER_WHEEL, Client, error_deg, eventually, sound_frames, tape
from tests.samples import FORMATS, SPOOLED_BYTES, STORED_BYTES, UNFINISHED, line_options
from tests.support import taiyo


def assert_kept(then, now, where):
    """Later versions may add fields and items, and a list's order may change where its items have ids."""
    if isinstance(then, dict):
        if then.get("state") in ("draft", "partly_sent") and now["state"] == "uncertain":
            then = then | {"state": "uncertain"}  # as a waiting command and its plan are in any copy
        for key, value in then.items():
            assert_kept(value, now[key], f"{where}.{key}")
    elif isinstance(then, list):
        if then and isinstance(then[0], dict) and "id" in then[0]:
            by_id = {one["id"]: one for one in now}
            now = [by_id[one["id"]] for one in then]
        assert len(now) >= len(then), where
        for index, pair in enumerate(zip(then, now, strict=False)):
            assert_kept(*pair, f"{where}[{index}]")
    else:
        assert then == now, where


@pytest.mark.parametrize("kind", ["data folder", "backup"])
@pytest.mark.parametrize("path", sorted(FORMATS.glob("station-*.tar.xz")), ids=lambda path: path.name)
def test_what_each_version_stored_opens_whole(path, kind, stations, cables, tmp_path):
    with tarfile.open(path) as archive:
        archive.extractall(tmp_path, filter="tar")
    then, paper = json.loads((tmp_path / "answers.json").read_text()), cables()
    if kind == "backup":
        station, heard_bytes = stations(), STORED_BYTES
        restored = taiyo("restore", tmp_path / "backup.zip", *station.where)
        assert restored.returncode == 0, restored.stderr
    else:
        station, heard_bytes = stations(embedded=True, name="data"), SPOOLED_BYTES
    # With no worker, nothing is solved anew before it is compared.
    station.start(*line_options(paper), "--clock", AFTER_WHEEL, "--workers", 0)
    with Client(station.address, then["tokens"]["cho"]) as api:
        assert (
            api.get("/me", headers={"Authorization": f"Bearer {then['tokens']['gone']}"}).status_code == 401
        )

        def unfinished():
            return next(one for one in api.items("/tapes") if one["rev"] == 1021)

        for route, items in then["lists"].items():
            since = {"start": items[0]["time"]} if route.endswith("/frames") else {}
            assert_kept(items, api.items(route, **since), route)
        assert {key: api.ok(f"/tapes/{key}/raw").hex() for key in then["raw"]} == then["raw"]
        eventually(lambda: api.ok(f"/tapes/{unfinished()['id']}/raw") == tape(UNFINISHED)[:heard_bytes])

        # The tape carries on where its spool came with it, and is sent again where not.
        paper.write(tape(UNFINISHED)[heard_bytes if kind == "data folder" else 0 :])
        eventually(lambda: api.frames(end="1975-05-21") == sound_frames(UNFINISHED))
        assert error_deg(UNFINISHED, api.ok(f"/revolutions/{unfinished()['revolution_id']}/solve", {})) < 0.3
    assert paper.heard == b""
