"""Where a list of steps takes the spacecraft, and how surely."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.measurements import Floats
from decoder.profile import Profile
from decoder.times import to_datetime
from solver.coils import CoilState, Step
from solver.control.track import thinned
from solver.control.uncertainty import sigma_along
from solver.dynamics import SpinState, Track, fly
from solver.dynamics.flight import OrbitField
from solver.environment.frames import angle_deg, ra_dec_deg
from solver.orbits.orbit import Orbit
from solver.records import Calibration, TrackPoint

_POINT_S = 60.0  # before thinning


@dataclass(frozen=True)
class Prediction:
    """The two arrays go with `track`."""

    track: Track
    from_normal_deg: Floats
    sigma_deg: Floats

    def points(self) -> list[TrackPoint]:
        columns = [*ra_dec_deg(self.track.axis), self.track.spin_rpm, self.from_normal_deg, self.sigma_deg]
        rows = np.column_stack(columns).round(4).tolist()
        return [
            TrackPoint(
                time=to_datetime(t),
                ra_deg=ra,
                dec_deg=dec,
                spin_rpm=rpm,
                from_normal_deg=off,
                sigma_deg=sigma,
            )
            for t, (ra, dec, rpm, off, sigma) in zip(self.track.time_s.tolist(), rows, strict=True)
        ]


NO_PREDICTION = Prediction(Track(np.empty(0), np.empty((0, 3)), np.empty(0)), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Outset:
    """What is known as a plan begins. `profile` is as written, without the calibration."""

    orbit: Orbit
    profile: Profile
    calibration: Calibration
    state: SpinState
    sigma_deg: float
    coils: CoilState

    def fly(self, steps: Sequence[Step], time_s: Floats, field: OrbitField) -> Track:
        real = self.calibration.applied_to(self.profile)
        return fly(self.orbit, real, self.state, steps, time_s, self.coils, field=field)

    def assess(self, steps: Sequence[Step], track: Track, field: OrbitField) -> Prediction:
        """`track` is the flight of `steps`."""
        known = self.orbit, self.profile, self.calibration, self.state, self.sigma_deg
        sigma_deg = sigma_along(track, field, *known, steps, self.coils)
        return Prediction(track, angle_deg(track.axis, self.orbit.normal(track.time_s)), sigma_deg)

    def predict(self, steps: Sequence[Step], alternatives: Sequence[Sequence[Step]] = ()) -> Prediction:
        """Until an orbit after the last step, so that an attitude can check the result.

        The sigma reaches to the flight of each of `alternatives`: other steps that may run instead.
        """
        start_s, end_s = self.state.time_s, round(max(step.time_s for step in steps) + self.orbit.period_s)
        field = OrbitField([self.orbit], start_s, end_s)
        track = thinned(self.fly(steps, np.append(np.arange(start_s, end_s - 1, _POINT_S), end_s), field))
        likely = self.assess(steps, track, field)
        apart_deg = [
            angle_deg(self.fly(other, track.time_s, field).axis, track.axis) for other in alternatives
        ]
        sigma_deg = np.hypot(likely.sigma_deg, np.max(apart_deg, axis=0) if apart_deg else 0.0)
        return Prediction(track, likely.from_normal_deg, sigma_deg)
