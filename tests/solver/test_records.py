"""The records read what a release stored, and write it back unchanged."""

import json
import subprocess
import sys
import zipfile

import pytest

from solver import coils
from solver.records import PlanPreview, Solution, Step, Summary
from tests.support import ROOT


def stored(table, key):
    """The JSON cell that has this key, from the first row of a table in the release's backup."""
    with zipfile.ZipFile(ROOT / "tests/data/formats/backup-1-schema-0002.zip") as backup:
        cells = backup.read(f"{table}.copy").decode().splitlines()[0].split("\t")
    return next(json.loads(cell.replace("\\\\", "\\")) for cell in cells if f'"{key}":' in cell)


@pytest.mark.parametrize(
    "record, table, key", [(Solution, "attitudes", "pairs"), (PlanPreview, "plans", "track")]
)
def test_what_the_release_stored_comes_back_value_for_value(record, table, key):
    original = stored(table, key)
    assert (
        original.items()
        <= record.model_validate(original).model_dump(mode="json", exclude_unset=True).items()
    )


def test_a_plan_that_the_release_stored_has_no_sigma_or_calibration():
    plan = PlanPreview.model_validate(stored("plans", "track")).to_json()
    assert plan["calibration"] is None
    assert {point["sigma_deg"] for point in [plan["predicted"], *plan["track"]]} == {None}


def test_only_a_station_writes_out_provisional():
    summary = Summary(**stored("attitudes", "pairs"), provisional=True)
    assert summary.provisional and "provisional" not in summary.to_json()


def test_a_step_goes_to_a_record_and_back():
    step = coils.Step(170_890_200.0, "KP", -24)
    assert Step.of(step).to_json() == {"time": "1975-06-01T21:30:00.000Z", "coil": "KP", "setting": -24}
    assert Step.of(step).timed() == step


def test_a_worker_solves_and_plans_without_importing_scipy():
    script = "import sys, solver.revolutions, solver.control.plan; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
