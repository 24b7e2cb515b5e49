"""What the plots share: colours, headings and the time axis."""

import textwrap
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from numpy.typing import ArrayLike, NDArray

from api.plots import Picture
from decoder.errors import InputError

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1c2430", "#7a8594"

Times = NDArray[np.datetime64]

_TICKS = ["%Y", "%Y-%m", "%m-%d", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_TICKS = ["", "%Y-%m", "%m-%d", "%m-%d", "%H:%M", "%H:%M:%S"]


def moments(time_s: ArrayLike) -> Times:
    return np.round(np.asarray(time_s, dtype=float) * 1000).astype(np.int64).astype("datetime64[ms]")


def times_of(times: Iterable[datetime]) -> Times:
    return moments([time.timestamp() for time in times])


def heading(figure: Figure, picture: Picture, what: str, *details: str) -> None:
    title = f"{picture.profile.name} {picture.subject}".strip() + f": {what}"
    lines = [part for line in (title, *details) for part in textwrap.wrap(_printable(line), 135, max_lines=3)]
    figure.suptitle("\n".join(lines), x=0.008, ha="left", fontsize=10, linespacing=1.5)


def _printable(text: str) -> str:
    """XML cannot hold control characters."""
    return "".join(character if character.isprintable() else " " for character in text)


def say_empty(figure: Figure, reason: str) -> None:
    figure.set_figheight(3)
    text = textwrap.fill(f"Nothing to plot: {_printable(reason)}", 100, max_lines=6)
    figure.text(0.5, 0.45, text, ha="center", va="center", color=GREY, fontsize=11)


def time_axis(axes: Axes, times: Times) -> None:
    if times.min() < np.datetime64("1000") or times.max() > np.datetime64("9000"):
        raise InputError("only times in the years 1000 to 8999 can be plotted")
    # Left alone, Matplotlib spreads a single time over four years.
    margin = max((times.max() - times.min()) // 50, np.timedelta64(5, "s"))
    axes.set_xlim(times.min() - margin, times.max() + margin)
    locator = AutoDateLocator(UTC, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    labels = ConciseDateFormatter(locator, UTC, _TICKS, None, _FIRST_TICKS, False)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(labels)
    days = sorted({str(time)[:10] for time in (times.min(), times.max())})
    axes.set_xlabel(f"Time (UTC), {' to '.join(days)}")


def right_ascension_axis(axes: Axes) -> None:
    """For values that run on through 0 or 360, so that a track across it stays whole."""
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 6) % 360:g}"))


def legend(figure: Figure, all_axes: Iterable[Axes], columns: int = 5) -> None:
    entries = {
        label: handle
        for axes in all_axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, markerscale=1.6)
