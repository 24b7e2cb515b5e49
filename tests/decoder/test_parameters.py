"""Parameters, formulas, XTCE, and profiles with sections left out."""

import random
import re
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoder.errors import InputError
from decoder.formats import check_format
from decoder.formula import parse_formula
from decoder.frames import FrameArrays
from decoder.parameters import catalogue_of
from decoder.profile import load_profile, parse_profile, profile_text, with_xtce
from decoder.xtce.definition import read_definition
from tests.decoder.missions import SKCUBE, XTCE, decoded, health, memory, radio
from tests.decoder.seeded import SEEDED
from tests.harness import sound_frames, tape

HEAD = 'name = "A"\ncode = 1\n[telemetry]\nformat = "kiss"\n[parameters]\n'
STRUCT_CODES = {"u8": "B", "u16": "H", "u32": "I", "u64": "Q", "f16": "e", "f32": "f", "f64": "d"}
STRUCT_CODES |= {"i8": "b", "i16": "h", "i32": "i", "i64": "q"}


def values(definitions, *frames, name="p"):
    held = FrameArrays.of_bytes(np.zeros(len(frames), np.int64), frames, np.zeros(len(frames), np.int64))
    return [None if np.isnan(one) else one for one in held.readings(parse_profile(HEAD + definitions))(name)]


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize(("kind", "code"), STRUCT_CODES.items())
def test_each_type_agrees_with_struct(kind, code, order):
    frames = [random.Random(seed).randbytes(12) for seed in range(50)]
    expected = [float(struct.unpack_from("<>"[order == "big"] + code, frame, 3)[0]) for frame in frames]
    found = values(f'p = {{ byte = 3, type = "{kind}", byte_order = "{order}" }}', *frames)
    assert found == [one if np.isfinite(one) else None for one in expected]


@pytest.mark.parametrize(
    ("keys", "frames", "expected"),
    [
        ('type = "i24", byte_order = "little"', [b"\xfe\xff\xff", b"\1\2"], [-2, None]),
        ('type = "i16", bits = [11, 4]', [b"\x0f\xe0", b"\xf7\xff"], [-2, 127]),
        (
            'type = "digits", length = 3',
            [b" 7 ", b"1\xb20", b"1 2", b"   ", b"1a2"],
            [7, 120, None, None, None],
        ),
        ("scale = 0.075, offset = -0.75", [b"\xc2"], [13.8]),
        ("polynomial = [1, 0, 2]", [b"\3"], [19]),
        ("table = [[2, 10], [4, 30]]", [b"\1", b"\3", b"\4"], [None, 20, 30]),
        ('formula = "10 / x"', [b"\0", b"\4"], [None, 2.5]),
        ('formula = "x >> 4 & 3 if 16 <= x < 64 else -1"', [b"\x25", b"\x80"], [2, -1]),
        ('when = "frame_bytes == 2 and not x == 9"', [b"\5", b"\5\0", b"\x09\0"], [None, 5, None]),
    ],
)
def test_each_way_to_read_a_number(keys, frames, expected):
    assert values(f"p = {{ byte = 0, {keys} }}", *frames) == expected


def test_a_formula_gives_no_reading_where_what_it_uses_has_none():
    assert values('a = { byte = 1 }\np = { formula = "1 if a > 3 else 0" }', b"\0\5", b"\0") == [1, None]


@pytest.mark.parametrize(
    ("definitions", "cause"),
    [
        ("p = { byte = 0, formula = \"__import__('os')\" }", "there is no function '__import__'"),
        ('p = { byte = 0, formula = "x.real" }', "'x.real' is not allowed"),
        ('p = { byte = 0, formula = "x ^ 2" }', "x ** 2"),
        ('p = { byte = 0, formula = "x +" }', "is not a formula"),
        (f'p = {{ byte = 0, formula = "{"-" * 40}x" }}', "at most 32 operations deep"),
        (f'p = {{ byte = 0, formula = "{"x+" * 300}x" }}', "at most 500 characters"),
        (
            'volts = { byte = 0 }\np = { formula = "volt" }',
            "uses volt, which is not a parameter (did you mean volts?)",
        ),
        ('a = { formula = "p" }\np = { formula = "a" }', "in a circle"),
        (
            "p0 = { byte = 0 }\n" + "".join(f'p{n + 1} = {{ formula = "p{n}" }}\n' for n in range(9)),
            "more than 8",
        ),
        ('p = { unit = "V" }', "parameters.p needs byte"),
        ('p = { byte = 0, scale = 2, formula = "x" }', "give only one of"),
        ("p = { byte = 0, scal = 2 }", "unknown key parameters.p.scal (did you mean scale?)"),
        ("p = { byte = 0, limits = { warning_low = 1, critical_low = 2 } }", "ascending"),
        ("p = { byte = 0, limits = { warning_hi = 1 } }", "(did you mean warning_high?)"),
        ('"a/b" = { byte = 0 }', "the name 'a/b' may have only letters"),
    ],
)
def test_a_bad_parameter_is_named(definitions, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        check_format(parse_profile(HEAD + definitions))


@SEEDED
@given(
    st.lists(st.sampled_from([*"x()+-*/<,.[]'9", "**", "<<", "1e308", " if ", " else ", "sqrt(", "9" * 400]))
)
def test_any_text_is_refused_or_gives_numbers(tokens):
    try:
        formula = parse_formula("".join(tokens))
    except InputError:
        return
    assert not np.isinf(formula.evaluate(lambda _: np.array([0.0, -1e300, np.nan]), 3)).any()


def test_a_tapes_words_and_channels_are_parameters_that_can_be_given_limits():
    profile = parse_profile(profile_text() + "[parameters]\nw2 = { limits = { warning_high = 9 } }\n")
    rows, _ = decoded(tape("clean-stored"), profile)
    words = [[row.values[f"w{word}"] for word in (2, 5, 6, 7, 8, 9)] for row in rows]
    assert words == [frame for _, frame in sound_frames("clean-stored")]
    assert "w3" not in rows[0].values and any("sun_angle_deg" in row.values for row in rows)
    assert catalogue_of(profile).shown["w2"].limits.judge(10) == "warning"


def test_a_missing_section_says_what_to_add():
    with pytest.raises(InputError, match=r"needs a \[body\]"):
        _ = SKCUBE.body.spin_rpm
    with pytest.raises(InputError, match=r"needs a \[station\]"):
        _ = SKCUBE.station.latitude_deg
    assert [SKCUBE.model_dump()[key] for key in ("body", "station")] == [None, None]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_with_formulas_as_an_editor_saves_it(tmp_path, encoding):
    (tmp_path / "p.toml").write_bytes(profile_text("skcube").replace("\n", "\r\n").encode(encoding))
    assert load_profile(tmp_path / "p.toml") == SKCUBE


@pytest.mark.parametrize("as_arrays", [True, False])
def test_packets_agree_with_the_librarys_own_decoding(tmp_path, as_arrays):
    expression = (
        r'<BooleanExpression><Condition><ParameterInstanceRef parameterRef="APID"/>'
        r"<ComparisonOperator>==</ComparisonOperator><Value>\1</Value></Condition></BooleanExpression>"
    )
    text = XTCE.read_text()
    text = text if as_arrays else re.sub(r'<Comparison parameterRef="APID" value="(6)"/>', expression, text)
    (tmp_path / "x.xml").write_text(text)
    profile, definition = with_xtce(None, tmp_path / "x.xml"), read_definition(text)
    assert all(layout.plain for layout in definition.layouts) == as_arrays
    chance = random.Random(3)
    packets = [health(n, n % 2, chance.randrange(-4096, 4096), chance.random()) for n in range(50)]
    packets += [memory(50 + n, bytes(n), n) for n in range(5)]
    for row, data in zip(decoded(b"".join(packets), profile)[0], packets, strict=True):
        theirs = {name: one for name, one in definition.library.parse_bytes(data).items() if name != "DUMP"}
        assert row.values == {name: one.raw_value if name == "MODE" else one for name, one in theirs.items()}


def test_a_stored_profile_carries_its_xtce(tmp_path):
    (tmp_path / "x.xml").write_bytes(XTCE.read_text().replace("UTF-8", "UTF-16").encode("utf-16"))
    (tmp_path / "p.toml").write_text(
        'name = "P"\ncode = 5\ntelemetry = { format = "ccsds", xtce = "x.xml" }\n'
        'parameters.TEMP.limits.warning_high = 40\nparameters.kelvin.formula = "TEMP + 273"'
    )
    text = profile_text(tmp_path / "p.toml")
    (tmp_path / "x.xml").unlink()
    profile = parse_profile(text)
    assert decoded(health(1), profile)[0][0].values["kelvin"] == 283
    assert catalogue_of(profile).shown["TEMP"].unit == "°C" and "attached" not in profile.model_dump()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<SpaceSystem", '<!DOCTYPE a [<!ENTITY b SYSTEM "b.txt">]><SpaceSystem', "has a DOCTYPE"),
        ("</SpaceSystem>", "", "cannot be used"),
        ('parameterTypeRef="U5"', 'parameterTypeRef="U6"', "needs 'U6'"),
        (
            '<ParameterRefEntry parameterRef="FLAGS"/>',
            '<ContainerRefEntry containerRef="Header"/>',
            "include each other",
        ),
        ("<SpaceSystem", f"<!--{' ' * 2**23}--><SpaceSystem", "at most 8 MiB"),
    ],
    ids=["entity", "cut", "type", "circle", "size"],
)
def test_a_bad_xtce_file_is_named(tmp_path, old, new, cause):
    (tmp_path / "x.xml").write_text(XTCE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        check_format(with_xtce(None, tmp_path / "x.xml"))


def test_a_radio_frame_of_the_wrong_length_is_a_fault():
    rows, (fault,) = decoded(b"\xc0\0" + radio(1)[:-1] + b"\xc0\0" + radio(2) + b"\xc0", SKCUBE)
    assert [row.values["com_uptime_s"] for row in rows] == [2] and "telemetry.accept" in fault.reason
