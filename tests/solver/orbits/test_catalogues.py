"""Catalogues with a damaged entry, epochs round the new year, and passes that a plain list would hide."""

import json

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm
from sgp4.io import fix_checksum

from decoder.errors import InputError
from decoder.profile import load_profile
from decoder.times import format_time, parse_time
from solver.orbits.files import read_catalogue
from solver.orbits.passes import find_passes, forecast
from tests.solver.cases import orbit_of, tle
from tests.support import ROOT, TAPES, taiyo

FAULTS, STATION = ROOT / "tests/data/faults", load_profile().station
EPOCH, MAY_S = "2021-03-04T06:00:00Z", parse_time("2026-05-01")
SETS = [tle("polar", EPOCH, number=25544), tle("inclined", EPOCH), tle("molniya", EPOCH, number=40001)]
OMMS = [
    {"CCSDS_OMM_VERS": "2.0"} | {key: value for key, value in fields.items() if value is not None}
    for fields in (export_omm(Satrec.twoline2rv(*text.splitlines()), "A NAME") for text in SETS)
]


def _each(template, between=""):
    return [between.join(template.format(*pair) for pair in fields.items()) for fields in OMMS]


# What stands before the entries, the entries, what parts them, and what follows.
FORMS = {
    "tle": ("", [text.strip() for text in SETS], "\n", "\n"),
    "named tle": ("", [f"A NAME\n{text.strip()}" for text in SETS], "\n", "\n"),
    "kvn": ("", _each("{} = {}", "\n"), "\n", "\n"),
    "csv": (",".join(OMMS[0]) + "\n", _each("{1}", ","), "\n", "\n"),
    "json": ("[", list(map(json.dumps, OMMS)), ",", "]"),
    "xml": (
        '<ndm xmlns:xsi="urn:x">',
        [f'<omm xsi:type="a">{body}</omm>' for body in _each("<{0}>{1}</{0}>")],
        "\n",
        "</ndm>",
    ),
}


def catalogue(form, which=None, spoil=None):
    head, entries, between, tail = FORMS[form]
    entries = [spoil(entry) if place == which else entry for place, entry in enumerate(entries)]
    return read_catalogue((head + between.join(entries) + tail).encode())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("which", [0, 2])
def test_no_damage_to_another_entry_costs_ours(form, which):
    ours, warned = catalogue(form).sets_of(7671)[0], 0
    for at in [*range(12), *range(12, len(FORMS[form][1][which]), 37)]:
        for put, cut in (("", 1), ('"', 0), ("\0", 1), ("\n", 0), ("<", 9), ("", 10_000)):
            found = catalogue(form, which, lambda text: text[:at] + put + text[at + cut :])  # noqa: B023
            sets, warnings = found.sets_of(7671)
            assert [one.epoch_s for one in sets] == [ours[0].epoch_s], (at, put, cut)
            assert np.array_equal(sets[0].position_km(1.6e9), ours[0].position_km(1.6e9))
            warned += bool(warnings)
    assert warned > 30


@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_refused_if_our_only_set_is_the_damaged_one(form):
    with pytest.raises(InputError, match=r"checksum|INCLINATION|line 1 is not valid JSON"):
        catalogue(form, 1, lambda text: text.replace("51.6", "5x.6")).sets_of(7671)


def test_a_stranger_does_not_stand_in_for_a_damaged_set_but_an_older_one_of_ours_does():
    spoilt = SETS[1].replace("07671", "0767x")
    with pytest.raises(InputError, match="line 3"):
        read_catalogue((SETS[0] + spoilt).encode()).sets_of(7671)
    sets, warnings = read_catalogue((SETS[1] + spoilt).encode()).sets_of(7671)
    assert sets == [orbit_of(SETS[1])] and "line 3" in warnings[0]


@pytest.mark.parametrize(
    ("name", "warning"), [("celestrak-csv.csv", ""), ("catalogue-one-bad-set.tle", "line 6")]
)
def test_a_catalogue_gives_the_passes_of_the_plain_tle(name, warning):
    (orbit,), warnings = read_catalogue((FAULTS / name).read_bytes()).sets_of(7671)
    plain = orbit_of((TAPES / "rough-wheel/orbit.tle").read_text())
    found, expected = (find_passes(one, STATION, plain.epoch_s, 1) for one in (orbit, plain))
    assert [one.rise_s for one in found] == [one.rise_s for one in expected] and len(found) == 7
    assert len(warnings) == bool(warning) and warning in "".join(warnings)


def test_gp_csv_as_a_spreadsheet_saves_it():
    text = (FAULTS / "celestrak-csv.csv").read_text()
    saved = text.replace(",", ";").replace(".", ",").replace("1975-06-01T", "1.6.1975 ")
    found = orbit_of("Elements\n\n" + saved.replace("TAIYO", '"TAIYO; SRATS"'))
    assert found.text.replace("; SRATS", "") == orbit_of(text).text


@pytest.mark.parametrize(
    ("written", "meant"), [("75366.25", "76001.25"), ("76367.50", "77001.50"), ("98000.75", "97365.75")]
)
def test_a_tles_day_may_run_over_the_new_year(written, meant):
    first, second = (FAULTS / "tle-day-366.tle").read_text().splitlines()
    odd, plain = (
        orbit_of(f"{fix_checksum(first.replace('75366.25', day))}\n{second}") for day in (written, meant)
    )
    found = find_passes(odd, STATION, plain.epoch_s, 1)
    assert odd.epoch_s == plain.epoch_s and found == find_passes(plain, STATION, plain.epoch_s, 1)
    if written == "75366.25":
        assert (len(found), format_time(found[0].rise_s)[11:19]) == (5, "08:03:36")


def test_a_spacecraft_that_never_sets_has_one_pass_that_covers_the_span():
    orbit = FAULTS / "geostationary-no-passes.tle"
    done = taiyo("passes", "--orbit", orbit, "--at", "2026-05-01T00:00:00Z", "--json")
    (only,) = json.loads(done.stdout)
    assert (parse_time(only["rise"]), parse_time(only["set"])) == (MAY_S, MAY_S + 86400)
    assert round(only["max_elevation_deg"]) == 52 and "in view throughout" in done.stderr


def test_a_drifting_spacecraft_is_reported_as_it_rises_for_good_and_as_it_sets():
    first, second = (FAULTS / "geostationary-no-passes.tle").read_text().splitlines()
    orbit = orbit_of(f"{first}\n{fix_checksum(second.replace('1.00273', '1.02273'))}")
    passes, (warning,) = forecast(orbit, STATION, MAY_S, 20)
    assert not passes and "already in view, until 2026-05-1" in warning
    (only,), (warning,) = forecast(orbit, STATION, MAY_S + 20 * 86400, 25)
    assert only.set_s == MAY_S + 45 * 86400 and f"in view from {format_time(only.rise_s)}" in warning


@pytest.mark.parametrize("days", [8.95, 10, 60])
def test_the_passes_before_a_decay_are_listed(days):
    orbit = orbit_of((FAULTS / "decay-hides-passes.tle").read_text())
    before = find_passes(orbit, STATION, MAY_S, 8)
    passes, warnings = forecast(orbit, STATION, MAY_S, days)
    assert passes[:19] == before and len(before) == 19
    assert ["decays at about 2026-05-" in warning for warning in warnings] == [True] * (days > 9)
    with pytest.raises(InputError, match="decayed"):
        forecast(orbit, STATION, MAY_S + 10 * 86400, days)
