"""A picture as the bytes of a file."""

import io
import threading
from collections.abc import Callable
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from api.plots import Form, Kind, Picture, history, plan, revolution

_DRAW: dict[Kind, Callable[[Figure, Picture[Any]], None]] = {
    "sensors": revolution.draw_sensors,
    "branches": revolution.draw_branches,
    "history": history.draw_history,
    "spin": history.draw_spin,
    "plan": plan.draw_plan,
}
_STYLE = {
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "taiyo",  # so that the same data give the same bytes
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "grid.color": "#e4e7eb",
    "lines.linewidth": 1.1,
    "legend.frameon": False,
}
# Matplotlib's settings and font cache belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def render(picture: Picture, form: Form) -> bytes:
    with _ONE_AT_A_TIME, style.context(["default", _STYLE]):
        figure = Figure(figsize=(11, 7), dpi=130, layout="constrained")
        _DRAW[picture.kind](figure, picture)
        file = io.BytesIO()
        figure.savefig(file, format=form, metadata={"Date": None} if form == "svg" else None)
    return file.getvalue()
