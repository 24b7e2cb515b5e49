"""A plan's predicted track, and the coil settings that fly it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from api.plots import Picture
from api.plots import parts as p
from decoder.measurements import Floats
from solver.records import Calibration, PlanPreview, TrackPoint

_COILS = {"MAC": "MAC (polarity)", "KP": "KP (level)", "MSC": "MSC (polarity)"}


def draw_plan(figure: Figure, picture: Picture[PlanPreview]) -> None:
    plan, track = picture.data, picture.data.track
    what = f"predicted track for the goal {plan.goal}"
    if not track:
        p.heading(figure, picture, what)
        return p.say_empty(figure, "the plan has no track, as it was made with no attitude")
    end = track[-1]
    summary = (
        f"Steps: {len(plan.steps)}. Loads: {len(plan.messages)}. Ends at RA {end.ra_deg:.2f}, "
        f"Dec {end.dec_deg:.2f}, {end.from_normal_deg:.2f} deg from the normal, "
        f"{end.spin_rpm:.2f} rpm."
    )
    if end.sigma_deg is not None:
        summary += f" Sigma at the end: {end.sigma_deg:.2f} deg."
    p.heading(figure, picture, what, summary, *_values_used(plan.calibration))
    figure.set_figheight(8)
    grid, times = figure.subplots(4, 2, sharex=True), p.times_of(point.time for point in track)

    ra_deg = np.unwrap([point.ra_deg for point in track], period=360)
    for axes, values, label in (
        (grid[0][0], [point.from_normal_deg for point in track], "From the normal (deg)"),
        (grid[1][0], ra_deg, "RA (deg, J2000)"),
        (grid[2][0], [point.dec_deg for point in track], "Dec (deg, J2000)"),
        (grid[0][1], [point.spin_rpm for point in track], "Spin rate (rpm)"),
    ):
        axes.plot(times, values, color=p.BLUE, label="predicted")
        axes.set_ylabel(label)
    if end.sigma_deg is not None:
        _draw_sigma(grid[:3, 0].tolist(), times, track, ra_deg)
    limit_deg = picture.profile.limits.axis_from_normal_deg
    grid[0][0].axhline(limit_deg, color=p.RED, linestyle="--", label=f"{limit_deg:g} deg limit")
    grid[0][0].set_ylim(bottom=0)
    p.right_ascension_axis(grid[1][0])

    counts = [message.step_count for message in plan.messages]
    if counts:
        uplinks = p.times_of(message.uplink_at for message in plan.messages)
        grid[3][0].vlines(uplinks, 0, counts, color=p.GREEN, linewidth=2.5, label="uplink")
    grid[3][0].set(ylabel="Load (steps)", ylim=(0, 1.1 * max(counts, default=1)))

    for axes, (coil, label) in zip(grid[1:, 1], _COILS.items(), strict=True):
        steps = [step for step in plan.steps if step.coil == coil]
        settings = [plan.coils.get(coil.lower(), 0), *(step.setting for step in steps)]
        edges = np.concatenate([times[:1], p.times_of(step.time for step in steps), times[-1:]])
        axes.step(edges, [*settings, settings[-1]], where="post", color=p.ORANGE, label="coil setting")
        axes.set_ylabel(label)
        if coil != "KP":
            axes.set(ylim=(-1.2, 1.2), yticks=(-1, 0, 1))
    for axes in grid[-1]:
        p.time_axis(axes, times)
    return p.legend(figure, grid.flat)


def _draw_sigma(panels: list[Axes], times: p.Times, track: list[TrackPoint], ra_deg: Floats) -> None:
    """The sigma is an angle in any direction, so each panel shows the whole of it."""
    off_deg, dec_deg, sigma_deg = np.array([(e.from_normal_deg, e.dec_deg, e.sigma_deg) for e in track]).T
    in_ra_deg = np.minimum(sigma_deg / np.maximum(np.cos(np.radians(dec_deg)), 1e-9), 180)
    bands = (
        np.clip([off_deg - sigma_deg, off_deg + sigma_deg], 0, 180),
        (ra_deg - in_ra_deg, ra_deg + in_ra_deg),
        np.clip([dec_deg - sigma_deg, dec_deg + sigma_deg], -90, 90),
    )
    for axes, (low, high) in zip(panels, bands, strict=True):
        axes.fill_between(times, low, high, color=p.SKY, alpha=0.35, linewidth=0, label="one sigma")


def _values_used(used: Calibration | None) -> list[str]:
    if used is None:
        return []
    source = f"Learnt from {used.attitudes} attitudes" if used.attitudes else "From the profile"
    named = {
        "MAC gain": used.mac_gain,
        "KP gain": used.kp_gain,
        "MSC gain": used.msc_gain,
        "residual moment": used.residual_a_m2,
    }
    values = ", ".join(f"{name} {each.value:.3f} ± {each.sigma:.3f}" for name, each in named.items())
    return [f"{source}: {values} A m²."]
