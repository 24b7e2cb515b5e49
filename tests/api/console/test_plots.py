"""Plots from the API and from `taiyo plot`."""

import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from typer.testing import CliRunner

from api.plots import Picture, Reviewed, history, revolution
from api.plots.render import render
from decoder.errors import InputError
from decoder.profile import load_profile
from solver.records import Solution, TimedDirection, Trend
from solver.review import Detail
from station.cli import build
from tests.api.console.pages import MARKUP, OTHER
from tests.support import ROOT, TAPES

WHEEL = TAPES / "rough-wheel"
FILES = [WHEEL / "pass.tape", "--orbit", WHEEL / "orbit.tle"]


def words(svg):
    return " ".join(text.text or "" for text in ElementTree.fromstring(svg).iterfind(".//{*}text"))


def run(*args):
    done = CliRunner().invoke(build(), list(map(str, args)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.fixture
def plot(tmp_path):
    def words_of_plot(*args):
        run("plot", *args, "-o", tmp_path / "plot.svg")
        return words((tmp_path / "plot.svg").read_bytes())

    return words_of_plot


def test_every_picture_from_the_api(shared, draft):
    api, plan = shared.operator, draft(shared.operator)
    rev = f"/revolutions/{shared.wheel['revolution_id']}/plots"
    wanted = {
        f"{rev}/sensors": ["rev 1176", "Sun angle (deg)", "Residual (nT)", "predicted", "not used"],
        f"{rev}/branches": ["RA (deg, J2000)", "sun+horizon", f"Dec {shared.wheel['dec_deg']:.3f}"],
        "/spacecraft/3/plots/history": ["10 deg limit", "Beyond 10 deg: 1"],
        "/spacecraft/3/plots/spin": ["Spin rate (rpm)"],
        f"/plans/{plan['id']}/plot": [f"plan {plan['id']}", "KP (level)", "From the normal (deg)"],
    }
    for path, phrases in wanted.items():
        said = words(api.ok(path, form="svg"))
        assert [phrase for phrase in [*phrases, "Time (UTC)"] if phrase not in said] == []
    answer = api.get("/spacecraft/3/plots/history")
    assert answer.headers["content-type"] == "image/png"
    assert imread(io.BytesIO(answer.content)).shape[1] == 1430


def test_empty_data_give_a_plot_that_says_so_and_a_name_stays_text(shared):
    api, rev = shared.operator, f"/revolutions/{shared.unsolved['revolution_id']}"
    said = words(api.ok(f"{rev}/plots/sensors", form="svg"))
    assert f"{MARKUP} $\\nosuch$" in said and "Axial field (nT)" in said
    assert f"No attitude: {api.ok(rev)['reason'][:40]}" in said
    assert "Nothing to plot" in words(api.ok(f"{rev}/plots/branches", form="svg"))
    for kind in ("history", "spin"):
        assert "Nothing to plot" in words(api.ok(f"/spacecraft/3/plots/{kind}", form="svg", end="1970-01-01"))
    for path in ("/revolutions/999/plots/sensors", "/spacecraft/9/plots/spin", "/plans/999/plot"):
        assert api.get(path).status_code == 404
    assert api.get(f"{rev}/plots/sensors", params={"form": "pdf"}).status_code == 422


def test_from_a_stations_store(shared, plot):
    where = ["--data-dir", shared.data_dir]
    assert "rev 1213" in plot("branches", *where, "--spacecraft", OTHER)
    assert "No attitude" in plot("sensors", *where, "--spacecraft", OTHER, "--rev", shared.unsolved["rev"])
    assert "Revolutions: 1" in plot("history", *where, "--spacecraft", 3, "--start", "1975-06-01")
    with pytest.raises(InputError, match="give --spacecraft"):
        plot("spin", *where)
    with pytest.raises(InputError, match="Taiyo has no rev 5"):
        plot("sensors", *where, "--spacecraft", 3, "--rev", 5)


def test_from_files(plot, tmp_path):
    assert "rev 1176: sensors against prediction" in plot("sensors", *FILES)
    (tmp_path / "wheel.csv").write_text(run("decode", WHEEL / "pass.tape", "--year", 1975, "--csv"))
    assert "Revolutions: 1" in plot("history", tmp_path / "wheel.csv", *FILES[1:])
    start = ["--axis", "163,66", "--spin-rpm", 10, "--at", "1975-06-02"]
    (tmp_path / "plan.json").write_text(
        run("plan", *FILES[1:], *start, "--goal", "keep", "--days", 1, "--json")
    )
    assert "goal keep" in plot("plan", tmp_path / "plan.json")


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["sensors", *FILES, "-o", "plot.pdf"], "must end in .png or .svg"),
        (["sensors", FILES[0]], "needs --orbit"),
        (["sensors", *FILES[1:]], "--orbit does not apply to a plot with no FILE"),
        (["sensors", *FILES, "--rev", 5], "hold no rev 5"),
        (["spin", *FILES, "--rev", 1176], "--rev does not apply"),
        (["spin", *FILES, "--data-dir", "here"], "--data-dir does not apply"),
        (["spin", "--data-dir", "nowhere"], "holds no station"),
        (["plan", WHEEL / "truth.json"], "not the output of taiyo plan --json"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(args, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        run("plot", *args)
    assert list(tmp_path.iterdir()) == []


def test_branches_near_ra_zero_stay_together():
    track = [
        TimedDirection(time=f"1975-06-01T00:0{k}:00Z", ra_deg=ra, dec_deg=5)
        for k, ra in ((0, 359.5), (9, 0.5))
    ]
    attitude = {"ra_deg": 0.1, "dec_deg": 5, "sigma_deg": 0.1, "epoch": track[0].time, "track": track}
    attitude |= {"method": "fit", "quality": "good", "mirror": None}
    solved = {"time_s": [170812800, 170812860], "ra_deg": [359, 1], "dec_deg": [5, 5]}
    points = {"horizon": solved | {"other_ra_deg": [179, 181], "other_dec_deg": [-5, -5]}}
    reviewed = Reviewed(Detail(channels={}, points=points), Solution.model_construct(**attitude))
    figure = Figure(layout="constrained")
    revolution.draw_branches(figure, Picture("branches", load_profile(), "", reviewed))
    drawn = [line.get_ydata().round(9).tolist() for line in figure.axes[0].lines]
    assert drawn == [[179, 181], [-1, 1], [-0.5, 0.5]]


def trend_of(**parts):
    empty = dict.fromkeys(("from_normal", "trend", "moment", "spin_decay"))
    return Trend(**{"count": 0, "ambiguous": 0, "spin": [], "reasons": {}} | empty | parts)


def test_the_ring_is_the_profiles_limit():
    point = {
        "time": "1975-06-01T00:00:00Z",
        "from_normal_deg": 5,
        "rev": 1,
        "x_deg": 3,
        "y_deg": -4,
        "within_limit": False,
    }
    about = {"points": [point], "limit_deg": 4.5, "worst_deg": 5, "beyond_limit": 1}
    figure = Figure(layout="constrained")
    history.draw_history(figure, Picture("history", load_profile(), "", trend_of(from_normal=about)))
    polar = figure.axes[0]
    assert [ring.get_radius() for ring in polar.patches] == [4.5]
    assert {line.get_label(): line.get_xydata().tolist() for line in polar.lines}["beyond it"] == [[3, -4]]


def test_threads_draw_the_same_bytes_as_one_alone():
    spin = [
        {"rev": day, "time": f"1975-06-0{day}T00:00:00Z", "spin_rpm": 10 - day / 50} for day in range(1, 6)
    ]
    profile = load_profile().model_copy(update={"name": "$x^$\x01"})
    picture = Picture("spin", profile, "", trend_of(spin=spin))
    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(render, [picture] * 4, ["svg"] * 4)) == {alone := render(picture, "svg")}
    assert "$x^$" in words(alone)


def test_matplotlib_waits_until_a_plot_is_asked_for_and_pyplot_is_never_loaded():
    script = (
        "import sys, api.app, station.cli; station.cli.build(); assert 'matplotlib' not in sys.modules\n"
        "import api.plots.render; assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)


@pytest.mark.parametrize(("provisional", "label"), [(True, "not solved yet"), (False, "not used")])
def test_readings_after_a_provisional_solve_are_not_called_unused(provisional, label):
    end = TimedDirection(time="1975-06-01T00:00:00Z", ra_deg=1, dec_deg=5).time
    attitude = {"ra_deg": 1, "dec_deg": 5, "sigma_deg": 0.1, "epoch": end, "end": end}
    attitude |= {"method": "fit", "quality": "good", "provisional": provisional}
    channel = {"label": "Sun angle", "unit": "deg", "time_s": [170812800, 170812860], "used": [True, False]}
    channel |= {name: [1, 1] for name in ("measured", "predicted", "residual")}
    reviewed = Reviewed(Detail(channels={"sun": channel}, points={}), Solution.model_construct(**attitude))
    revolution.draw_sensors(figure := Figure(), Picture("sensors", load_profile(), "rev 1", reviewed))
    assert [line.get_label() for line in figure.axes[0].lines] == ["measured", label, "predicted"]
