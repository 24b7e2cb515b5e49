"""Many revolutions: the axis about the orbit normal, and the spin's decay."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from api.plots import Picture
from api.plots import parts as p
from solver.records.trends import Offset, Trend


def draw_history(figure: Figure, picture: Picture[Trend]) -> None:
    what, trend = "the axis about the orbit normal", picture.data
    if (about := trend.from_normal) is None:
        p.heading(figure, picture, what)
        return p.say_empty(figure, trend.reasons["from_normal"])
    points, limit_deg = about.points, about.limit_deg
    summary = (
        f"Revolutions: {len(points)}, from {points[0].time.date()} to {points[-1].time.date()}. "
        f"Beyond {limit_deg:g} deg: {about.beyond_limit}. Worst: {about.worst_deg:.2f} deg. "
        f"Left out as ambiguous: {trend.ambiguous}."
    )
    p.heading(figure, picture, what, summary)
    figure.set_figheight(5.8)
    polar, against_time = figure.subplots(1, 2, width_ratios=(1, 1.15))

    limit = {"color": p.RED, "linestyle": "--", "label": f"{limit_deg:g} deg limit"}
    polar.add_patch(Circle((0, 0), limit_deg, fill=False, **limit))
    against_time.axhline(limit_deg, **limit)
    polar.plot(0, 0, "+", color=p.INK, ms=9, label="orbit normal")
    curve = trend.trend.curve if trend.trend else []
    cuts = [0, *(k for k, point in enumerate(curve) if point.after_gap), len(curve)]
    pieces: list[Sequence[Offset]] = [curve[first:last] for first, last in pairwise(cuts)]
    for records, marker, colour, label in (
        *((piece, "-", p.GREY, "polynomial trend") for piece in pieces),
        ([point for point in points if point.within_limit], "o", p.BLUE, "within the limit"),
        ([point for point in points if not point.within_limit], "s", p.RED, "beyond it"),
        (points[-1:], "*", p.INK, "newest"),
    ):
        if records:
            look = {"color": colour, "ms": 7 if marker == "*" else 3.5, "label": label}
            polar.plot([each.x_deg for each in records], [each.y_deg for each in records], marker, **look)
            times = p.times_of(each.time for each in records)
            against_time.plot(times, [each.from_normal_deg for each in records], marker, **look)

    reach_deg = 1.12 * max(limit_deg, about.worst_deg)
    polar.set(xlim=(-reach_deg, reach_deg), ylim=(-reach_deg, reach_deg), aspect="equal")
    polar.set(xlabel="Toward the ascending node (deg)", ylabel="90 deg on from the node (deg)")
    against_time.set(ylim=(0, reach_deg), ylabel="Angle from the normal (deg)")
    p.time_axis(against_time, p.times_of(each.time for each in points))
    return p.legend(figure, [polar], 6)


def draw_spin(figure: Figure, picture: Picture[Trend]) -> None:
    spin, decays, limits = picture.data.spin, picture.data.spin_decay or [], picture.profile.limits
    if not spin:
        p.heading(figure, picture, "spin decay")
        return p.say_empty(figure, "no attitude has a spin rate")
    p.heading(figure, picture, "spin decay", picture.data.reasons.get("spin_decay", ""))
    figure.set_figheight(5.5)
    axes = figure.subplots()
    times = p.times_of(each.time for each in spin)
    axes.plot(times, [each.spin_rpm for each in spin], "o", color=p.BLUE, ms=3.5, label="measured")
    # The legend has room for the newest few.
    for age, decay in zip(range(len(decays) - 1, -1, -1), decays, strict=True):
        found = decay.reason or f"time constant {decay.time_constant_days:g} ± {decay.sigma_days:g} days"
        axes.plot(
            p.moments(np.linspace(decay.start.timestamp(), decay.end.timestamp())),
            np.geomspace(decay.start_rpm, decay.end_rpm),
            color=(p.ORANGE, p.GREEN, p.PURPLE, p.SKY, p.GREY)[min(age, 4)],
            label=f"from {decay.start:%Y-%m-%dT%H:%M}Z: {found}" if age < 4 else "earlier decays",
        )
    low_rpm, high_rpm = axes.get_ylim()
    for limit_rpm in (limits.spin_min_rpm, limits.spin_max_rpm):
        if limit_rpm is not None and low_rpm < limit_rpm < high_rpm:
            axes.axhline(limit_rpm, color=p.RED, linestyle="--", label="limit")
    axes.set_ylabel("Spin rate (rpm)")
    p.time_axis(axes, times)
    return p.legend(figure, [axes], 2)
