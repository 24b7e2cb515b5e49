"""Copies of the source with an invented sensor or wire format added: one module, and one line."""

import shutil

from tests.support import ROOT

STAR_PROFILE = """
[sensors.star]
ra_deg = 279.235
dec_deg = 38.784

[telemetry.channels.star_angle_deg]
words = [12, 13]
scale = 0.01
none = [0]
"""


def _add(folder, module, registry, after, line):
    package = registry.split("/")[0]
    shutil.copytree(ROOT / package, folder / package)
    shutil.copy(ROOT / "tests/data/seams" / module, (folder / registry).parent)
    before = (folder / registry).read_text()
    assert before.count(after) == 1
    (folder / registry).write_text(before.replace(after, after + line))


def add_sensor(folder):
    _add(
        folder, "invented_sensor.py", "solver/sensors/registry.py", '"horizon",\n', '    "invented_sensor",\n'
    )


def add_format(folder):
    line = '    "invented": "decoder.formats.invented_format:InventedFormat",\n'
    _add(folder, "invented_format.py", "decoder/formats/__init__.py", "FORMATS = {\n", line)
