"""A second wire format needs one module, and one line to register it."""

import json
import re

import numpy as np
import pytest

from decoder.capture import read_capture
from decoder.errors import InputError
from decoder.events import DatedHeader
from decoder.formats import check_format, format_for
from decoder.gathering import years_of
from decoder.profile import parse_profile, profile_text
from tests.data.seams.invented_format import write_frames
from tests.decoder.tapes import PROFILES, read, sample
from tests.seams import add_format
from tests.support import TAPES, taiyo, taiyo_json

WHEEL = TAPES / "rough-wheel"
SHIFT = 30  # puts Taiyo's words 2 to 9 in bytes 32 to 39, which no tape has


def with_format(name, options=""):
    text = profile_text().replace("[telemetry]\n", f'[telemetry]\nformat = "{name}"\n')
    return f"{text}\n[telemetry.options]\n{options}\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A copy of the decoder with the format added, which a command run there imports."""
    folder = tmp_path_factory.mktemp("invented")
    add_format(folder)

    def shifted(words):
        return re.sub(r"\d+", lambda word: str(int(word[0]) + SHIFT), words[0])

    text = re.sub(r"\bwords? = (\d+|\[.*?\])", shifted, with_format("invented", 'sync = "C0FFEE01"'))
    (folder / "invented.toml").write_text(text)
    (tape,) = read_capture((WHEEL / "pass.tape").read_bytes(), PROFILES, year=1975).tapes
    words = np.pad(tape.words[:, :10], ((0, 0), (SHIFT, 0)))
    (folder / "pass.bin").write_bytes(write_frames(tape.message.rev, tape.time_ms, words, "C0FFEE01"))
    return folder


def run(folder, *args):
    done = taiyo(*args, "--profile", "invented.toml", "--json", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def test_the_same_frames_give_the_same_attitude_in_either_format(folder):
    (ours,) = run(folder, "solve", "pass.bin", "--orbit", WHEEL / "orbit.tle")
    (tapes,) = taiyo_json("solve", WHEEL / "pass.tape", "--orbit", WHEEL / "orbit.tle")
    for key in ("rev", "epoch", "ra_deg", "dec_deg", "quality"):
        assert ours[key] == tapes[key]


def test_decode_lists_its_frames_and_faults(folder):
    data = write_frames(7, [1000, 2000, 3000], [bytes(range(40))] * 3, "C0FFEE01")
    (folder / "cut.bin").write_bytes(data[:60] + data[61:])
    (tape,) = run(folder, "decode", "cut.bin")["tapes"]
    assert (tape["rev"], tape["complete"], [fault["offset"] for fault in tape["faults"]]) == (7, True, [57])
    assert tape["frames"] == [
        {"time": f"1970-01-01T00:00:0{second}.000Z", "words": {str(word): word for word in range(40)}}
        for second in (1, 3)
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_format("tapes"), "'tapes' is not a known format (did you mean tape?)"),
        (with_format("tape", "sync = 1"), "unknown key telemetry.options.sync"),
    ],
    ids=["name", "option"],
)
def test_a_bad_format_is_named_plainly(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        check_format(parse_profile(text))


def test_to_the_tape_reader_a_spacecraft_of_another_format_is_unknown():
    result = read(sample().data(), profiles={3: parse_profile(with_format("invented"))})
    assert (result.frames, result.reasons) == ([], "unknown satellite code 03")


def test_what_the_station_asks_of_the_tape_format():
    tape = format_for(PROFILES, None)
    assert [tape.may_end(data) for data in (b"1\x03", b"\x83", b"1\x17")] == [True, True, False]
    assert tape.readable(b"\0\x82\xb12\x80") == "\x0212"
    assert tape.trailer_bytes(b"\0banner\0\0\0") == 3


def test_a_header_with_a_whole_date_keeps_its_year():
    new_year_ms = 1_640_995_200_000
    headers = [DatedHeader(3, 1, 1, new_year_ms + ms) for ms in (-1, 0)]
    assert years_of(headers, 1975) == [2021, 2022]
    assert (headers[1].start_ms(1975), headers[1].nearest_year(0)) == (new_year_ms, 2022)
    with pytest.raises(InputError, match="not within 1900 to 2999"):
        DatedHeader(3, 1, 1, 2**62).origin_ms(2022)
