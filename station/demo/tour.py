"""The demo's story: some history, a pass with an alarm, its report, a plan, and the pass that verifies it."""

import threading
from dataclasses import dataclass
from functools import partial

from decoder.profile import Profile
from decoder.times import format_time, parse_time
from operations import clock
from operations.reports import Report
from solver.dynamics import CoilState, SpinState
from solver.environment.frames import DAY_S, angle_deg, direction_deg, unit_vector
from solver.orbit_files import read_orbits
from solver.orbits.passes import find_passes
from station.demo import battery
from station.demo.client import Client, wait_for
from station.demo.satellite import Recording, Satellite
from station.demo.services import Services
from station.player import Pty, play
from store.attitudes import Attitude
from store.commands import Command
from store.database import Store
from store.plans import Plan

# Taiyo's size, shape and inclination. Where it is along this orbit is made up.
ORBIT = b"""epoch = 1975-06-01T00:00:00Z
mean_motion_rev_per_day = 11.9574
eccentricity = 0.17826
inclination_deg = 31.54
raan_deg = 244.0
arg_perigee_deg = 344.0
mean_anomaly_deg = 60.0
"""
_ELEMENTS = read_orbits(ORBIT)[0]
START = "1975-05-31T10:00:00Z"
_HISTORY_REVOLUTIONS = 18  # a day and a half, for the console's history
_TOUR_CHARS_PER_S = 8000.0  # so that a pass takes seconds

say = partial(print, flush=True)


def launch(profile: Profile) -> Satellite:
    """Some degrees off the orbit normal, with KP too weak to follow it, and a spin that decays."""
    orbit, start_s = _ELEMENTS, parse_time(START)
    ra_deg, dec_deg = direction_deg(orbit.normal([start_s])[0])
    decaying = profile.model_copy(update={"body": profile.body.model_copy(update={"spin_decay_days": 400.0})})
    return Satellite(
        orbit, decaying, SpinState(start_s, ra_deg + 3, dec_deg + 4, 10.2), CoilState(kp=-8), 1160
    )


@dataclass
class Tour:
    store: Store
    profile: Profile
    satellite: Satellite
    line: Pty
    operator: Client
    approver: Client
    services: Services
    stop: threading.Event

    @property
    def code(self) -> int:
        return self.profile.code

    def history(self) -> None:
        wait_for(
            "the orbit", lambda: self.operator.call(f"/spacecraft/{self.code}/orbits")["items"], self.stop
        )
        say("Fetched the orbit from a stand-in for CelesTrak.")
        for _ in range(_HISTORY_REVOLUTIONS):
            recording = self._upload_orbit()
        self._attitude(recording)
        say(f"Stored and solved {_HISTORY_REVOLUTIONS} earlier revolutions.")

    def await_pass(self) -> None:
        """Fly on until the next revolution's data can come down in a pass."""
        while self._pass_after(self.satellite.state.time_s + _ELEMENTS.period_s) is None:
            self._upload_orbit()

    def _pass_after(self, time_s: float) -> float | None:
        """The rise of a pass within one revolution of this time."""
        found = find_passes(_ELEMENTS, self.profile.station, time_s, _ELEMENTS.period_s / DAY_S)
        return found[0].rise_s if found else None

    def receive_pass(self, chars_per_s: float = _TOUR_CHARS_PER_S, *, drained: bool = False) -> None:
        recording = self._next_orbit(drained=drained)
        say(f"\nRev {recording.rev}: {len(recording.data)} bytes are coming down {self.line.path} ...")
        play(partial(self.line.write, stop=self.stop), recording.data, chars_per_s, self.stop)
        solved = self._attitude(recording)
        true = recording.true_axis(format_time(solved.epoch))
        error_deg = angle_deg(unit_vector(*true), unit_vector(solved.ra_deg, solved.dec_deg))
        say(
            f"  solved  RA {solved.ra_deg:8.3f}  Dec {solved.dec_deg:7.3f}"
            f"  sigma {solved.sigma_deg:.3f} deg"
            f"  ({solved.quality}, {solved.from_normal_deg:.1f} deg from the orbit normal)\n"
            f"  true    RA {true[0]:8.3f}  Dec {true[1]:7.3f}  error {error_deg:.3f} deg"
        )

    def handle_alarm(self) -> None:
        pages = self.services.pages
        page = wait_for("the page", lambda: next((one for one in pages if "battery" in one), None), self.stop)
        say(f"\nThe simulated battery crossed a limit. A stand-in pager got:\n    {page.splitlines()[0]}")
        self.operator.call("/commanding/hold", {"note": "until the battery is understood"})
        for alarm in self.operator.call("/alarms?open=true")["items"]:
            if alarm["kind"] == "limit":
                self.operator.call(f"/alarms/{alarm['id']}/acknowledge", {})
        note = "The simulated battery dipped under a load, and had recovered by the end of the orbit."
        self.operator.call("/log", {"text": note, "spacecraft": self.code})
        self.approver.call("/commanding/release", {"note": "the battery has recovered"})
        say("The operator holds all commanding and writes a note. The approver releases the hold.")

    def report(self) -> None:
        path = f"/spacecraft/{self.code}"
        span = self.operator.call(f"{path}/reports?days=1")["items"][0]
        found = Report.model_validate(
            self.operator.call(f"{path}/report?start={span['start']}&end={span['end']}")
        )
        say(
            f"\nReport of the pass that rose at {span['rise']}: frames {found.frame_count}, "
            f"faults {found.fault_count}, attitudes {len(found.attitudes)}, alarms {len(found.alarms)}."
        )
        for entry in found.log:
            say(f"    {entry.time:%H:%M:%S}  {entry.actor}: {entry.action}, {entry.subject}")

    def close_the_loop(self) -> None:
        plan = Plan.model_validate(
            self.operator.call(f"/spacecraft/{self.code}/plans", {"goal": "acquire", "days": 1})
        )
        say(f"\nThe operator plans {len(plan.steps)} coil steps to turn the axis back to the normal.")
        for command in plan.commands:
            self._uplink(command)
        first_s, last_s = plan.steps[0].time.timestamp(), plan.steps[-1].time.timestamp()
        while self.satellite.state.time_s < (first_s + last_s) / 2 - 3600:
            self._upload_orbit()
        self.receive_pass()
        while self.satellite.state.time_s < last_s:
            self._attitude(self._upload_orbit())
        verification = Plan.model_validate(self.operator.call(f"/plans/{plan.id}")).verification
        checks = verification.revolutions
        misses_deg = [check.axis_miss_deg or 0 for check in checks]
        say(
            f"\nPlan {plan.id}: {verification.state}. "
            f"{sum(check.monitors_mismatched for check in checks)} of "
            f"{sum(check.monitors_checked for check in checks)} coil monitor readings departed from it, "
            f"and the axis kept within {max(misses_deg, default=0):.2f} deg of its prediction."
        )

    def _uplink(self, command: Command) -> None:
        path = f"/commands/{command.id}"
        self.approver.call(f"{path}/approve", {"sha256": command.sha256})
        say(f"The approver releases command {command.id}, and the teletype prints:\n")
        wait_for("the command", lambda: self.operator.call(path)["state"] == "sent", self.stop)
        wait_for("the satellite", lambda: command.id in [c.serial for c in self.satellite.obeyed], self.stop)
        say("\n".join(f"    {line}" for line in command.text.strip("\x02\x03").splitlines()))

    def _next_orbit(self, *, drained: bool = False) -> Recording:
        """Stored data reach the ground after they were taken, so the clock jumps to a pass or their end."""
        recording = self.satellite.record_orbit(partial(battery.words, _ELEMENTS, drained=drained))
        with self.store.begin() as db:
            clock.set_clock(db, self._pass_after(self.satellite.state.time_s) or recording.end_s)
        return recording

    def _upload_orbit(self) -> Recording:
        recording = self._next_orbit()
        self.operator.call("/tapes", recording.data)
        return recording

    def _attitude(self, recording: Recording) -> Attitude:
        def final() -> Attitude | None:
            found = self.operator.call(f"/spacecraft/{self.code}/attitudes?rev={recording.rev}")["items"]
            return next((one for one in map(Attitude.model_validate, found) if not one.provisional), None)

        return wait_for(f"the attitude of rev {recording.rev}", final, self.stop)
