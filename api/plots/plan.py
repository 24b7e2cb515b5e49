"""A plan's predicted track, and the coil settings that fly it."""

import numpy as np
from matplotlib.figure import Figure

from api.plots import Picture
from api.plots import parts as p
from solver.records import PlanPreview

_COILS = {"MAC": "MAC (polarity)", "KP": "KP (level)", "MSC": "MSC (polarity)"}


def draw_plan(figure: Figure, picture: Picture[PlanPreview]) -> None:
    plan, track = picture.data, picture.data.track
    what = f"predicted track for the goal {plan.goal}"
    if not track:
        p.heading(figure, picture, what)
        return p.say_empty(figure, "the plan has no track")
    end = track[-1]
    summary = (
        f"Steps: {len(plan.steps)}. Loads: {len(plan.messages)}. Ends at RA {end.ra_deg:.2f}, "
        f"Dec {end.dec_deg:.2f}, {end.from_normal_deg:.2f} deg from the normal, "
        f"{end.spin_rpm:.2f} rpm."
    )
    p.heading(figure, picture, what, summary)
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
