"""Zooming, panning and reading the charts, and what they draw."""

import re

import pytest
from playwright.sync_api import expect

from decoder.times import parse_time
from solver.environment.frames import angle_deg, unit_vector
from tests.harness import tape
from tests.operations.fleet import Craft

FIELD, RESIDUAL = "Axial field (nT)", "Axial field, residual (nT)"


def readout(tab, chart):
    return tab.page.get_by_role("figure").filter(has=tab.chart(chart)).locator(".readout")


def test_a_panels_charts_zoom_pan_and_read_out_together(tabs, shared):
    tab = tabs(shared, shared.operator)
    tab.view("Revolution")
    start_s, end_s = tab.range_s(FIELD)
    tab.drag(FIELD, 0.5, 0.6)
    first_s, last_s = tab.range_s(RESIDUAL)
    width_s = last_s - first_s
    assert (first_s, width_s) == pytest.approx(((start_s + end_s) / 2, (end_s - start_s) / 10), abs=30)

    tab.page.keyboard.down("Shift")
    tab.drag(FIELD, 0.75, 0.25)
    tab.page.keyboard.up("Shift")
    assert tab.range_s(RESIDUAL) == pytest.approx([first_s + width_s / 2, last_s + width_s / 2], abs=5)
    tab.button("Pan left").click()
    for _ in range(3):
        tab.button("Zoom in").click()
    low_s, high_s = tab.range_s(FIELD)
    assert (low_s, high_s - low_s) == pytest.approx((first_s + width_s * 7 / 16, width_s / 8), abs=5)

    # Between samples, and far below them, it still gives the nearest sample and not the pointer's place.
    area = tab.chart(FIELD).locator(".u-over")
    box = area.bounding_box()
    area.hover(position={"x": 0.4 * box["width"], "y": box["height"] - 2})
    channel = shared.operator.ok(f"/revolutions/{shared.wheel['revolution_id']}/review")["channels"][
        "b_axial_nt"
    ]
    pointer_s = low_s + 0.4 * (high_s - low_s)
    expect(readout(tab, FIELD)).to_contain_text("predicted")
    moment, value = re.match(
        r"(.*): [a-z ]+ (-?[\d.]+), predicted", readout(tab, FIELD).inner_text()
    ).groups()
    row = channel["time_s"].index(pytest.approx(parse_time(f"1975-{moment}"), abs=0.001, rel=0))
    nearest_s = min(abs(time_s - pointer_s) for time_s in channel["time_s"])
    assert (
        float(value) == channel["measured"][row] and abs(channel["time_s"][row] - pointer_s) < nearest_s + 2
    )
    expect(readout(tab, RESIDUAL)).to_contain_text(moment)

    area.dblclick()
    assert tab.range_s(RESIDUAL) == [start_s, end_s]


def test_readings_that_the_solve_has_not_seen_are_not_called_unused(tabs, shared):
    tab = tabs(shared, shared.operator)

    def behind(route):
        """As the review is between a tape's newest frames and the solve that follows them."""
        review = route.fetch().json()
        attitude = review["attitude"]
        attitude["end"], attitude["inputs"]["frame_count"] = attitude["epoch"], 900
        for channel in review["channels"].values():
            channel["used"] = [time_s <= parse_time(attitude["end"]) for time_s in channel["time_s"]]
        route.fulfill(json=review)

    tab.page.route("**/review", behind)
    tab.view("Revolution")
    area = tab.chart(FIELD).locator(".u-over")
    area.hover(position={"x": 0.9 * area.bounding_box()["width"], "y": 5})
    expect(readout(tab, FIELD)).to_contain_text("not solved yet")
    tab.page.unroute_all(behavior="ignoreErrors")


def test_a_later_revolution_is_drawn_on_the_plan_and_shown_as_joint_and_by_itself(tabs, shared):
    craft = Craft(shared, shared.cable)
    craft.load()
    plan = craft.plan(days=2)
    tab = tabs(shared, shared.operator)
    tab.page.goto(f"{shared.address}/#/{craft.code}/commands/{plan['id']}")
    tab.expect_points("Spin rate (rpm)", len(plan["track"]))
    start = plan["track"][0]
    satellite = craft.satellite(start["ra_deg"], start["dec_deg"], parse_time(start["time"]), 1177)
    craft.upload(satellite.record_orbit().data)
    tab.expect_points("Spin rate (rpm)", len(plan["track"]) + 1)
    shared.operator.ok(f"/plans/{plan['id']}/cancel", {})

    shared.operator.settle()
    (own,), (joint,) = (
        craft.api.items(f"{craft.path}/attitudes", rev=1176, own=own) for own in (True, False)
    )
    tab.page.goto(f"{shared.address}/#/{craft.code}/revolution/{own['revolution_id']}")
    both = f"joint.*{joint['ra_deg']:.3f}°.*Joint fit2 revolutions.*By itselfRA {own['ra_deg']:.2f}°"
    expect(tab.panel("Attitude")).to_contain_text(re.compile(both))


def test_a_long_range_is_thinned_and_keeps_its_extremes(tabs, shared):
    craft = Craft(shared, shared.cable)
    for name in ("rough-injection", "clean-stored", "rough-wheel"):
        craft.api.ok("/tapes", craft.ours(tape(name)), year=1975)
    samples = craft.api.items(f"{craft.path}/parameters/w2/samples")
    assert len(samples) > 5000
    tab = tabs(shared, shared.operator)
    tab.page.goto(f"{shared.address}/#/{craft.code}/parameters?plot=w2&plot=nonesuch&span={366 * 86400}")
    expect(tab.panel("Plots")).to_contain_text("has no parameter nonesuch")
    expect(tab.panel("Plots")).to_contain_text("least to greatest")
    assert int(tab.chart("w2").get_attribute("data-points")) < 100
    area = tab.chart("w2").locator(".u-over")
    area.hover(position={"x": area.bounding_box()["width"] - 1, "y": 5})
    expect(readout(tab, "w2")).to_contain_text("least 0, greatest 255")
    shared.operator.settle()


def test_the_skys_geometry_agrees_with_the_solvers(tabs, shared):
    places = tabs(shared, shared.operator).page.evaluate(
        """async () => {
            const { bearing, offset } = await import("/console/lib/sphere.js");
            const from = { ra_deg: 350, dec_deg: 60 };
            const places = [0, 90, 200].map((angle) => offset(from, 50, angle));
            return places.map((to) => ({ ...to, ...bearing(from, to) }));
        }"""
    )
    for place in places:
        apart_deg = angle_deg(unit_vector(350, 60), unit_vector(place["ra_deg"], place["dec_deg"]))
        assert apart_deg == pytest.approx(50) == place["apartDeg"]
    over_the_pole, east, _ = places
    assert (over_the_pole["ra_deg"] % 360, over_the_pole["dec_deg"]) == pytest.approx((170, 70))
    assert east["east"] == pytest.approx(1) and 350 < east["ra_deg"] < 440
