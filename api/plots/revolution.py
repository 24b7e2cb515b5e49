"""One revolution: its sensors against prediction, and both branches of its point solutions."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from api.plots import Picture, Reviewed
from api.plots import parts as p
from decoder.measurements import Floats
from decoder.times import format_time
from solver.records import Solution
from solver.review import ChannelReview

_PAIR_COLOURS = {
    "sun+magnetometer": p.BLUE,
    "sun+horizon": p.ORANGE,
    "magnetometer+horizon": p.GREEN,
    "magnetometer": p.PURPLE,
    "horizon": p.SKY,
    "sun+magnetometer+horizon": p.RED,
}
# Beyond this many points, an SVG holds them as an image.
_MOST_VECTOR_POINTS = 3000
_LONGEST_JOINED_S = 120.0  # over a longer gap, a straight line would no longer follow the prediction
_CLOSE_UP_DEG = 5.0  # wide enough for the scatter of the paper's point solutions
_FAINT = "60"  # the alpha of a hexadecimal colour


def _solution(reviewed: Reviewed) -> str:
    if (attitude := reviewed.attitude) is None:
        return f"No attitude: {reviewed.reason}"
    quality = attitude.quality + (", provisional" if attitude.provisional else "")
    return (
        f"RA {attitude.ra_deg:.3f}, Dec {attitude.dec_deg:.3f}, sigma {attitude.sigma_deg:.3f} deg "
        f"(J2000) at {format_time(attitude.epoch)[:19]}Z, by {attitude.method}: {quality}"
    )


def _dots(axes: Axes, times: p.Times, values: Floats, marker: str, colour: str, label: str = "") -> None:
    if len(times):
        many = len(times) > _MOST_VECTOR_POINTS
        axes.plot(times, values, marker, color=colour, ms=3, mew=0.6, label=label, rasterized=many)


def draw_sensors(figure: Figure, picture: Picture[Reviewed]) -> None:
    channels, solved = list(picture.data.detail.channels.values()), picture.data.attitude
    what = "sensors against prediction" if solved else "sensors"
    p.heading(figure, picture, what, _solution(picture.data))
    if not channels:
        return p.say_empty(figure, "the revolution has no readings of an attitude sensor")
    figure.set_figheight(1.6 + 1.4 * len(channels))
    grid = figure.subplots(len(channels), 2 if solved else 1, sharex=True, squeeze=False)
    for row, channel in zip(grid, channels, strict=True):
        row[0].set_ylabel(f"{channel.label} ({channel.unit})")
        if solved:
            row[1].set_ylabel(f"Residual ({channel.unit})")
            _against_prediction(row[0], row[1], channel, solved)
        else:
            _dots(row[0], p.moments(channel.time_s), np.array(channel.measured), ".", p.BLUE, "measured")
    for axes in grid[-1]:
        p.time_axis(axes, p.moments(np.concatenate([channel.time_s for channel in channels])))
    return p.legend(figure, grid.flat)


def _against_prediction(left: Axes, right: Axes, channel: ChannelReview, attitude: Solution) -> None:
    time_s, used = np.array(channel.time_s), np.array(channel.used, dtype=bool)
    unseen = ~used & (time_s > attitude.end.timestamp()) & attitude.provisional
    times, rejected = p.moments(time_s), ~used & ~unseen
    measured, predicted, residual = np.array([channel.measured, channel.predicted, channel.residual], float)
    for axes, values in ((left, measured), (right, residual)):
        _dots(axes, times[used], values[used], ".", p.BLUE, "measured")
        _dots(axes, times[rejected], values[rejected], "x", p.RED, "not used")
        _dots(axes, times[unseen], values[unseen], ".", p.GREY, "not solved yet")
    # No line across a stretch in which the sensor saw nothing.
    steps_s = np.diff(time_s)
    usual_s = float(np.median(steps_s)) if len(steps_s) else 0
    gaps = np.flatnonzero(steps_s > max(_LONGEST_JOINED_S, 5 * usual_s)) + 1
    left.plot(
        np.insert(times, gaps, times[gaps]), np.insert(predicted, gaps, np.nan), c=p.INK, label="predicted"
    )
    right.axhline(0, color=p.INK, linewidth=0.6)
    if reach := 2 * float(np.abs(residual[used & np.isfinite(residual)]).max(initial=0)):
        right.set_ylim(-reach, reach)
        beyond = np.abs(residual) > reach
        _dots(right, times[beyond], 0.96 * reach * np.sign(residual[beyond]), "d", p.RED, "off the scale")


def draw_branches(figure: Figure, picture: Picture[Reviewed]) -> None:
    attitude, points = picture.data.attitude, picture.data.detail.points
    p.heading(figure, picture, "both branches of the point solutions", _solution(picture.data))
    if not (attitude and points):
        return p.say_empty(
            figure, "no sensor pair gives a point solution" if attitude else "there is no attitude"
        )

    def placed(name: str, values: ArrayLike | Sequence[float | None]) -> Floats:
        angles_deg = np.array(values, dtype=float)
        # From 90 below the solution, so that neither it nor a mirror opposite is cut in two.
        low_deg = attitude.ra_deg - 90
        return (angles_deg - low_deg) % 360 + low_deg if name == "ra_deg" else angles_deg

    grid = figure.subplots(2, 2, sharex=True)
    track_times = p.moments([point.time.timestamp() for point in attitude.track])
    for row, name, label in zip(grid, ("ra_deg", "dec_deg"), ("RA", "Dec"), strict=True):
        track = placed(name, [getattr(point, name) for point in attitude.track])
        for axes in row:
            for pair, solved in points.items():
                times, colour = p.moments(solved.time_s), _PAIR_COLOURS.get(pair, p.GREY)
                near, far = (placed(name, getattr(solved, key)) for key in (name, f"other_{name}"))
                _dots(axes, times[far != near], far[far != near], "+", colour + _FAINT)
                _dots(axes, times, near, ".", colour, pair)
            axes.plot(track_times, track, color=p.INK, label="solution", zorder=3)
            if mirror := attitude.mirror:
                axes.axhline(
                    float(placed(name, getattr(mirror, name))), color=p.INK, ls="--", label="its mirror"
                )
            axes.set_ylabel(f"{label} (deg, J2000)")
            if name == "ra_deg":
                p.right_ascension_axis(axes)
        reach_deg = _CLOSE_UP_DEG
        if name == "ra_deg":
            reach_deg /= max(np.cos(np.radians(attitude.dec_deg)), 0.1)
        row[1].set_ylim(track.min() - reach_deg, track.max() + reach_deg)
    grid[0][0].set_title("Dots: the branch nearer the solution. Crosses: the other.", loc="left")
    grid[0][1].set_title("Close to the solution", loc="left")
    for axes in grid[-1]:
        p.time_axis(axes, track_times)
    return p.legend(figure, grid.flat, 4)
