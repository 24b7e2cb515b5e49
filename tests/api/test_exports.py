import csv
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from api.exports import attitude_apm, attitudes_aem, attitudes_csv
from decoder.errors import InputError
from decoder.profile import load_profile
from solver.records import Summary
from tests.solver.outside import between_deg, direction
from tests.support import missing_tool, outside_data

PROFILE = load_profile()
GOOD = Summary(
    spacecraft=3,
    rev=1176,
    epoch="1975-06-01T22:30:00.250Z",
    ra_deg=263.2546,
    dec_deg=-66.5496,
    sigma_deg=0.03,
    spin_rpm=10.3486,
    method="fit",
    quality="good",
    alternate=None,
    warnings=[],
    settled_by=None,
    ra_of_date_deg=262.63,
    dec_of_date_deg=-66.53,
    from_normal_deg=2.0,
    start="1975-06-01T21:30:00Z",
    end="1975-06-01T23:30:00Z",
    points=900,
)


def changed(attitude, **fields):
    return Summary(**dict(attitude) | fields)


DEGRADED = changed(GOOD, rev=1177, epoch="1975-06-02T00:30:00.000Z", ra_deg=0.5, quality="degraded")
AMBIGUOUS = changed(
    GOOD,
    rev=1178,
    epoch="1975-06-02T02:30:00.000Z",
    ra_deg=77.75,
    quality="ambiguous",
    alternate={"ra_deg": 250.0, "dec_deg": 60.0},
)
NO_RATE = changed(GOOD, rev=None, epoch="1975-06-02T04:30:00.000Z", dec_deg=12.0, spin_rpm=None)
ALL = [NO_RATE, AMBIGUOUS, DEGRADED, GOOD]
FORMS = ["kvn", "xml"]


def test_orekit_reads_the_right_axis_and_rate(tmp_path):
    if not shutil.which("java"):
        missing_tool("Orekit needs Java")
    (tmp_path / "tai-utc.dat").write_text(
        " 1975 JAN  1 =JD 2442413.5  TAI-UTC=  14.0       S + (MJD - 41317.) X 0.0      S\n"
    )
    expected = {}
    for form in FORMS:
        for name, text, attitudes in [
            ("aem", attitudes_aem(PROFILE, ALL, form), [GOOD, DEGRADED, NO_RATE]),
            ("apm", attitude_apm(PROFILE, GOOD, form), [GOOD]),
        ]:
            (path := tmp_path / f"{name}.{form}").write_text(text)
            expected[str(path)] = attitudes
    reader = [sys.executable, Path(__file__).with_name("orekit_reader.py"), tmp_path, *expected]
    done = subprocess.run(reader, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    for path, attitudes in expected.items():
        for read, ours in zip(found[path], attitudes, strict=True):
            assert read["epoch"] == ours.to_json()["epoch"]
            assert between_deg(np.array(read["axis"]), direction(ours.ra_deg, ours.dec_deg)) < 1e-6
            assert read["rate_deg_s"] == pytest.approx(6 * (ours.spin_rpm or 0), abs=1e-6)


def test_the_aem_uses_the_keys_of_the_standards_spinner_example():
    def keys(text):
        return [line.split()[0] for line in text.splitlines() if line[:1].isalpha()]

    example = keys(outside_data("vectors/504x0b2_figG5_spinner.aem").read_text())
    ours = [key for key in keys(attitudes_aem(PROFILE, [GOOD])) if key != "COMMENT"]
    assert ours == [key for key in example if key in ours]
    assert set(example) - set(ours) == {
        "COMMENT",
        "MESSAGE_ID",
        "CENTER_NAME",
        "USEABLE_START_TIME",
        "USEABLE_STOP_TIME",
    }


@pytest.mark.parametrize("form", FORMS)
def test_what_is_not_known_is_said(form):
    aem = attitudes_aem(PROFILE, ALL, form)
    assert aem.count("Spin phase is not measured") == 2
    assert aem.count("Spin rate is not measured") == 1
    assert "Left out as ambiguous: rev 1178" in aem and "77.75" not in aem
    assert "rev 1177 at 1975-06-02T00:30:00.000: degraded" in aem

    apm = attitude_apm(PROFILE, changed(GOOD, provisional=True), form)
    assert "Spin phase is not measured" in apm and "provisional" in apm and "Spin rate" not in apm
    assert "Spin rate is not measured" in attitude_apm(PROFILE, NO_RATE, form)


def test_nothing_sound_to_export_is_refused():
    with pytest.raises(InputError, match=r"rev 1178 .* is ambiguous"):
        attitude_apm(PROFILE, AMBIGUOUS)
    with pytest.raises(InputError, match="every attitude is ambiguous"):
        attitudes_aem(PROFILE, [AMBIGUOUS])
    with pytest.raises(InputError, match="no attitude"):
        attitudes_aem(PROFILE, [])
    with pytest.raises(InputError, match="kvn or xml"):
        attitudes_aem(PROFILE, [GOOD], "pdf")


@pytest.mark.parametrize("name", ["A\nTIME_SYSTEM = TAI", "</OBJECT_NAME><x>&\x00", "たいよう"])
def test_a_name_cannot_add_to_a_message(name):
    profile = PROFILE.model_copy(update={"name": name, "object_id": name})
    for export, what in (attitudes_aem, [GOOD]), (attitude_apm, GOOD):
        text, plain = export(profile, what, "kvn"), export(PROFILE, what, "kvn")
        assert text.isascii() and [text.count(c) for c in "\n="] == [plain.count(c) for c in "\n="]
        trees = [ElementTree.fromstring(export(each, what, "xml")) for each in (profile, PROFILE)]
        assert [e.tag for e in trees[0].iter()] == [e.tag for e in trees[1].iter()]


def test_the_csv_keeps_numbers_and_disarms_formulas():
    hostile = changed(AMBIGUOUS, method="=1+1", warnings=["@SUM(A1)", 'two,\n"lines"'], provisional=True)
    first, second = csv.DictReader(io.StringIO(attitudes_csv([NO_RATE, hostile]), newline=""))
    assert (first["rev"], first["spin_rpm"], first["alternate_ra_deg"], first["epoch"]) == (
        "",
        "",
        "",
        "1975-06-02T04:30:00.000Z",
    )
    assert (second["dec_deg"], second["alternate_ra_deg"], second["provisional"]) == (
        "-66.5496",
        "250.0",
        "true",
    )
    assert second["method"] == "'=1+1"
    assert second["warnings"].startswith("'@SUM(A1) | two,")


def test_the_root_of_each_xml_message_declares_the_xsi_namespace():
    for text in (attitudes_aem(PROFILE, ALL, "xml"), attitude_apm(PROFILE, GOOD, "xml")):
        declared, root, *_ = ElementTree.iterparse(io.StringIO(text), ["start-ns", "start"])
        assert declared == ("start-ns", ("xsi", "http://www.w3.org/2001/XMLSchema-instance"))
        assert root[1].attrib == {"id": f"CCSDS_{root[1].tag.upper()}_VERS", "version": "2.0"}
