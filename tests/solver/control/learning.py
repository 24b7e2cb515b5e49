"""A turn of 90 degrees, planned after eight orbits of telemetry.

`python -m tests.solver.control.learning` prints the table of docs/control.md.
"""

from datetime import UTC, datetime

import numpy as np

from decoder.capture import read_capture
from solver.coils import CoilState, Step
from solver.control.calibration import History, calibrate, carry
from solver.control.plan import make_plan
from solver.determine import Guidance, determine
from solver.dynamics import SpinState
from tests.solver import outside
from tests.solver.cases import orbit_of, tle
from tests.solver.control.spacecraft import PROFILE, Spacecraft
from tests.solver.outside import Body

BEFORE = {
    "steering": "MAC steers",
    "switched": "MAC is off for three, then steadily on",
    "steady": "MAC is steadily on",
    "kp": "only KP is on",
}
RUNS = 6


def flown_for_eight_orbits(text, before, body, azimuth_deg=0, seed=0):
    """The spacecraft, which is about 90 degrees off the normal, and its history as solved from its tapes."""
    orbit = orbit_of(text)
    at_s, period_s = round(orbit.epoch_s), round(orbit.period_s)
    axis = outside.tilted(outside.normals(text, at_s)[0], 105 if before == "steering" else 90, azimuth_deg)
    coils = CoilState(mac=int(before == "steady"), kp=-24)
    craft = Spacecraft(text, at_s, axis, 10.0, coils, body, seed=seed)
    end_s = at_s + 8 * period_s
    if before == "steering":
        # The steps of a plan made with the profile's values, from a station that sees most orbits.
        station = PROFILE.station.model_copy(update={"latitude_deg": 0.0, "mask_deg": 0.0})
        start = SpinState(at_s - period_s, *outside.ra_dec(axis), 10.0)
        seen = PROFILE.model_copy(update={"station": station})
        steps = make_plan(orbit, seen, start, at_s=start.time_s, goal="acquire", coils=coils).steps
        craft.load([step for step in steps if at_s < step.time_s < end_s - 900])
    if before == "switched":
        craft.load([Step(at_s + 3 * period_s, "MAC", 1)])
    if before != "kp":
        craft.load([Step(end_s - 900, "MAC", 0)])

    attitudes, monitors = [], []
    for recording in craft.record_orbits(8):
        year = datetime.fromtimestamp(recording.start_s, UTC).year
        (tape,) = read_capture(recording.tape, {3: PROFILE}, year=year).tapes
        monitors.append(tape.measurements())
        roughly = Guidance(prior=outside.ra_dec(axis), prior_sigma_deg=20)
        attitudes.append(
            determine(monitors[-1], orbit, PROFILE, rev=recording.rev, guidance=roughly).record()
        )
    return craft, History(attitudes, monitors, list(craft.timer))


class Turn:
    """Plans the turn to the normal, and flies its texts."""

    def __init__(self, craft, history, learn=True):
        orbit, last, at_s = craft.orbit, history.attitudes[-1], craft.now_s
        self.calibration = used = calibrate(lambda _: orbit, PROFILE, history) if learn else None
        solved = SpinState(last.epoch.timestamp(), last.ra_deg, last.dec_deg, last.spin_rpm)
        steps = [step for step in history.steps if step.time_s > solved.time_s]
        coils = craft.coils_at(solved.time_s)
        start, sigma_deg = carry(orbit, PROFILE, used, solved, last.sigma_deg, steps, coils, at_s)
        options = {"coils": craft.coils_at(at_s), "calibration": used, "start_sigma_deg": sigma_deg}
        self.plan = make_plan(orbit, PROFILE, start, at_s=at_s, goal="acquire", **options).record(PROFILE)
        for message in self.plan.messages:
            craft.uplink(message.text)

        end = self.plan.predicted
        axis = craft.axis_at(end.time.timestamp())
        self.off_deg = outside.between_deg(axis, outside.normals(craft.tle, end.time.timestamp())[0])
        self.miss_deg = outside.between_deg(axis, outside.direction(end.ra_deg, end.dec_deg))
        self.sigma_deg = end.sigma_deg


def main():
    print(
        "| in the eight orbits | from the target | sigma | miss over sigma | warned |\n|---|---|---|---|---|"
    )
    for before, words in BEFORE.items():
        random, turns = np.random.default_rng(1975), []
        for seed in range(RUNS):
            epoch = outside.iso(round(random.uniform(1.6e8, 1.8e9)))
            text = tle("taiyo", epoch, *random.uniform(0, 360, 3))
            body = Body(*random.uniform(0.85, 1.15, 3), random.uniform(-0.3, 0.3), random.uniform(0, 1 / 300))
            turns.append(Turn(*flown_for_eight_orbits(text, before, body, random.uniform(0, 360), seed)))
        off, sigma = (np.array([getattr(t, name) for t in turns]) for name in ("off_deg", "sigma_deg"))
        ratio = max(t.miss_deg / t.sigma_deg for t in turns)
        warned = sum(any("has a sigma" in warning for warning in t.plan.warnings) for t in turns)
        ranges = " | ".join(f"{each.min():.1f}° to {each.max():.1f}°" for each in (off, sigma))
        print(f"| {words} | {ranges} | {ratio:.1f} at most | {warned} of {RUNS} |", flush=True)


if __name__ == "__main__":
    main()
