"""The Revolution and History views, alarms and uploads."""

import re

from playwright.sync_api import expect

from solver.determine import METHODS
from store import alarms
from tests.api.console.pages import MARKUP, OTHER
from tests.harness import tape
from tests.operations.fleet import Craft
from tests.support import ROOT, TAPES


def test_choosing_a_branch(tabs, shared):
    api = shared.operator
    before = api.ok(f"/revolutions/{shared.ambiguous['revolution_id']}/solve", {})
    other = before["alternate"]
    tab = tabs(shared, api)
    tab.field("Spacecraft").select_option(str(OTHER))
    tab.view("Commands")
    expect(tab.panel("New plan")).to_contain_text("is ambiguous. Choose its branch first.")
    tab.view("Revolution")
    expect(tab.panel("Attitude")).to_contain_text("ambiguous")
    tab.expect_points("RA (deg, J2000)")

    tab.field("Note").fill(MARKUP)
    tab.button(f"Choose RA {other['ra_deg']:.2f}°, Dec {other['dec_deg']:.2f}°").click()
    expect(tab.panel("Guidance")).to_contain_text("An operator chose this branch.")
    after = api.ok(f"/spacecraft/{OTHER}/attitudes/latest")
    assert abs(after["dec_deg"] - other["dec_deg"]) < 0.1
    expect(tab.panel("Attitude")).to_contain_text(f"{after['dec_deg']:.3f}°")
    expect(tab.panel("Solutions")).to_contain_text(re.compile(f"{re.escape(MARKUP)}.*ambiguous replaced"))

    tab.button("Earlier").click()
    reason = api.ok(f"/revolutions/{shared.unsolved['revolution_id']}")["reason"]
    expect(tab.panel("Attitude")).to_contain_text(f"has no attitude. {reason}", ignore_case=True)
    tab.expect_points("Axial field (nT)")
    expect(tab.field("Note")).to_have_value("")


def test_solving_with_a_method_a_prior_and_a_dragged_span(tabs, shared):
    path = f"/revolutions/{shared.wheel['revolution_id']}"
    tab = tabs(shared, shared.operator)
    tab.view("Revolution")
    expect(tab.panel("Residuals")).to_contain_text("Chord 1")
    expect(tab.panel("Biases")).to_contain_text("horizon height (km)")
    expect(tab.page.get_by_role("region", name="Table 3")).to_contain_text("sun+horizon")

    tab.field("A drag on a chart").select_option("exclude")
    tab.drag("Axial field (nT)", 0.52, 0.75)
    tab.page.get_by_role("combobox", name="Method").select_option("asens3")
    tab.field("Prior RA (deg)").fill("160")
    tab.button("Solve again").click()
    expect(tab.panel("Guidance")).to_contain_text("Give both RA and Dec, or neither.")
    tab.panel("Guidance").get_by_label("Dec (deg)").fill("65")
    tab.button("Solve again").click()
    expect(tab.panel("Attitude")).to_contain_text("asens3")
    guidance = shared.operator.ok(path)["guidance"]
    assert guidance["prior"] == {"ra_deg": 160, "dec_deg": 65}
    (span,) = guidance["exclude"]
    assert "1975-06-01T22:25" < span["start"] < "1975-06-01T22:40" < span["end"] < "1975-06-01T23:05"

    tab.button("Clear guidance and solve").click()
    expect(tab.panel("Attitude")).to_contain_text("fit, on")
    assert shared.operator.ok(path)["guidance"] == {}
    shared.operator.settle()


def test_the_methods_on_offer_are_the_solvers(tabs, shared):
    tab = tabs(shared, shared.operator)
    tab.view("Revolution")
    options = tab.page.get_by_role("combobox", name="Method").locator("option")
    expect(options).to_have_text([re.compile(f"^{method}") for method in METHODS])


def test_a_viewer_reads_and_downloads_and_is_told_why_not_more(tabs, shared):
    tab = tabs(shared, shared.user("visitor", "viewer"))
    why = "This needs the role operator; yours is viewer."
    tab.page.keyboard.press("u")
    expect(tab.page.get_by_text(why)).to_be_visible()
    tab.view("History")
    tab.expect_points("Spin rate (rpm)", 1)
    expect(tab.panel("Summary")).to_contain_text("1 beyond 10°")
    name, data = tab.download(tab.button("AEM"))
    assert name == "attitudes-3.aem" and b"CCSDS_AEM_VERS" in data

    tab.panel("Attitudes").get_by_role("link", name="1176").click()
    expect(tab.panel("Guidance")).to_contain_text(why)
    expect(tab.button("Solve again")).to_be_disabled()
    assert tab.download(tab.button("Raw"))[1] == tape("rough-wheel")
    assert tab.download(tab.panel("Both branches").get_by_role("button", name="PNG"))[1][:4] == b"\x89PNG"
    tab.view("Commands")
    expect(tab.panel("New plan")).to_contain_text(why)
    expect(tab.button("Preview")).to_be_disabled()


def test_an_alarm_shows_in_any_view_and_is_acknowledged(tabs, shared):
    tab = tabs(shared, shared.operator)
    tab.view("History")
    with shared.store() as store, store.begin() as db:
        alarms.update(db, "sensor", "planted", f"sensor {MARKUP} fails", 3)
    expect(tab.panel("Alarms")).to_contain_text(f"Taiyo: Sensor {MARKUP} fails.")
    tab.panel("Alarms").get_by_role("button", name="Acknowledge").click()
    tab.answer("Acknowledge", f"seen {MARKUP}")
    expect(tab.page.get_by_role("dialog")).to_have_count(0)
    tab.page.keyboard.press("a")
    expect(tab.dialog.get_by_role("row", name="fails")).to_contain_text(f"seen {MARKUP}")
    (alarm,) = [one for one in shared.operator.alarms("sensor") if one["subject"] == "planted"]
    assert alarm["acknowledged_by"] == "operator"


def test_each_uploaded_file_has_its_own_verdict(tabs, shared, tmp_path):
    (tmp_path / "<b>notes.txt").write_text("not a tape")
    tab = tabs(shared, shared.operator)
    tab.button("Upload").click()
    tab.page.get_by_label("Telemetry files").set_input_files(
        [tmp_path / "<b>notes.txt", TAPES / "rough-wheel/pass.tape"]
    )
    tab.button("Upload telemetry").click()
    expect(tab.dialog).to_contain_text("failed <b>notes.txt The file is kept as capture")
    expect(tab.dialog).to_contain_text("stored pass.tape 1 tape, 0 new frames")
    tab.forgive("422")
    tab.dialog.get_by_role("link", name="rev 1176").click()
    expect(tab.panel("Attitude")).to_contain_text("Of date")


def test_a_fault_that_the_fit_found_is_named(tabs, shared):
    craft, folder = Craft(shared, shared.cable), ROOT / "tests/data/hard/reversed-sign"
    craft.api.ok(f"{craft.path}/orbits", (folder / "orbit.tle").read_bytes())
    craft.api.ok(f"{craft.path}/telemetry", (folder / "measurements.csv").read_bytes())
    tab = tabs(shared, shared.operator)
    tab.field("Spacecraft").select_option(str(craft.code))
    expect(tab.field("Found and allowed for")).to_contain_text("reversed sign")
    (finding,) = craft.api.items(f"{craft.path}/attitudes")[0]["findings"]
    expect(tab.panel("Attitude").get_by_text(finding["message"])).to_have_count(1)
    tab.expect_points("Magnetic field (nT)")
