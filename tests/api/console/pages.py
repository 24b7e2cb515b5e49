"""A tab of the console, driven as a person would: by roles and labels."""

import re

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

MARKUP = '<img src=x onerror="alert(1)"><b id=planted>&amp;'
OTHER = 7
VIEWS = ["Pass", "Revolution", "History", "Commands", "Parameters", "Orbit", "Log", "Station"]
_OVERFLOWING = """
    [...document.querySelectorAll("body, main, footer, dialog, .bar, .panel > header, .toolbar")]
    .filter((one) => one.scrollWidth > one.clientWidth + 1).map((one) => one.textContent.slice(0, 60))"""


def as_other(tape):
    """The tape with the other spacecraft's code in its message block."""
    return tape.replace(b"\x17\x0203", b"\x17\x02%02d" % OTHER, 1)


class Tab:
    def __init__(self, page, address):
        self.page, self.address, self.errors = page, address, []
        page.on("console", lambda said: said.type in ("error", "warning") and self.errors.append(said.text))
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("request", self._stays_home)

    def _stays_home(self, request):
        if not request.url.removeprefix("blob:").startswith(f"{self.address}/"):
            self.errors.append(f"a request went to {request.url}")

    def open(self, token=None):
        self.page.goto(f"{self.address}/#token={token}" if token else self.address)
        expect(self.button("Sign out" if token else "Sign in")).to_be_visible()

    def view(self, name):
        self.page.get_by_role("navigation").get_by_role("link", name=name).click()

    def panel(self, name):
        return self.page.get_by_role("region", name=name, exact=True)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, name):
        return self.page.get_by_label(name, exact=True)

    @property
    def dialog(self):
        return self.page.get_by_role("dialog").last

    def answer(self, verb, note=None, pledge=False):
        if pledge:
            self.dialog.get_by_role("checkbox").check()
        if note:
            self.dialog.get_by_label("Note").fill(note)
        self.dialog.get_by_role("button", name=verb, exact=True).click()

    def chart(self, name):
        return self.page.get_by_role("img", name=name, exact=True)

    def drag(self, chart, start, end):
        """Between two shares of the width of its plotting area."""
        area = self.chart(chart).locator(".u-over")
        area.hover()
        box = area.bounding_box()
        self.page.mouse.move(box["x"] + start * box["width"], box["y"] + 10)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + end * box["width"], box["y"] + 10, steps=2)
        self.page.mouse.up()

    def range_s(self, chart):
        """What its time axis shows, once the next frame is drawn."""
        self.page.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
        expect(self.chart(chart)).to_have_attribute("data-range", re.compile(r"\d"))
        return [float(ms) / 1000 for ms in self.chart(chart).get_attribute("data-range").split()]

    def audit(self):
        """That axe finds nothing, that no markup was planted, and that nothing overflows a phone."""
        found = Axe().run(self.page)
        assert found.violations_count == 0, found.generate_report()
        assert self.page.locator("img, #planted").count() == 0
        size = self.page.viewport_size
        self.page.set_viewport_size({"width": 390, "height": 800})
        assert not (wide := self.page.evaluate(_OVERFLOWING)), wide
        self.page.set_viewport_size(size)

    def expect_points(self, chart, count=None):
        """That the chart holds this many values, or else some."""
        wanted = re.compile("^[1-9]") if count is None else str(count)
        expect(self.chart(chart)).to_have_attribute("data-points", wanted)

    def download(self, button):
        with self.page.expect_download() as started:
            button.click()
        return started.value.suggested_filename, started.value.path().read_bytes()

    def forgive(self, pattern):
        """The browser itself logs each request that fails or is refused."""
        self.errors[:] = [error for error in self.errors if not re.search(pattern, error)]
