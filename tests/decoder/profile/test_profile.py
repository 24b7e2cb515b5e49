"""Profiles: what is refused, what loads, and a second spinner with no code."""

import re

import numpy as np
import pytest

from decoder.calibration import to_measurements, to_words
from decoder.capture import read_capture
from decoder.errors import InputError
from decoder.formats.tape.punch import punch_tape
from decoder.measurements import CHANNELS, Measurements
from decoder.profile import Profile, load_profile, parse_profile, profile_text
from decoder.profile.base import Section
from decoder.profile.telemetry import Channels
from solver.orbits.mean import read_mean_elements
from tests.decoder.tapes import read
from tests.support import ROOT, taiyo_json

TAIYO = profile_text("taiyo")
MANUAL = (ROOT / "docs/profiles.md").read_text(encoding="utf-8")
SECOND = re.search(r"```toml\n(name = .*?)```", MANUAL, re.DOTALL)[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spin_rpm", "spin_rmp", "unknown key body.spin_rmp (did you mean spin_rpm?)"),
        ("[station]", "[staton]", "unknown key staton (did you mean station?)"),
        ("channels.kp_level", "channels.kp_levle", "(did you mean kp_level?)"),
        ("equals = 255", "equal = 255", "when[0].equal (did you mean equals?)"),
        ("code = 3", "", "code is missing"),
        ("code = 3", "code = ", "not valid TOML"),
        ("mac_a_m2 = 4.0", "mac_a_m2 = 4e250", "should be less than or equal to 1000000000"),
        ("code = 3", "code = 100", "code = 100 should be less than or equal to 99"),
        ("spin_rpm = 10.0", "spin_rpm = nan", "body.spin_rpm = nan"),
        ("radix = 10", "radix = 16", "should be 8 or 10"),
        ("words = [9]", "words = [32]", "sun_angle_deg.words[0] = 32"),
        ("words = [9]", "words = 9", "should be a list"),
        ("words = [7, 8]", "words = [7, 7]", "a word is listed twice"),
        ("bits = [7, 6]", "bits = [6, 7]", "bits must be [high, low]"),
        ("equals = 255", "equals = 256", "does not fit"),
        ("scale = 200", "scale = 0", "scale cannot be 0"),
        ("none = [0]", "none = [256]", "must fit"),
        ("frames = [31]", "frames = [32]", "within 0 to 31"),
        ("subframe_bits = [7, 5]", "subframe_bits = [7, 4]", "overlap"),
        ("spin_min_rpm = 8.0", "spin_min_rpm = 80.0", "spin_min_rpm must be below"),
    ],
)
def test_a_bad_profile_is_named_plainly(old, new, message):
    assert old in TAIYO
    with pytest.raises(InputError, match=re.escape(message)):
        parse_profile(TAIYO.replace(old, new, 1))


def test_an_unknown_name():
    with pytest.raises(InputError, match=r"no profile 'tayio' \(did you mean taiyo\?\)"):
        load_profile("tayio")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932"])
def test_a_profile_as_an_editor_saves_it(tmp_path, encoding):
    (tmp_path / "p.toml").write_bytes(f"# たいよう\n{TAIYO}".replace("\n", "\r\n").encode(encoding))
    assert load_profile(tmp_path / "p.toml") == load_profile("Taiyo")


def test_a_name_in_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "p.toml").write_bytes(TAIYO.replace('"Taiyo"', '"Солнце"').encode("cp1251"))
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        load_profile(tmp_path / "p.toml")


def test_every_measurement_can_be_a_channel():
    assert tuple(Channels.model_fields) == CHANNELS


def test_the_manual_lists_every_key():
    sections, keys = [Section], set(Profile.model_fields)
    while sections:
        section = sections.pop()
        sections += [one for one in section.__subclasses__() if not one.__module__.startswith("tests.")]
        keys |= set(section.model_fields)
    assert {key for key in keys if not re.search(rf"\b{key}\b", MANUAL)} == set()


def second_spinner_tape():
    """Octal, with the counter in W20: frame number in its high half. Frame 15 of subframe 2, then on."""
    message = b"17" + b"3" + b"0042" + b"060" + b"1200000" + b"002" + b"15" + b"02000"
    message += b"0001031220" + b"99" * 11 + b"01"
    frames = [
        b"377" + b"234" + b"055" + b"000" + b"362",  # -100 counts of field, Gray 54
        b"000" + b"144" + b"377" + b"205" + b"003",  # +100 counts, no Sun, level 5
        b"177" + b"377" + b"001" + b"205" + b"043",  # the frame between is lost
    ]
    return b"\x02" + b"\r\n\x17\x02".join([b"", message, *frames]) + b"\r\n\x03"


def test_a_second_spinner_needs_no_code(tmp_path):
    profile = parse_profile(SECOND)
    (tape,) = read_capture(second_spinner_tape(), {17: profile}, year=1976).tapes
    rows = tape.measurements()

    assert (rows.time_s - rows.time_s[0]).tolist() == [0, 2, 6]
    assert rows.b_axial_nt.tolist() == [-250, 250, 32767 * 2.5]
    np.testing.assert_equal(rows.sun_angle_deg, [54 * 0.75, np.nan, 0.75])
    np.testing.assert_equal(rows.kp_level, [np.nan, 5, np.nan])

    (tmp_path / "second.toml").write_text(SECOND)
    (tmp_path / "pass.tape").write_bytes(second_spinner_tape())
    (shown,) = taiyo_json(
        "decode", tmp_path / "pass.tape", "--year", 1976, "--profile", tmp_path / "second.toml"
    )["tapes"]
    assert shown["frames"][0] == {
        "time": "1976-02-29T12:00:00.000Z",
        "words": {"0": 255, "1": 156, "3": 45, "12": 0, "20": 242},
    }


@pytest.mark.parametrize("mode", [1, 2, 3, 4])
def test_the_second_spinner_round_trip_through_damage(mode):
    profile, rng, counts = parse_profile(SECOND), np.random.default_rng(mode), np.arange(300) + 77
    time_ms = 10**11 + counts * (500 if mode < 3 else 2000) - 100 * (mode < 3)
    rows = Measurements.of(
        time_ms / 1000,
        b_axial_nt=2.5 * rng.integers(-9999, 9999, 300),
        sun_angle_deg=0.75 * rng.integers(0, 160, 300),
    )
    blocks = punch_tape(profile, time_ms, to_words(profile, rows, counts), counts, mode=mode, rev=1).split(
        b"\x17"
    )
    per_frame = {1: 3, 2: 2, 3: 1, 4: 2}[mode]
    blocks[2 + 100 * per_frame] = b"\x02" + b"8" + blocks[2 + 100 * per_frame][2:]
    del blocks[2 + 51 * per_frame - 1]
    data = b"\x17".join(blocks)
    (tape,) = read_capture(data, {17: profile}, year=1973).tapes

    kept = rows.select(np.delete(np.arange(300), [50, 100]))
    for name in ("time_s", "b_axial_nt", "sun_angle_deg"):
        np.testing.assert_equal(getattr(tape.measurements(), name), getattr(kept, name))
    assert read(data, 5, {17: profile}) == read(data, None, {17: profile})


def reading(word_mask=2**32 - 1, **values):
    words = np.zeros((1, 32), dtype=np.uint8)
    for word, value in values.items():
        words[0, int(word[1:])] = value
    rows = to_measurements(load_profile(), np.array([0]), words, word_mask)
    return {name: getattr(rows, name)[0] for name in CHANNELS if np.isfinite(getattr(rows, name)[0])}


def test_taiyo_words():
    assert reading(w6=255, w7=39, w8=100, w9=0b1110111) == {
        "b_transverse_nt": 7800,
        "b_axial_nt": -11200,
        "sun_angle_deg": 90,
    }
    assert reading(w6=255) == reading() == reading(w6=255, w9=0b10000000) == {}
    assert reading(w6=255, w8=128) == {"b_transverse_nt": 0, "b_axial_nt": 0}
    assert reading(w6=21, w7=133, w8=150, w9=23) == {
        "chord1_s": 0.688,
        "chord2_s": 0.712,
        "spin_period_s": 6.236,
    }
    assert reading(w2=32 + 5, w5=0b10010000) == {"mac_setting": -1, "msc_setting": 1}
    assert reading(w2=6, w5=104) == {"kp_level": -24}
    assert reading(w2=255, w5=120) == {"coarse_spin_period_s": 6}
    assert reading(w2=7, w5=120) == {}


def test_a_word_that_was_not_punched_gives_no_reading():
    assert reading(0b1001100000, w2=6, w5=104, w6=255, w9=1) == {"sun_angle_deg": 1}


def test_a_chord_displaces_the_field_and_a_spin_period_does_not():
    profile, nan = load_profile(), np.nan
    rows = Measurements.of(
        [0, 1, 2, 3],
        b_axial_nt=[390, 400, 1e6, nan],
        b_transverse_nt=[2000, 2000, 2000, nan],
        chord2_s=[nan, 1.0, nan, nan],
        spin_period_s=[6, 6, nan, nan],
        mac_setting=[-1] * 4,
    )
    back = to_measurements(profile, np.arange(4), to_words(profile, rows, np.arange(4) + 4), 2**32 - 1)
    np.testing.assert_equal(back.b_axial_nt, [400, nan, 127 * 400, nan])
    np.testing.assert_equal(back.chord2_s, [nan, 1, nan, nan])
    np.testing.assert_equal(back.spin_period_s, [nan, 6, nan, nan])
    np.testing.assert_equal(back.mac_setting, [nan, -1, nan, nan])
    assert np.isnan([back.msc_setting, back.kp_level, back.chord1_s, back.sun_angle_deg]).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("code = " + "9" * 5000, "more than 300 digits"),
        ("code = 0x" + "f" * 5000, "more than 300 digits"),
        ("a = [[" + "9" * 400 + "]]", "more than 300 digits"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("a = " + "[" * 100 + "]" * 100, "nested too deeply"),
        ("a" + ".a" * 100_000 + " = 1", "nested too deeply"),
        ("[a" + '."a"' * 100_000 + "]", "nested too deeply"),
    ],
    ids=lambda text: text[:12],
)
def test_endless_numbers_and_nesting_are_refused_in_a_profile_and_in_mean_elements(tmp_path, text, cause):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_profile(tmp_path / "p.toml")
    with pytest.raises(InputError, match=cause):
        read_mean_elements(text)
