"""What a release offered is still offered. Run this module to print today's list for a new release."""

import doctest
import importlib
import inspect
import re
import threading

import pytest
import typer

from api.app import create_app
from api.context import Context
from decoder.profile import load_profile
from station.cli import build
from store.database import Store
from tests.support import ROOT

FORMATS = ROOT / "tests/data/formats"


def commands(command, words):
    yield words
    for parameter in command.params:
        yield from (f"{words} {flag}" for flag in parameter.opts if flag.startswith("--"))
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{words} {name}")


def routes():
    document = create_app(Context(Store("postgresql://never-connected"), threading.Event())).openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield route
            yield from (
                f"{route} {one['name']}" for one in operation.get("parameters", ()) if one["in"] != "path"
            )
    for name, schema in document["components"]["schemas"].items():
        yield from (f"field {name}.{field}" for field in schema.get("properties", ()))


def python_names():
    for module, names in re.findall(r"(?m)^\| `([\w.]+)` \| (.*?) \|", (ROOT / "docs/python.md").read_text()):
        for name in re.findall(r"`(\w+)`", names):
            yield f"{module}.{name}"
            found = getattr(importlib.import_module(module), name)
            if not (inspect.isclass(found) and issubclass(found, Exception)):
                for index, parameter in enumerate(inspect.signature(found).parameters.values()):
                    place = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else index
                    yield f"{module}.{name} {place} {parameter.name}"


def surface():
    return {*commands(typer.main.get_command(build()), "taiyo"), *routes(), *python_names()}


def test_nothing_that_a_release_offered_is_gone():
    promised = {line for path in FORMATS.glob("surface-*.txt") for line in path.read_text().splitlines()}
    assert promised and promised - surface() == set()


@pytest.mark.parametrize("path", sorted(FORMATS.glob("profile-*.toml")), ids=lambda path: path.name)
def test_the_profile_of_each_release_still_loads(path):
    assert load_profile(str(path)).coils.mac_a_m2 == 4.0


def test_the_python_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False)
    assert outcome.attempted and not outcome.failed


def test_every_link_in_the_docs_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", linked.read_text().lower())
                assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], anchor


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
