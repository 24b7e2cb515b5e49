import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.exporter import export_omm
from sgp4.io import fix_checksum

from decoder.errors import InputError
from solver.orbit_files import orbits_for, read_orbits
from tests.solver.cases import orbit_of, tle
from tests.support import TAPES

EPOCH = "2021-03-04T06:00:00Z"
TLE = tle("inclined", EPOCH, rev=321, drag=2e-4)
OTHERS = tle("polar", EPOCH, number=25544) + tle("molniya", EPOCH, number=148493)
MEAN = (TAPES / "rough-wheel/orbit.toml").read_text()
FIELDS = export_omm(Satrec.twoline2rv(*TLE.splitlines()), "TAIYO")


def kvn(**changes):
    fields = {"CCSDS_OMM_VERS": "2.0"} | FIELDS | changes
    return "".join(f"{key:20} = {'' if value is None else value}\n" for key, value in fields.items())


def xml(count=1):
    body = "".join(f"<{key}>{value}</{key}>" for key, value in FIELDS.items() if value is not None)
    body = body.replace("<INCLINATION>", '<INCLINATION units="deg">')
    message = f'<omm id="CCSDS_OMM_VERS"><body><segment><data>{body}</data></segment></body></omm>\n'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds:ndm">{message * count}</ndm>'


def edited(line, column, text):
    lines = TLE.splitlines()
    old = lines[line - 1]
    lines[line - 1] = fix_checksum(old[: column - 1] + text + old[column - 1 + len(text) :])
    return "\n".join(lines)


FORMS = {
    "tle": TLE,
    "named tle": "TAIYO\n" + TLE,
    "three-line tle": "0 TAIYO\n" + TLE,
    "tle under a banner": "# saved = today\n\n" + TLE,
    "kvn": "COMMENT a = b\n" + kvn(INCLINATION="51.6 [deg]", EPOCH="2021-063T06:00:00"),
    "xml": xml(),
    "json": json.dumps(FIELDS),
    "json of strings": json.dumps(
        [{k: v if v is None else str(v) for k, v in FIELDS.items()} | {"PERIOD": "9"}]
    ),
}
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "spaces": lambda text: ("\n" + text).replace("\n", "  \n ").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_tles_orbit(form):
    orbit, reference = orbit_of(FORMS[form]), orbit_of(TLE)
    time_s = reference.epoch_s + np.linspace(0, 3e5, 10)
    assert np.abs(orbit.position_km(time_s) - reference.position_km(time_s)).max() < 0.001
    assert (orbit.norad_id, orbit.revolution(orbit.epoch_s)) == (7671, 321)
    assert orbit.name == (None if form in ("tle", "tle under a banner") else "TAIYO")


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("text", [*FORMS.values(), MEAN], ids=[*FORMS, "mean"])
def test_files_as_people_save_them(text, saved):
    assert read_orbits(SAVED[saved](text)) == [orbit_of(text)]


@pytest.mark.parametrize(
    "text",
    [
        *FORMS.values(),
        "<たいよう> = 1\n" + TLE,
        json.dumps(FIELDS | {"OBJECT_NAME": "A\nBSTAR = 1\n" + TLE}),
        MEAN
        + 'name = "a \\"b\\"\\nrevolution = 3"\nnorad_id = 5\nraan_rate_deg_per_day = -4e-7\nrevolution = 0',
    ],
    ids=lambda text: str(len(text)),
)
def test_a_sets_own_text_reads_back_exactly(text):
    orbit = orbit_of(text)
    again = orbit_of(orbit.text)
    assert again == orbit
    assert np.array_equal(again.position_km(orbit.epoch_s + 1e5), orbit.position_km(orbit.epoch_s + 1e5))


@pytest.mark.parametrize("text", [TLE * 3, kvn() * 3, xml(3), json.dumps([FIELDS] * 3)], ids=len)
def test_every_set_in_a_file_is_read(text):
    assert len(read_orbits(text.encode())) == 3


def test_our_satellite_is_picked_from_many():
    orbits = read_orbits((OTHERS + TLE).encode())
    assert [orbit.norad_id for orbit in orbits] == [25544, 148493, 7671]
    assert orbits_for(orbits, 7671) == (orbits[2:], [])
    with pytest.raises(InputError, match=r"2 satellites.*7671"):
        orbits_for(orbits[:2], 7671)
    with pytest.raises(InputError, match="no norad_id"):
        orbits_for(orbits, None)


def test_a_lone_stranger_is_used_with_a_warning():
    stranger = read_orbits(OTHERS.encode())[:1]
    sets, (warning,) = orbits_for(stranger, 7671)
    assert sets == stranger
    assert "25544" in warning and "7671" in warning
    assert orbits_for([orbit_of(MEAN)], 7671)[1] == []


REFUSED = [
    ("", "empty"),
    ("hello", "not a TLE"),
    ("[]", "no element set"),
    (TLE.replace("51.6", "51.7"), "line 2: bad TLE checksum"),
    (TLE.replace("  ", " "), "69 ASCII characters"),
    (TLE[:-2], "69 ASCII characters"),
    (TLE.splitlines()[0], "no whole line 2"),
    (TLE.splitlines()[1], "no line 1"),
    (TLE + OTHERS[:70], "line 3: .* no whole line 2"),
    (edited(2, 3, "07672"), "different satellites"),
    (edited(2, 14, "O"), "inclination in columns 9 to 16"),
    (edited(2, 9, "191"), "impossible inclination"),
    (edited(2, 18, "400"), "impossible node"),
    (edited(2, 27, "5"), "below the ground"),
    (edited(2, 53, " 0.00000000"), "impossible mean motion"),
    (edited(1, 21, "367"), "2021 has no day 367"),
    (edited(1, 63, "4"), "SGP4-XP"),
    (kvn(ECCENTRICITY=1.2), "impossible eccentricity"),
    (kvn(MEAN_ANOMALY="nan"), "not a number"),
    (kvn(MEAN_MOTION=None), "missing MEAN_MOTION"),
    (kvn(INCLINATION="0.9 [rad]"), r"INCLINATION is in \[rad"),
    (kvn(EPOCH="2021-366T00:00:00"), "not a time"),
    (kvn(TIME_SYSTEM="TAI"), "only UTC"),
    (kvn(REF_FRAME="EME2000"), "only TEME"),
    (kvn(MEAN_ELEMENT_THEORY="DSST"), "only SGP4"),
    (kvn().replace("BSTAR", "B_STAR"), "did you mean BSTAR"),
    (kvn() + "INCLINATION = 3\n", "given twice"),
    (xml()[:-9], "not well-formed"),
    (xml().replace("\n", '\n<!DOCTYPE ndm [<!ENTITY a "TAIYO">]>', 1).replace(">TAIYO<", ">&a;<"), "DOCTYPE"),
    (json.dumps(FIELDS)[:-9], "not valid JSON"),
    ('{"a":' * 100000, "not valid JSON"),
    (MEAN.replace("raan_deg", "rann_deg"), "'rann_deg'.*did you mean raan_deg"),
    (MEAN.replace("eccentricity = 0.17826", ""), "lack eccentricity"),
    (MEAN.replace("0.17826", "-0.1"), "impossible eccentricity"),
    (MEAN.replace("0.17826", "nan"), "finite number"),
    (MEAN.replace("0.17826", "0,17826"), "not valid TOML.*line 3"),
    (MEAN.replace("1975-06-01T00:00:00Z", "75152.0"), "epoch must be a time"),
    (MEAN + "semi_major_axis_km = 9000", "mean motion means 8082"),
    (MEAN.replace("mean_motion_rev_per_day = 11.9574", "semi_major_axis_km = 8078160"), "impossible orbit"),
]


@pytest.mark.parametrize("text, reason", REFUSED, ids=[reason for _, reason in REFUSED])
def test_a_bad_file_is_refused_with_its_cause(text, reason):
    with pytest.raises(InputError, match=reason):
        read_orbits(text.encode())


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    st.sampled_from([*FORMS.values(), MEAN]),
    st.integers(0, 1500),
    st.integers(0, 4),
    st.text('09-.eE=\n [<"x²', max_size=4),
)
def test_a_damaged_file_gives_an_orbit_or_a_reason(text, where, cut, inserted):
    where %= len(text)
    with suppress(InputError):
        for orbit in read_orbits((text[:where] + inserted + text[where + cut :]).encode()):
            assert np.isfinite(orbit.state(orbit.epoch_s + 600)).all()
            assert orbit_of(orbit.text) == orbit
