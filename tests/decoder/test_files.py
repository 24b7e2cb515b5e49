"""Captures as terminals save them, their years, and the decode command."""

import re

import numpy as np
import pytest

from decoder.capture import read_capture
from decoder.errors import InputError
from decoder.formats.tape.punch import punch_tape
from decoder.inputs import read_arcs
from decoder.measurements import CHANNELS
from decoder.text import decode_text
from decoder.times import format_time, parse_time
from tests.decoder.tapes import FAULTS, PROFILES, sample
from tests.support import TAPES, taiyo, taiyo_json

BANNER = "=~=~=~= PuTTY log 2026.12.18 09:30:00 受信ログ =~=~=~=\r\n"


def stamped(stamp, encoding="utf-8"):
    return lambda data: re.sub(rb"(?m)^", stamp.encode(encoding), data)


SAVED = {
    "Tera Term": stamped("[Fri May 01 10:00:00.123 2026] "),
    "Unix seconds": stamped("[1777629600]"),
    "Japanese stamps": stamped("[2026年5月1日 10時00分00秒] ", "cp932"),
    "zoned stamps": stamped("[2026-05-01T10:00+09:00[Asia/Tokyo]]\t"),
    "bare stamps": stamped("10:00:00.123 -> "),
    "stamps in UTF-16": lambda data: stamped("[5/1/26 10:00 AM] ")(data).decode("latin-1").encode("utf-16"),
    "stamps, a line a block": lambda data: stamped("[10:00:00] ")(data.replace(b"\x17", b"\x17\r\n")),
    "LF": lambda data: data.replace(b"\r", b"").replace(b"\x8d", b""),
    "CR": lambda data: data.replace(b"\n", b""),
    "CR CR LF": lambda data: data.replace(b"\n", b"\r\n"),
    "a line a block": lambda data: data.replace(b"\x17", b"\x17\r\n"),
    "banners": lambda data: BANNER.encode("cp932") + data + BANNER.encode(),
    "Ctrl-Z": lambda data: data.rstrip(b"\0") + b"\x1a",
    "BOM": lambda data: b"\xef\xbb\xbf" + data,
    "UTF-8": lambda data: data.decode("latin-1").encode(),
    "UTF-16": lambda data: (BANNER + data.decode("latin-1")).encode("utf-16"),
    "UTF-16 LE": lambda data: data.decode("latin-1").encode("utf-16-le") + b"\x1a",
    "UTF-16 BE": lambda data: data.decode("latin-1").encode("utf-16-be"),
    "Notepad": lambda data: data.decode("latin-1").replace("\x82", "\u201a").encode("utf-16"),
}


@pytest.mark.parametrize("parity", [False, True])
@pytest.mark.parametrize("mode", [1, 3])
@pytest.mark.parametrize("how", SAVED)
def test_a_saved_capture_gives_the_clean_result(how, mode, parity):
    data = sample(mode, parity=parity).data()
    (clean,) = read_capture(data, PROFILES, year=1975).tapes
    capture = read_capture(SAVED[how](data), PROFILES, year=1975)
    (tape,) = capture.tapes

    assert (capture.faults, tape.faults, tape.complete) == ([], [], True)
    assert (tape.time_ms.tolist(), tape.words.tolist()) == (clean.time_ms.tolist(), clean.words.tolist())


@pytest.mark.parametrize("how", ["UTF-8", "UTF-16", "UTF-16 BE", "Notepad", "Tera Term", "stamps in UTF-16"])
def test_offsets_are_those_of_the_file(how):
    source = sample(3, parity=True)
    source.rewrite(5, 0, 0, "x")
    saved = SAVED[how](source.data())
    (tape,) = read_capture(saved, PROFILES, year=1975).tapes
    (before,) = read_capture(saved[tape.start_offset : tape.faults[0].offset], PROFILES, year=1975).tapes
    (again,) = read_capture(saved[tape.start_offset : tape.end_offset], PROFILES, year=1975).tapes
    assert (len(before.time_ms), before.faults) == (5, [])
    assert (len(again.time_ms), again.complete) == (39, True)


def test_a_stamped_terminal_log():
    capture = read_capture((FAULTS / "stamped-terminal-log.tape").read_bytes(), PROFILES, year=1975)
    (tape,) = capture.tapes
    assert (len(tape.time_ms), format_time(tape.time_ms[0] / 1000)) == (30, "1975-05-22T23:56:00.050Z")
    assert (capture.faults, tape.faults, tape.complete) == ([], [], True)


def first_times(*days, revs=(1, 2), **options):
    data = b"".join(sample(3, 2, day=day, rev=rev).data() for day, rev in zip(days, revs, strict=False))
    return [
        format_time(tape.time_ms[0] / 1000)[:10] for tape in read_capture(data, PROFILES, **options).tapes
    ]


def test_years():
    assert first_times(60, year=1975) == ["1975-03-01"]
    assert first_times(60, year=1976) == ["1976-02-29"]
    assert first_times(365, near_time_s=parse_time("1976-01-02")) == ["1975-12-31"]
    assert first_times(1, near_time_s=parse_time("1975-12-30")) == ["1976-01-01"]
    assert first_times(366, near_time_s=parse_time("1978-03-01")) == ["1976-12-31"]
    assert first_times(365, 1, year=1975) == ["1975-12-31", "1976-01-01"]
    assert first_times(300, 55, revs=(3600, 11), year=1975) == ["1975-10-27", "1975-02-24"]


@pytest.mark.parametrize(("year", "message"), [(1975, "1975 is not a leap year"), (76, "all four digits")])
def test_an_impossible_year(year, message):
    with pytest.raises(InputError, match=message):
        first_times(366, year=year)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp932"]
)
def test_text_encodings(encoding):
    assert decode_text("title 太陽\r\r\na,b\rc\r\n\x1a".encode(encoding), "x") == "title 太陽\na,b\nc\n"


def test_binary_is_not_text():
    with pytest.raises(InputError, match="the orbit is not a text file"):
        decode_text(b"PK\x03\x04\x14\x00\x06\x00\x08abcdefghijklmnop", "the orbit")


def test_punch_refuses_stored_frames_that_it_could_not_time():
    with pytest.raises(InputError, match="evenly spaced"):
        punch_tape(PROFILES[3], [0, 4000, 9000], np.zeros((3, 32), np.uint8), [0, 1, 2], mode=3, rev=1)


def test_copies_of_a_revolution_fill_each_other_and_a_repeated_number_stays_apart(tmp_path):
    first, second = sample(3), sample(3)
    del first.blocks[5], second.blocks[9]
    for name, tape in {"a": first, "b": second, "c": sample(3, day=200)}.items():
        (tmp_path / name).write_bytes(tape.data())
    arcs = read_arcs(sorted(tmp_path.iterdir()), PROFILES[3], year=1975)
    assert [(arc.rev, len(arc.measurements), len(arc.warnings)) for arc in arcs] == [
        (1234, 40, 2),
        (1234, 40, 0),
    ]


def test_decode_json():
    (tape,) = taiyo_json("decode", TAPES / "noisy-line/pass.tape", "--year", 1975)["tapes"]
    assert {key: tape[key] for key in ("spacecraft", "mode", "rev", "complete")} == {
        "spacecraft": 3,
        "mode": 3,
        "rev": 1237,
        "complete": True,
    }
    assert tape["frames"][0] == {
        "time": "1975-06-07T00:10:00.000Z",
        "words": {"2": 171, "5": 201, "6": 255, "7": 60, "8": 191, "9": 0},
    }
    assert (len(tape["frames"]), tape["faults"][0]) == (1722, {"offset": 397, "reason": "1 block missing"})


def test_decode_csv_reads_back_as_the_tape_does(tmp_path):
    path = TAPES / "rough-manoeuvre/pass.tape"
    (tmp_path / "out.csv").write_text(taiyo("decode", path, "--year", 1975, "--csv").stdout)
    (from_tape,), (from_csv,) = (read_arcs([p], PROFILES[3], year=1975) for p in (path, tmp_path / "out.csv"))
    assert from_csv.rev == from_tape.rev
    for name in ("time_s", *CHANNELS):
        np.testing.assert_equal(getattr(from_csv.measurements, name), getattr(from_tape.measurements, name))


def test_decode_table_says_that_it_guessed_the_year():
    done = taiyo("decode", TAPES / "noisy-line/pass.tape")
    assert "Taiyo rev 1237, mode 3: 1722 frames, 78 faults, complete" in done.stdout
    assert "25200" in done.stdout
    assert "--year" in done.stderr


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"some notes\n", "no tape found: it has no STX"),
        (b"time,b_axial_nt\n", "no tape found: it looks like a table, not paper tape: give"),
        (sample(3).data()[200:], "no tape found: blocks with no message block"),
        (sample(3, code=42).data(), "unknown satellite code 42"),
    ],
    ids=["text", "table", "headless", "stranger"],
)
def test_decode_names_why_it_has_nothing(tmp_path, data, cause):
    (tmp_path / "file").write_bytes(data)
    done = taiyo("decode", tmp_path / "file", "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
