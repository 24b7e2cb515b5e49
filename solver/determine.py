"""The attitude of one arc, by any method."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from decoder.times import to_datetime
from solver.attitude import Attitude, Candidate, Guidance, Neighbour, NoSolution
from solver.body import with_body
from solver.branches import Choice, choose, is_expected, until_firm
from solver.coils import CoilState
from solver.counts import against_the_stars, calibrated
from solver.environment.frames import DAY_S, angle_deg, direction_deg, ra_dec_deg
from solver.fit.faults import NO_FAULTS, Faults
from solver.fit.findings import DEGRADING, corrections, zero_readings
from solver.fit.motion import last_settings, switched_coils
from solver.fit.solve import fit_candidates
from solver.orbits.orbit import Orbit, stale_warnings
from solver.paper.audit import audited
from solver.paper.methods import PAPER_METHODS, paper_candidates, table_rows
from solver.paper.points import PointSolutions, point_solutions
from solver.readings import usable_readings, within_orbit
from solver.records.attitudes import Direction, Unsettled
from solver.sensors.horizon import CHORDS
from solver.sensors.registry import ATTITUDE_CHANNELS
from solver.sensors.scene import Scene
from solver.spin import measure_spin

__all__ = ["METHODS", "Attitude", "Guidance", "Neighbour", "NoSolution", "determine"]

METHODS = ("fit", *PAPER_METHODS)

_SETTLERS = {"operator": "the operator", "prior": "the prior", "neighbours": "neighbouring revolutions"}
_LONGEST_ARC_DAYS = 16  # bounds the memory of the fit's one-minute grid
_WEAK_SIGMA_DEG = 2.0  # worse than the 1.5 degrees within which a plan must end
USELESS_SIGMA_DEG = 15.0  # no better than an operator's guess: the default sigma of a prior


def determine(
    measurements: Measurements,
    orbit: Orbit,
    profile: Profile,
    *,
    rev: int | None = None,
    method: str = "fit",
    guidance: Guidance = Guidance(),  # noqa: B008 (frozen)
    neighbours: Sequence[Neighbour] = (),
    coils: CoilState | None = None,
    provisional: bool = False,
) -> Attitude:
    """The spin axis at the middle of the arc. Raises NoSolution, with the reason, rather than guess.

    `coils` is the state to assume for any coil whose monitor the measurements do not show. While a
    tape is still arriving, `provisional` also calls the result ambiguous if it could be a degree off.
    """
    arc = FittedArc(rev, measurements, orbit, profile, method, guidance, coils)
    return arc.attitude(neighbours, provisional)


class FittedArc:
    """Every axis that an arc's data allow. This is the costly part, and needs no other revolution."""

    def __init__(
        self,
        rev: int | None,
        measurements: Measurements,
        orbit: Orbit,
        profile: Profile,
        method: str,
        guidance: Guidance,
        coils: CoilState | None = None,
    ) -> None:
        require_method(method)
        self.rev, self.measurements, self.orbit = rev, measurements, orbit
        self.method, self.guidance = method, guidance
        usable = usable_readings(measurements, guidance.exclude)
        usable, self.cautions = within_orbit(usable, orbit)
        usable, profile = calibrated(usable, orbit, profile)
        self.usable, self.profile = usable, profile = usable, with_body(profile, usable)
        _require_an_arc(usable)
        self.scene, self.spin = Scene.of(orbit, usable.time_s), measure_spin(usable, profile)
        self._solutions: dict[Faults, dict[str, PointSolutions]] = {}
        self._assumed_coils = asdict(coils) if coils else {}

    @cached_property
    def candidates(self) -> list[Candidate]:
        by_paper = [] if self.method == "fit" else paper_candidates(self.method, self.solutions())
        fitted = fit_candidates(
            self.usable,
            self.scene,
            self.orbit,
            self.profile,
            self.spin,
            self._assumed_coils,
            self._is_expected,
        )
        if by_paper and (corrected := corrections(fitted[0].findings)) != NO_FAULTS:
            by_paper = paper_candidates(self.method, self.solutions(corrected))
        return audited(by_paper, fitted) if by_paper else fitted

    def solutions(self, corrected: Faults = NO_FAULTS) -> dict[str, PointSolutions]:
        """The paper's point solutions, with the clock and the signs corrected."""
        if corrected not in self._solutions:
            usable, spin = corrected.corrected(self.usable), self.spin.earlier(corrected.clock_s)
            scene = Scene.of(self.orbit, usable.time_s) if corrected.clock_s else self.scene
            self._solutions[corrected] = point_solutions(usable, scene, self.profile, spin)
        return self._solutions[corrected]

    def _is_expected(self, axis: Floats, time_s: float) -> bool:
        return is_expected(axis, time_s, self.guidance, self.profile, self.orbit)

    def choice(self, neighbours: Sequence[Neighbour]) -> Choice:
        return choose(self.candidates, self.guidance, neighbours, self.profile, self.orbit)

    def attitude(self, neighbours: Sequence[Neighbour] = (), provisional: bool = False) -> Attitude:
        return self.describe(self.settled(neighbours, provisional))

    def settled(self, neighbours: Sequence[Neighbour] = (), provisional: bool = False) -> Choice:
        choice = alone = self.choice(())
        # An attitude is evidence for the neighbours, so whether there is one must not depend on them.
        if not alone.chosen.sigma_deg < USELESS_SIGMA_DEG:
            raise NoSolution(
                f"too little data: this arc does not fix the axis to {USELESS_SIGMA_DEG:g} degrees"
            )
        if alone.ambiguous and (helped := self.choice(neighbours)).chosen.sigma_deg < USELESS_SIGMA_DEG:
            choice = helped
        return until_firm(choice) if provisional else choice

    def describe(self, choice: Choice) -> Attitude:
        chosen, doubts = choice.chosen, list(choice.chosen.doubts)
        if chosen.sigma_deg > _WEAK_SIGMA_DEG:
            doubts.append(f"the data fix the axis only to {chosen.sigma_deg:.1f} degrees")
        findings, corrected = (
            (*chosen.findings, *zero_readings(self.measurements)),
            corrections(chosen.findings),
        )
        degraded = doubts or any(finding.kind in DEGRADING for finding in findings)
        ra_deg, dec_deg = direction_deg(chosen.axis)
        mirror = direction_deg(choice.rival.axis) if choice.rival else None
        track = np.column_stack([chosen.track_time_s, *ra_dec_deg(chosen.track_axis)])
        timed = against_the_stars(self.usable, self.orbit, chosen.axis)
        spin = self.spin if timed is self.usable else measure_spin(timed, self.profile)
        both = [one for one in (chosen, choice.rival) if one]
        return Attitude(
            spacecraft=self.profile.code,
            rev=self.rev,
            epoch_s=chosen.epoch_s,
            ra_deg=ra_deg,
            dec_deg=dec_deg,
            sigma_deg=chosen.sigma_deg,
            spin_rpm=spin.rpm(chosen.epoch_s + corrected.clock_s),
            method=self.method,
            quality="ambiguous" if choice.ambiguous else "degraded" if degraded else "good",
            alternate=mirror if choice.ambiguous else None,
            mirror=mirror,
            branches=tuple(one.branch(min(each.cost for each in both)) for one in both),
            settled_by=choice.settled_by,
            alone=_unsettled(self.choice(())) if choice.settled_by == "neighbours" else None,
            warnings=(*doubts, *(each.message for each in findings), *choice.warnings, *self._notes(choice)),
            findings=findings,
            final_sigma_deg=chosen.final_sigma_deg,
            from_normal_deg=float(angle_deg(chosen.axis, self.orbit.normal(chosen.epoch_s)[0])),
            start_s=float(chosen.track_time_s[0]),
            end_s=float(chosen.track_time_s[-1]),
            points=chosen.points,
            biases=chosen.biases,
            residuals=chosen.residuals,
            rejected=chosen.rejected,
            set_aside=chosen.set_aside,
            excluded=tuple(self.guidance.exclude),
            pairs=tuple(table_rows(self.solutions(corrected), chosen.axis)),
            coils=last_settings(self.measurements),
            switched=switched_coils(self.measurements),
            track=tuple((time_s, ra, dec) for time_s, ra, dec in track.tolist()),
        )

    def _notes(self, choice: Choice) -> list[str]:
        """Warnings that leave the quality as it is, because sigma or `quality` already allows for them."""
        notes = list(self.cautions)
        if choice.rival:
            apart_deg = angle_deg(choice.chosen.axis, choice.rival.axis)
            apart = f"another axis, {apart_deg:.1f} degrees away, fits about as well"
            notes.append(
                f"{apart}; settled by {_SETTLERS[choice.settled_by]}" if choice.settled_by else apart
            )
        limit_days = self.profile.limits.orbit_age_days
        for stale in stale_warnings(self.orbit, choice.chosen.epoch_s, limit_days, "the data"):
            notes.append(f"{stale}, and the limit is {limit_days:g}")
        if self.spin.source is None and any(np.isfinite(self.usable.column(name)).any() for name in CHORDS):
            nominal_rpm = self.profile.body.spin_rpm
            notes.append(f"no spin period was measured, so the chords were read from {nominal_rpm:g} rpm")
        return notes


def _unsettled(choice: Choice) -> Unsettled:
    """Rounded exactly as the ambiguous attitude's own record is."""
    assert choice.rival
    return Unsettled.at(
        *direction_deg(choice.chosen.axis),
        epoch=to_datetime(choice.chosen.epoch_s),
        sigma_deg=round(choice.chosen.sigma_deg, 5),
        alternate=Direction.at(*direction_deg(choice.rival.axis)),
    )


def require_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; the methods are {', '.join(METHODS)}")


def _require_an_arc(usable: Measurements) -> None:
    if not any(np.isfinite(usable.column(name)).any() for name in ATTITUDE_CHANNELS):
        raise NoSolution("too little data: there is no reading of an attitude sensor to use")
    days = (usable.time_s[-1] - usable.time_s[0]) / DAY_S
    if days > _LONGEST_ARC_DAYS:
        raise NoSolution(f"one arc may span {_LONGEST_ARC_DAYS} days, not {days:.0f}; add a rev column")
