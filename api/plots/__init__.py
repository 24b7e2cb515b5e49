"""Plots (the paper's GPLOTT). Only `render` and the modules that it draws with import Matplotlib."""

from dataclasses import dataclass
from typing import Generic, Literal

from typing_extensions import TypeVar  # the standard one has no default before Python 3.13

from decoder.profile import Profile
from solver.records import PlanPreview, Solution, Trend
from solver.review import Detail

Form = Literal["png", "svg"]
Kind = Literal["sensors", "branches", "history", "spin", "plan"]


@dataclass(frozen=True)
class Reviewed:
    """A revolution's attitude with its `review`, or else its `unsolved` readings and why it has none."""

    detail: Detail
    attitude: Solution | None = None
    reason: str = ""


Data = TypeVar("Data", covariant=True, default=Reviewed | Trend | PlanPreview)


@dataclass(frozen=True)
class Picture(Generic[Data]):
    kind: Kind
    profile: Profile
    subject: str  # as in "rev 1176"
    data: Data  # Reviewed for sensors and branches, Trend for history and spin, PlanPreview for plan
