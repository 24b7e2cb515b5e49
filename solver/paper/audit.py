"""A check on the paper's methods, which see nothing wrong as long as two cones cross steadily."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.attitude import Candidate
from solver.branches import DECISIVE
from solver.environment.frames import angle_deg


def audited(candidates: Sequence[Candidate], fitted: Sequence[Candidate]) -> list[Candidate]:
    """The same axes, with the fit's doubts about the data.

    If the method's answer is not where the fit puts the axis, sigma grows to the distance between them.
    """
    least = min(candidate.cost for candidate in candidates)
    allowed = [candidate for candidate in candidates if candidate.cost <= least + DECISIVE]
    sigmas, apart_deg = min(
        (_apart_deg(own, fit) / float(np.hypot(own.sigma_deg, fit.sigma_deg)), _apart_deg(own, fit))
        for own in allowed
        for fit in fitted
        if fit.cost <= fitted[0].cost + DECISIVE
    )
    # The clock's zone and a sign are corrected first. These methods allow for no other fault.
    findings = tuple(each for each in fitted[0].findings if each.kind in ("time_zone", "reversed_sign"))
    ignored = [each.message for each in fitted[0].findings if each not in findings]
    doubts = (*fitted[0].doubts, *(f"this method ignores what the fit finds: {each}" for each in ignored))
    floor_deg = 0.0
    if sigmas > 3:  # more than the two methods' errors explain
        doubts += (f"a fit of all the data puts the axis {apart_deg:.1f} degrees from this one",)
        floor_deg = apart_deg
    return [
        replace(own, sigma_deg=max(own.sigma_deg, floor_deg), doubts=own.doubts + doubts, findings=findings)
        for own in candidates
    ]


def _apart_deg(candidate: Candidate, fit: Candidate) -> float:
    axis = [np.interp(candidate.epoch_s, fit.track_time_s, part) for part in fit.track_axis.T]
    return float(angle_deg(candidate.axis, axis))
