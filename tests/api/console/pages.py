"""A tab of the console, driven as a person would: by roles and labels."""

import re

from playwright.sync_api import expect

MARKUP = '<img src=x onerror="alert(1)"><b id=planted>&amp;'
OTHER = 7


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

    def expect_points(self, chart, count=None):
        """That the chart holds this many values, or else some."""
        wanted = re.compile("^[1-9]") if count is None else str(count)
        expect(self.page.get_by_role("img", name=chart, exact=True)).to_have_attribute("data-points", wanted)

    def download(self, button):
        with self.page.expect_download() as started:
            button.click()
        return started.value.suggested_filename, started.value.path().read_bytes()

    def forgive(self, pattern):
        """The browser itself logs each request that fails or is refused."""
        self.errors[:] = [error for error in self.errors if not re.search(pattern, error)]
