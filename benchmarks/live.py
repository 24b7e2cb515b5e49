"""Passes in real time: 50 lines at once, the first provisional attitude, and the final one after ETX."""

import time
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

from benchmarks import rig
from station.player import play
from tests.harness import Cable, Station, error_deg, eventually, new_database, orbit

_LINES, _CHARS_PER_S, _LINE_TIME_S, _ENDINGS = 50, 20, 120, 10
_POLL_S = 0.02


def _fifty_lines(station: Station, cables: list[Cable]) -> rig.Row:
    api, count = station.operator, _CHARS_PER_S * _LINE_TIME_S
    sent = [rig.renumbered(number)[:count] for number in range(len(cables))]
    began_s = time.monotonic()
    for index in range(count):
        time.sleep(max(began_s + index / _CHARS_PER_S - time.monotonic(), 0))
        for cable, data in zip(cables, sent, strict=True):
            cable.write(data[index : index + 1])
    ended_s = time.monotonic()
    api.await_spooled(count * len(cables))
    lag_s = time.monotonic() - ended_s
    stored = {one["rev"]: api.ok(f"/tapes/{one['id']}/raw") for one in api.items("/tapes")}
    whole = sum(stored.get(number) == data for number, data in enumerate(sent))
    outcome = f"{whole} of {len(cables)} stored byte for byte, {lag_s:.1f} s after the last"
    return (
        f"{len(cables)} lines at 200 baud for {_LINE_TIME_S} s, each being solved",
        "nothing lost",
        outcome,
    )


def _first_attitude(station: Station, cable: Cable) -> rig.Row:
    api, began_s = station.operator, time.monotonic()
    for start in range(0, len(rig.DATA), _CHARS_PER_S):
        play(cable.write, rig.DATA[start : start + _CHARS_PER_S], _CHARS_PER_S)
        time.sleep(1 / _CHARS_PER_S)
        if found := api.items("/spacecraft/3/attitudes", rev=1176):
            break
    first = found[0]
    outcome = (
        f"{time.monotonic() - began_s:.0f} s ({first['quality']}, sigma {first['sigma_deg']:.2f} deg, "
        f"{error_deg(rig.NAME, first):.2f} deg from the truth)"
    )
    return ("first provisional attitude, from the start of a tape at 200 baud", "within 120 s", outcome)


def _after_etx(station: Station, cable: Cable) -> rig.Row:
    api, waits_s = station.operator, []
    for rev in range(2000, 2000 + _ENDINGS):
        data = rig.renumbered(rev)
        etx = data.index(b"\x03")
        cable.write(data[: etx - 40])
        api.attitude(rev, provisional=True)
        play(cable.write, data[etx - 40 : etx + 1], _CHARS_PER_S)
        began_s = time.monotonic()
        # Every other tape has no trailer, so that only the silence after ETX confirms its end.
        cable.write(data[etx + 1 :] * (rev % 2))
        while any(one["provisional"] for one in api.items("/spacecraft/3/attitudes", rev=rev)):
            assert time.monotonic() < began_s + 60, "no final attitude came"
            time.sleep(_POLL_S)
        waits_s.append(time.monotonic() - began_s)
    return (
        f"final attitude over REST after ETX, worst of {_ENDINGS}",
        "within 0.25 s",
        f"{max(waits_s):.2f} s (median {median(waits_s):.2f})",
    )


def _started(stack: ExitStack, url: str, folder: Path, count: int) -> tuple[Station, list[Cable]]:
    cables = [Cable(folder.with_name(f"{folder.name}-{number}")) for number in range(count)]
    for cable in cables:
        stack.callback(cable.unplug)
    station = stack.enter_context(closing(Station(folder, url)))
    station.start(*(part for cable in cables for part in ("--line", cable.url)))
    station.operator.ok("/spacecraft/3/orbits", orbit(rig.NAME))
    eventually(lambda: station.operator.ok("/status")["workers"])
    return station, cables


def measure() -> list[rig.Row]:
    with rig.server() as (postgres, folder):
        with ExitStack() as stack:
            station, (cable,) = _started(stack, new_database(postgres), folder / "one", 1)
            rows = [_first_attitude(station, cable), _after_etx(station, cable)]
        with ExitStack() as stack:
            station, cables = _started(stack, new_database(postgres), folder / "fifty", _LINES)
            rows.append(_fifty_lines(station, cables))
            peaks = {
                role: rig.peak_mb(station.process.child(role).pid) for role in ("ingest", "worker", "api")
            }
    memory = ", ".join(f"{role} {peak_mb:.0f} MB" for role, peak_mb in peaks.items())
    return [*rows, ("peak memory with those lines", "under 400 MB", memory)]
