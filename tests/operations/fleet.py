"""One running station with many spacecraft, so that each test has its own and none pays for a start."""

import itertools

import numpy as np

from decoder.calibration import to_words
from decoder.capture import read_capture
from decoder.formats.tape.punch import punch_tape
from decoder.measurements import Measurements
from decoder.profile import profile_text
from decoder.times import parse_time
from operations import clock
from solver.dynamics import CoilState, SpinState
from solver.orbit_files import read_orbits
from station.demo.satellite import Satellite
from store import spacecraft
from tests.harness import AFTER_WHEEL, eventually, orbit, tape

LONG_TURN = {"days": 12, "target": {"ra_deg": 10, "dec_deg": -50}}  # it takes several loads
WHEEL_START_S = parse_time("1975-06-01T21:30:00Z")
(ORBIT,) = read_orbits(orbit("rough-wheel"))
_codes = itertools.count(20)


def states(command):
    return [entry["state"] for entry in command["history"]]


def refusal(response, status=409):
    assert response.status_code == status, response.text
    return response.json()["detail"]


def set_clock(station, time):
    with station.store() as store, store.begin() as db:
        clock.set_clock(db, parse_time(time) if isinstance(time, str) else time)


class Craft:
    """A copy of Taiyo under a code of its own."""

    def __init__(self, station, cable):
        self.station, self.api, self.code, self._cable = station, station.operator, next(_codes), cable
        self.path, self._heard_before = f"/spacecraft/{self.code}", len(cable.heard)
        with station.store() as store, store.begin() as db:
            self.profile = spacecraft.put(db, profile_text().replace("code = 3 ", f"code = {self.code} "))
        set_clock(station, AFTER_WHEEL)

    @property
    def heard(self):
        return self._cable.heard[self._heard_before :]

    def ours(self, data):
        """A stored tape of Taiyo's, under this code."""
        return data.replace(b"\x02033", b"\x02%02d3" % self.code, 1)

    def add_orbit(self, name="rough-wheel"):
        return self.api.ok(f"{self.path}/orbits", orbit(name))["items"][0]

    def upload(self, data):
        """The tape's record and its attitude."""
        (stored,) = self.api.ok("/tapes", data)["items"]
        return stored, self.attitude(stored["rev"])

    def attitude(self, rev):
        self.api.settle()
        return eventually(lambda: self.api.items(f"{self.path}/attitudes", rev=rev))[0]

    def load(self, name="rough-wheel"):
        self.add_orbit(name)
        return self.upload(self.ours(tape(name)))

    def satellite(self, ra_deg=175, dec_deg=68, start_s=WHEEL_START_S, rev=1175, **coils):
        start = SpinState(start_s, ra_deg, dec_deg, 10)
        return Satellite(ORBIT, self.profile, start, CoilState(**coils), rev)

    def altered(self, data, change):
        """The tape punched again, after `change` has had its way with a copy of each column."""
        (sound,) = read_capture(data, {self.code: self.profile}, year=1975).tapes
        columns = {name: values.copy() for name, values in sound.measurements().columns().items()}
        change(columns)
        counts = int(sound.words[0, 2]) + (sound.time_ms - sound.time_ms[0]) // 4000
        words = to_words(self.profile, Measurements.of(sound.time_ms / 1000, **columns), counts)
        return punch_tape(self.profile, sound.time_ms, words, counts, mode=3, rev=sound.message.rev)

    def post_plan(self, **request):
        return self.api.post(f"{self.path}/plans", json={"goal": "acquire", **request})

    def plan(self, **request):
        return self.api.ok(f"{self.path}/plans", {"goal": "acquire", **request})

    def decide(self, command, decision, **body):
        return self.station.approver.post(f"/commands/{command['id']}/{decision}", json=body)

    def approve(self, command):
        return self.station.approver.ok(f"/commands/{command['id']}/approve", {})

    def send(self, command):
        self.approve(command)
        return self.api.await_state(command, "sent")

    def now(self, command):
        return self.api.ok(f"/commands/{command['id']}")

    def clearance(self, command):
        return self.api.ok(f"/commands/{command['id']}/clearance")

    def alarms(self, kind):
        """Those that are active."""
        found = self.api.alarms(kind)
        return [one["message"] for one in found if one["spacecraft"] == self.code and not one["cleared_at"]]


def garble_last(column, value):
    def change(columns):
        columns[column][np.flatnonzero(np.isfinite(columns[column]))[-1]] = value

    return change
