"""Files of frames as people save them, and files of the wrong kind."""

import gzip
import re

import pytest

from decoder.capture import read_capture
from decoder.errors import InputError
from decoder.formats.framed.blocks import CRCS
from decoder.inputs import read_arcs
from decoder.profile import load_profile
from tests.decoder.missions import AO10, PACKETS, SKCUBE, XTCE, block, decoded, health, hex_line, kiss, radio
from tests.harness import orbit, tape
from tests.support import taiyo, taiyo_json

LINES = b"".join(hex_line(second, radio(second)) for second in (1, 2, 3)).decode()
SAVED = {
    "windows": LINES.replace("\n", "\r\n").encode(),
    "old mac": LINES.replace("\n", "\r").encode(),
    "notepad": LINES.encode("utf-8-sig"),
    "powershell": LINES.replace("\n", "\r\n").encode("utf-16"),
    "big-endian": LINES.encode("utf-16-be"),
    "no last line end": LINES.strip().encode(),
    "dos": LINES.encode() + b"\x1a",
    "lower case and blanks": LINES.lower().replace("|", " | ").replace("\n", "  \n\n").encode(),
    "one quoted cell": re.sub(r"(?m)^(.+)$", r'"\1",,', LINES).encode(),
    "two columns": ("time;frame\n" + LINES.replace("|", ";")).encode(),
    "tabs and a comment": ("# export 1\n" + LINES.replace("|", "\t")).encode(),
    "american dates": LINES.replace("2017-06-23", "6/23/2017").replace("|", ",").encode(),
    "a third column": LINES.replace("\n", "|station 7\n").encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_hex_lines_read_alike_however_they_were_saved(how):
    rows, faults = decoded(SAVED[how], SKCUBE)
    assert (rows, faults) == (decoded(LINES.encode(), SKCUBE)[0], [])
    assert [(row.time, row.time_of_reception, row.values["com_uptime_s"]) for row in rows] == [
        (f"2017-06-23T00:00:0{second}.000Z", True, second) for second in (1, 2, 3)
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"6/23/2017 7:02,{radio(1).hex()}", "has no seconds; did a spreadsheet cut them off?"),
        (f"6/7/2017 7:02:01,{radio(1).hex()}", "may be day/month or month/day"),
        ("2017-06-23 07:02:55,9.12E+45", "a spreadsheet turned the frame into a number"),
        (f"2017-06-23 07:02:55|{radio(1).hex()[1:]}", "not whole bytes in hexadecimal"),
        (f"2017-06-23 07:02:55|{radio(1).hex().replace('9e', '9c', 1)}", "from NM9SAT, not OM9SAT"),
    ],
)
def test_a_line_that_cannot_be_read_names_the_cause(line, cause):
    rows, (fault,) = decoded(f"{LINES}{line}\n".encode(), SKCUBE)
    assert (len(rows), fault.offset) == (3, len(LINES)) and cause in fault.reason


def test_kiss_has_no_time_unless_a_stamp_precedes_the_frame():
    stamp = b"\xc0\x09" + (1_498_176_001_500).to_bytes(8) + b"\xc0"
    rows, _ = decoded(kiss(radio(1)) + stamp + kiss(radio(2)), SKCUBE)
    assert [row.time for row in rows] == [None, "2017-06-23T00:00:01.500Z"]


def test_any_frames_may_be_saved_as_hex_lines():
    for profile, frame in ((AO10, block(5)), (PACKETS, health(5))):
        assert decoded(hex_line(1, frame), profile) == decoded(frame, profile)


def test_hex_lines_of_another_spacecraft_are_refused():
    reason = read_capture(LINES.encode(), {AO10.code: AO10}).why_no_tape()
    assert "none of AO-10's frames: the frame is not a block of 512 bytes" in reason


def test_each_crc_gives_its_published_check_value():
    checks = {name: crc(b"123456789") for name, (_, crc) in CRCS.items()}
    assert checks == {"ccitt": 0x29B1, "xmodem": 0x31C3, "x25": 0x906E, "crc32": 0xCBF43926}


FILES = {
    "paper tape": (tape("clean-realtime"), "Taiyo"),
    "AMSAT Phase 3 blocks": (block(1) * 3, "AO-10"),
    "KISS frames": (kiss(radio(1), radio(2)), "skCUBE"),
    "CCSDS space packets": (health(1) * 9, "xtce"),
    "a table": (b"time,sun_angle_deg\n1975-06-01T00:00:00Z,90\n", None),
    "XML": (XTCE.read_bytes(), None),
    "an orbit": (orbit("rough-wheel"), None),
    "a compressed file": (gzip.compress(LINES.encode(), mtime=0), None),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_of_another_format_is_named(kind):
    data, owner = FILES[kind]
    for profile in (load_profile(), AO10, SKCUBE, PACKETS):
        capture = read_capture(data, {profile.code: profile})
        assert bool(capture.tapes) == (profile.name == owner)
        assert capture.tapes or f"it looks like {kind}" in capture.why_no_tape()


def test_solve_gathers_blocks_by_their_orbit_whatever_their_order(tmp_path):
    blocks = [block(10), block(20), block(40_000, orbit=1501), block(15), block(20)]
    (tmp_path / "a.tlm").write_bytes(b"".join(blocks))
    first, second = read_arcs([tmp_path / "a.tlm"] * 2, AO10)
    assert [(arc.rev, len(arc.measurements)) for arc in (first, second)] == [(1500, 3), (1501, 1)]
    assert first.measurements.spin_period_s[0] == pytest.approx(60 / 27.2)
    assert first.measurements.column("manoeuvring").tolist() == [0, 0, 0]
    (tmp_path / "a.kiss").write_bytes(kiss(radio(1)))
    with pytest.raises(InputError, match="its frames have no times"):
        read_arcs([tmp_path / "a.kiss"], SKCUBE)


def test_the_commands_show_parameters(tmp_path):
    (tmp_path / "a.bin").write_bytes(b"xx" + health(1))
    found = taiyo_json("decode", tmp_path / "a.bin", "--xtce", XTCE, "--parameters")
    (frame,) = found["frames"]
    assert (frame["time"], frame["values"]["TEMP"], found["states"]["MODE"]["1"]) == (
        "2021-04-09T00:00:01.000Z",
        10,
        "SCIENCE",
    )
    assert [fault["offset"] for fault in found["faults"]] == [0]
    (tmp_path / "a.tlm").write_bytes(block(1) + block(2, battery_count=100))
    shown = taiyo("profile", "check", "ao10", tmp_path / "a.tlm").stdout
    assert re.search(r"battery_v +V +2 +13.8 +6.75 +13.8 +1 ", shown), shown
