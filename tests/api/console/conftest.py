"""One browser, and one station that the tests share. Each test leaves it fit for any other."""

import contextlib
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from decoder.profile import profile_text
from decoder.times import parse_time
from store import settings
from tests.api.console.pages import MARKUP, OTHER, Tab, as_other
from tests.harness import AFTER_WHEEL, Cable, Station, new_database, orbit, tape
from tests.support import missing_tool

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
# Only to keep a failure from hanging.
PATIENCE_MS = 60_000


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # In one worker, or each would start a shared station of its own.
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("console"))


@pytest.fixture(scope="package")
def browser():
    # The shell draws pages as the others do, and spends nothing on windows and toolbars.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        missing_tool("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield launched
        launched.close()


@pytest.fixture
def tabs(browser):
    """Opens tabs of one window. Whatever the test does not clear from a tab's errors fails it."""
    # Far from UTC, so that a local time on the page would show.
    context = browser.new_context(viewport={"width": 1366, "height": 768}, timezone_id="Asia/Tokyo")
    context.set_default_timeout(PATIENCE_MS)
    opened = []

    def open_tab(station, person=None):
        opened.append(Tab(context.new_page(), station.address))
        opened[-1].open(person and person.token)
        return opened[-1]

    yield open_tab
    errors = [error for tab in opened for error in tab.errors]
    context.close()
    assert errors == []


@pytest.fixture(scope="package")
def shared(postgres, tmp_path_factory):
    """Taiyo has the rough-wheel tape. The other spacecraft has markup for a name, and an ambiguous tape."""
    folder = tmp_path_factory.mktemp("console")
    other = profile_text().replace('"Taiyo"', f"'{MARKUP} $\\nosuch$'").replace("code = 3", f"code = {OTHER}")
    (folder / "other.toml").write_text(other)
    with contextlib.ExitStack() as stack:
        station = stack.enter_context(contextlib.closing(Station(folder / "station", new_database(postgres))))
        station.cable = Cable(folder / "line")
        stack.callback(station.cable.unplug)
        station.options = ["--line", station.cable.url, "--baud", 9600, "--clock", AFTER_WHEEL]
        station.start(*station.options, "--profile", "taiyo", "--profile", folder / "other.toml")
        station.wheel = station.operator.load("rough-wheel")
        # These are days later than Taiyo's, and would not be trusted if they came ahead of the clock.
        with station.store() as store, store.begin() as db:
            settings.set_clock(db, parse_time("1975-06-06"))
        station.operator.ok(f"/spacecraft/{OTHER}/orbits", orbit("rough-horizon-only"))
        station.ambiguous = station.operator.ok("/tapes", as_other(tape("rough-horizon-only")))["items"][0]
        # Too short to solve, and too long before the ambiguous one for a joint fit to help.
        short = as_other(tape("rough-mag-only"))[:190]
        station.unsolved = station.operator.ok("/tapes", short, year=1974)["items"][0]
        station.operator.settle()
        with station.store() as store, store.begin() as db:
            settings.set_clock(db, parse_time(AFTER_WHEEL))
        yield station


@pytest.fixture
def draft(shared):
    """Drafts plans on the shared station, and afterwards cancels them or takes them back."""
    made = []

    def make(author, **request):
        made.append(author.ok("/spacecraft/3/plans", request or {"goal": "keep", "days": 0.5}))
        return made[-1]

    yield make
    for plan in reversed(made):
        for command in reversed(shared.operator.ok(f"/plans/{plan['id']}/cancel", {})["commands"]):
            if command["state"] in ("sending", "sent"):
                shared.operator.await_state(command, "sent")
                shared.approver.ok(f"/commands/{command['id']}/not-uplinked", {})
