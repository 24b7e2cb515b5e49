import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoder.errors import InputError
from decoder.profile import load_profile
from solver.control.loads import Load
from solver.control.text import format_command, parse_command
from solver.dynamics import Step
from solver.passes import Pass
from tests.solver.outside import seconds
from tests.support import ROOT

PROFILE = load_profile()
RISE_S = seconds("1975-12-31T23:15:21Z")
UPLINK = Pass(RISE_S, RISE_S + 900, RISE_S + 1545, 57.7, 3712)
LOAD = Load(
    UPLINK,
    [
        Step(seconds(time + "Z"), coil, setting)
        for time, coil, setting in [
            ("1975-12-31T23:43:00", "MAC", 1),
            ("1975-12-31T23:43:00", "KP", -24),
            ("1976-01-01T00:04:00", "MAC", -1),
            ("1976-01-01T00:25:00", "MAC", 1),
            ("1976-01-01T01:10:00", "MAC", 0),
        ]
    ],
)
TEXT = format_command(PROFILE, 12, LOAD)


def crc16(text):
    """CRC-16/CCITT-FALSE, bit by bit."""
    crc = 0xFFFF
    for byte in text.encode():
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def resealed(old, new):
    body = TEXT[1:-8].replace(old, new)
    return f"\x02{body}{crc16(body):05d}\r\n\x03"


def test_the_text_is_as_documented():
    assert crc16("123456789") == 0x29B1
    assert resealed("", "") == TEXT
    assert TEXT[1:-1].replace("\r\n", "\n") in (ROOT / "docs/control.md").read_text()


switches = st.one_of(
    st.tuples(st.sampled_from(["MAC", "MSC"]), st.integers(-1, 1)),
    st.tuples(st.just("KP"), st.integers(-999, 999)),
)


@settings(derandomize=True, deadline=None, database=None)
@given(
    name=st.text() | st.sampled_from(["A\r\n00:00:00 MAC +1\x03", "たいよう", "X" * 19 + " Y" * 40]),
    serial=st.integers(0, 2**63 - 1),
    timed=st.lists(st.tuples(st.integers(1600, 400000), switches), min_size=1, max_size=64),
)
def test_any_load_under_any_name_prints_on_a_teletype_and_reads_back(name, serial, timed):
    steps = [Step(RISE_S + since_s, *switch) for since_s, switch in sorted(timed)]
    text = format_command(PROFILE.model_copy(update={"name": name}), serial, Load(UPLINK, steps))
    assert re.fullmatch("\x02([A-Z0-9 :,+-]{1,69}\r\n)+\x03", text)
    assert text.count("\n") == format_command(PROFILE, serial, Load(UPLINK, steps)).count("\n")
    parsed = parse_command(text.encode())
    assert (parsed.spacecraft, parsed.serial, parsed.uplink_s, parsed.steps) == (3, serial, RISE_S, steps)


def test_any_changed_lost_or_swapped_character_is_caught():
    for at, character in enumerate(TEXT):
        head, tail = TEXT[:at], TEXT[at + 1 :]
        damaged = {head, head + tail, head + tail[:1] + character + tail[1:]}
        damaged |= {head + chr(ord(character) ^ 1 << bit) + tail for bit in range(8)}
        for text in damaged:
            if text.split() == TEXT.split() and character in "\r\n":
                continue  # only a line end differs
            if text != TEXT:
                with pytest.raises(InputError):
                    parse_command(text)


@pytest.mark.parametrize("line_end", ["\n", "\r\r\n"])
def test_a_terminals_line_ends_are_accepted(line_end):
    assert parse_command(TEXT.replace("\r\n", line_end)) == parse_command(TEXT)


@pytest.mark.parametrize(
    "old, new, reason",
    [
        ("STEPS 5", "STEPS 6", "5 steps but counts 6"),
        ("MAC -1", "MAC -2", "does not belong"),
        ("00:25:00", "00:01:00", "time order"),
        ("23:43:00", "23:20:00", "follow its pass"),
        ("1976-01-01", "1976-02-30", "impossible time"),
    ],
)
def test_a_right_checksum_does_not_excuse_a_wrong_command(old, new, reason):
    with pytest.raises(InputError, match=reason):
        parse_command(resealed(old, new))


def test_a_step_that_the_text_cannot_hold_is_not_rounded():
    with pytest.raises(InputError, match="whole seconds"):
        format_command(PROFILE, 1, Load(UPLINK, [Step(RISE_S + 2000.5, "MAC", 0)]))
