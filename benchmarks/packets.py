"""Decoding CCSDS packets to every parameter, against space_packet_parser alone with the same XTCE file.

They are JPSS-1's if TAIYO_REFERENCE_DATA names a folder that has them, and otherwise invented.
"""

import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import space_packet_parser

from decoder.capture import read_capture
from decoder.profile import with_xtce
from tests.decoder import missions
from tests.support import ROOT

_RUNS = 5


def _processor_s(work: Callable[[], int], count: int) -> float:
    times_s = []
    for _ in range(_RUNS):
        began_s = time.process_time()
        assert work() == count
        times_s.append(time.process_time() - began_s)
    return statistics.median(times_s)


def _row(what: str, data: bytes, xtce: Path) -> tuple[str, str, str]:
    profile, definition = with_xtce(None, xtce), space_packet_parser.load_xtce(xtce)
    root = "CCSDSPacket" if "CCSDSPacket" in definition.containers else "Header"

    def ours() -> int:
        tapes = read_capture(data, {profile.code: profile}).tapes
        for readings in (tape.frames.readings(profile) for tape in tapes):
            for name in readings.catalogue.in_frames:
                readings(name)
        return sum(len(tape.frames) for tape in tapes)

    def theirs() -> int:
        packets = space_packet_parser.ccsds_generator(data)
        return len([definition.parse_bytes(packet, root_container_name=root) for packet in packets])

    count = theirs()
    ours_s, theirs_s = _processor_s(ours, count), _processor_s(theirs, count)
    return (
        f"decoding {count:,} {what} to every parameter, against space_packet_parser, median of {_RUNS}",
        "as fast",
        f"{theirs_s / ours_s:.1f} times ({count / ours_s:,.0f} packets/s against {count / theirs_s:,.0f})",
    )


def measure() -> list[tuple[str, str, str]]:
    real = Path(os.environ.get("TAIYO_REFERENCE_DATA", ROOT.parent / "shared"), "flight/jpss1")
    if real.exists():
        fixed = _row("real packets of JPSS-1", (real / "packets.bin").read_bytes(), real / "xtce.xml")
    else:
        fixed = _row("packets of a fixed layout", b"".join(map(missions.health, range(7200))), missions.XTCE)
    varying = b"".join(missions.memory(second, bytes(second % 20)) for second in range(7200))
    return [fixed, _row("packets whose length varies", varying, missions.XTCE)]
