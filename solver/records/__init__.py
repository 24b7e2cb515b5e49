"""The solver's results as they are stored and served. Directions are J2000 unless they say otherwise.

Every process imports these, so they must not bring in the fit, the planner or SciPy.
"""

from solver.records.attitudes import Direction, PastAttitude, Solution, Span, Summary, TimedDirection
from solver.records.calibration import Calibration
from solver.records.plans import Message, Pass, PlanPreview, Step, TrackPoint
from solver.records.trends import SpinPoint, Trend

__all__ = [
    "Calibration",
    "Direction",
    "Message",
    "Pass",
    "PastAttitude",
    "PlanPreview",
    "Solution",
    "Span",
    "SpinPoint",
    "Step",
    "Summary",
    "TimedDirection",
    "TrackPoint",
    "Trend",
]
