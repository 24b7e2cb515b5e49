"""python -m benchmarks.accuracy [TABLE...]: measure the errors, and rewrite tables in docs/accuracy.md."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks import accuracy_cases as cases
from benchmarks import accuracy_elfin
from benchmarks.accuracy_cases import DATA, HORIZON, MAGNETOMETER, MONITORS, PROFILE, SUN, Case
from benchmarks.accuracy_fault_tables import draw_rows, drawn, sample_rows
from solver.attitude_files import read_attitudes
from solver.determine import Attitude, Guidance, NoSolution
from solver.dynamics.drift import fit_moment, predict_drift
from solver.environment.frames import angle_deg, unit_vector
from solver.environment.sun import sun_direction
from solver.orbit_files import read_orbits
from solver.revolutions import determine_each
from solver.robust import rms

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/accuracy.md"
SIMULATED_ORBITS = 48
SIMULATED_PASSES = 24
PAPER = ("asens3", "bsens2", "csensg", "csensh", "three-cones")

Row = Sequence[object]
COLUMNS = (
    "data",
    "arcs",
    "median error",
    "worst error",
    "median sigma",
    "rms error/sigma",
    "ambiguous",
    "no solution",
)


def statistics(label: str, solved: Sequence[tuple[Case, Attitude]], tried: int) -> Row:
    errors = np.array([case.nearer_error_deg(attitude) for case, attitude in solved])
    sigmas = np.array([attitude.sigma_deg for _, attitude in solved])
    ambiguous = sum(attitude.quality == "ambiguous" for _, attitude in solved)
    figures = (f"{value:.3f}" for value in (np.median(errors), errors.max(), np.median(sigmas)))
    return label, tried, *figures, f"{rms(errors / sigmas):.2f}", ambiguous, tried - len(solved)


def study(label: str, arcs: Sequence[Case], **options: object) -> Row:
    solved = []
    for case in arcs:
        with suppress(NoSolution):
            solved.append((case, case.solve(**options)))
    return statistics(label, solved, len(arcs))


def elfin_rows(flight: Path) -> Iterator[Row]:
    yield COLUMNS
    tapes = cases.elfin_cases(flight / "elfin-2022-01-12", "tapes/*.tape")
    yield study(
        "2022-01-12, the day as one arc", cases.elfin_cases(flight / "elfin-2022-01-12", "measurements.csv")
    )
    yield study("its six-minute tapes, each alone", tapes)
    yield study("each with `--prior 115,10`", tapes, guidance=Guidance(prior=(115, 10)))
    together = determine_each(
        [(None, tape.measurements) for tape in tapes], [tapes[0].orbit], PROFILE, "fit", Guidance()
    )
    yield statistics("all twelve in one command", list(zip(tapes, together, strict=True)), len(tapes))
    (failing,) = cases.elfin_cases(flight / "elfin-2020-10-01", "measurements.csv")
    attitude = failing.solve()
    label = f"2020-10-01: `{attitude.quality}`, with `{', '.join(attitude.set_aside)}` set aside"
    yield (
        label,
        1,
        "unknown",
        "unknown",
        f"{attitude.sigma_deg:.3f}",
        "unknown",
        int(bool(attitude.alternate)),
        0,
    )


def taiyo_rows() -> Iterator[Row]:
    (orbit,) = read_orbits((DATA / "taiyo-1975/orbit.toml").read_bytes())
    attitudes = read_attitudes((DATA / "taiyo-1975/attitudes.csv").read_bytes(), of_date=True)
    revs, time_s = (
        np.array([a.rev for a in attitudes]),
        np.array([a.epoch.timestamp() for a in attitudes]),
    )
    axes = unit_vector([a.ra_deg for a in attitudes], [a.dec_deg for a in attitudes])
    off_deg, early, late = angle_deg(axes, orbit.normal(time_s)), revs <= 47, revs >= 1021
    sun_deg = angle_deg(axes, sun_direction(time_s))[late]
    whole, half = (
        fit_moment([orbit], time_s[late], axes[late]),
        fit_moment([orbit], time_s[late][:9], axes[late][:9]),
    )
    ahead_deg = angle_deg(
        predict_drift([orbit], half.time_s, half.axis, half.rad_s_per_t, time_s[late][9:]), axes[late][9:]
    )
    yield "the paper says", "we measure"
    yield (
        "the axis began in the orbit plane",
        f"{off_deg[early].min():.1f} to {off_deg[early].max():.1f} from the normal, revs 11 to 47",
    )
    yield "four manoeuvres brought it within 5 degrees", f"{off_deg[revs == 132][0]:.1f} at rev 132"
    yield (
        "it then stayed within 10 degrees",
        f"{off_deg[late].min():.1f} to {off_deg[late].max():.1f}, revs 1021 to 1261",
    )
    yield (
        "the Sun sensor reads in 1 degree steps",
        f"in {np.sum(np.abs(sun_deg - np.round(sun_deg)) <= 0.2)} of those 18 the Sun angle is within "
        "0.2 of a whole number",
    )
    yield (
        "torque theory follows the drift to 3 degrees",
        f"one moment ({whole.rad_s_per_t:.3f} rad/s/T) leaves {rms(whole.miss_deg):.2f} rms and "
        f"{whole.miss_deg.max():.1f} at worst; "
        f"fitted to the first nine, it predicts the last nine to {rms(ahead_deg):.2f} rms",
    )


def reference_rows() -> Iterator[Row]:
    yield COLUMNS
    names = cases.reference_names()
    faulty = [name for name in names if not name.startswith("clean")]
    tapes = [cases.reference_case(name) for name in names]
    yield study("`rough-*` and `noisy-*`, TLE", [cases.reference_case(name) for name in faulty])
    yield study("the same, mean elements", [cases.reference_case(name, "orbit.toml") for name in faulty])
    yield study("`clean-*`", [cases.reference_case(name) for name in names if name not in faulty])
    yield study("all, first quarter", [tape.quarter() for tape in tapes])
    yield study("all, first 100 frames", [tape.first(100) for tape in tapes])
    for method in PAPER:
        yield study(f"all, `{method}`", tapes, method=method)


def simulated_rows() -> Iterator[Row]:
    yield COLUMNS
    orbits = [cases.simulated_case(seed) for seed in range(SIMULATED_ORBITS)]
    passes = [cases.simulated_case(1000 + seed, mode=2) for seed in range(SIMULATED_PASSES)]
    yield study("one orbit, every sensor", orbits)
    for label, missing in (
        ("no coil monitors", MONITORS),
        ("Sun and magnetometer", HORIZON),
        ("magnetometer alone", HORIZON + SUN),
        ("horizon alone", MAGNETOMETER + SUN),
    ):
        yield study(label, [case.without(*missing) for case in orbits])
    yield study("first quarter", [case.quarter() for case in orbits])
    yield study("first 100 frames", [case.first(100) for case in orbits])
    yield study("ten-minute real-time pass", passes)
    yield study("its first 100 frames (25 s)", [case.first(100) for case in passes])
    for method in PAPER:
        yield study(f"one orbit, `{method}`", orbits, method=method)


def main() -> None:
    tables = {"taiyo": taiyo_rows(), "reference": reference_rows(), "simulated": simulated_rows()}
    tables |= {"samples": sample_rows(), "draws": draw_rows(drawn())}
    flight = Path(os.environ.get("TAIYO_REFERENCE_DATA", ROOT.parent / "shared")) / "flight"
    if all((flight / day).is_dir() for day, _, _ in accuracy_elfin.RUNS.values()):
        tables |= {"elfin-days": accuracy_elfin.rows(flight), "elfin": elfin_rows(flight)}
    else:
        print("ELFIN's data are not in TAIYO_REFERENCE_DATA, so its tables are left as they are.\n")
    page = PAGE.read_text()
    for name, rows in tables.items():
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        header, *lines = (f"| {' | '.join(map(str, row))} |\n" for row in rows)
        table = "".join([f"<!-- {name} -->\n", header, "|---" * header.count(" |") + "|\n", *lines])
        print(table, flush=True)
        page = re.sub(rf"<!-- {name} -->\n(\|.*\n)*", lambda _, table=table: table, page)
    PAGE.write_text(page)


if __name__ == "__main__":
    main()
