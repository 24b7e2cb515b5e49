"""The station's fit across revolutions: when it runs, what it may overwrite, and what it announces."""

from functools import cache

import pytest

from decoder.calibration import to_words
from decoder.capture import read_capture
from decoder.formats.tape.punch import punch_tape
from decoder.profile import load_profile
from decoder.times import parse_time
from ingest import uploads, withdrawal
from operations import joint, joint_window, orbits, outcomes
from operations.state import state_at
from solver.dynamics import CoilState, SpinState, Step, fly
from solver.environment.frames import angle_deg, unit_vector
from solver.orbit_files import read_orbits
from solver.simulation import simulate_tape
from station.joint import fit_next
from station.worker import solve_revolution
from store import alarms, attitudes, events, jobs, revolutions, settings
from store import joint as due
from store.database import Lock, lock
from store.paging import Window
from store.revolutions import Guidance
from tests.harness import orbit

PROFILE, ALL = load_profile(), Window(1000)
(ORBIT,) = read_orbits(orbit("rough-wheel"))
START = SpinState(parse_time("1975-06-01T21:30:00Z"), 175, 68, 10)  # over 10 degrees from the normal


@cache
def short_tape(rev, apart_s=7000):
    start = fly(ORBIT, PROFILE, START, [], START.time_s + rev * apart_s).state(0)
    return simulate_tape(ORBIT, PROFILE, start, rev=rev, duration_s=600, seed=rev).data


class Archive:
    """A station's store, with its worker's two jobs run on demand."""

    def __init__(self, store):
        self.store, self.ids = store, {}
        self.write(orbits.add, 3, orbit("rough-wheel"))

    def write(self, function, *args, **options):
        with self.store.begin() as db:
            lock(db, Lock.ARCHIVE)
            return function(db, *args, **options)

    def add(self, *revs, quiet=False, solve=True, apart_s=7000):
        for rev in revs:
            decoded = uploads.decode("tape", short_tape(rev, apart_s), {3: PROFILE}, None)
            (self.ids[rev],) = self.write(uploads.store_file, decoded, 1975).revolution_ids
            self.write(jobs.request, [self.ids[rev]], quiet=quiet)
        if solve:
            self.solve()

    def solve(self):
        while pending := self.write(revolutions.listing, ALL, state="pending").items:
            solve_revolution(self.store, pending[0].id)

    def fit(self):
        """Returns how many fits it took."""
        return len(list(iter(lambda: fit_next(self.store, still_s=0), False)))

    def served(self, **options):
        return {one.rev: one for one in self.write(attitudes.listing, 3, ALL, **options).items}

    def announced(self):
        return [one.data for one in self.write(events.listing, ALL, ["attitude"]).items]


@pytest.fixture
def archive(store):
    return Archive(store)


def test_it_follows_the_own_solutions_and_announces_only_what_matters(archive):
    archive.add(1, 2, 3, 4, 5)
    own = archive.served()
    assert not any(one.joint for one in own.values()) and archive.write(due.pending_count) == 5
    assert not fit_next(archive.store, still_s=3600)
    archive.add(6, solve=False)
    assert archive.fit() == 0  # a neighbour is still being solved

    archive.solve()
    assert archive.fit() == 1 and archive.write(due.pending_count) == 0
    first, told = archive.served(), len(archive.announced())
    assert archive.announced()[-1]["id"] == first[6].id == archive.write(attitudes.latest, 3).id
    for rev, one in own.items():
        assert first[rev].sigma_deg < one.sigma_deg and first[rev].joint.arcs == 6
        assert first[rev].inputs.joint.revolution_ids == list(archive.ids.values())
        assert archive.served(own=True)[rev] == one.model_copy(update={"current": False})

    archive.add(7)
    archive.fit()
    assert {one.joint.arcs for one in archive.served().values()} == {7}
    assert [archive.served()[rev].id for rev in (1, 2, 3)] == [first[rev].id for rev in (1, 2, 3)]
    assert len(archive.announced()) - told <= 4

    # The same solve again changes nothing.
    before, told = archive.served(), len(archive.announced())
    archive.write(jobs.request, [archive.ids[3]])
    archive.solve()
    archive.fit()
    assert archive.served() == before and len(archive.announced()) == told


def test_a_stale_fit_is_dropped_and_a_withdrawn_tape_leaves_no_trace(archive):
    archive.add(1, 2, 3)
    outcome = archive.write(joint.attempt, archive.write(joint.claim, 3, lambda _: True))
    archive.write(revolutions.update, archive.ids[2], guidance=Guidance(method="two-cones"))
    archive.write(jobs.request, [archive.ids[2]])
    assert not archive.write(joint.commit, outcome, outcome.results)
    assert not any(one.joint for one in archive.served().values())

    archive.solve()
    archive.fit()
    served = archive.served()
    assert (served[2].method, served[2].joint, served[1].joint.arcs) == ("two-cones", None, 2)

    archive.write(withdrawal.set_withdrawn, 3, True, "operator", None)
    assert archive.served()[1].own  # at once
    archive.solve()
    archive.fit()
    assert archive.served().keys() == {1, 2} and all(one.own for one in archive.served().values())


def test_an_import_takes_few_bounded_fits_and_raises_no_alarm(archive, monkeypatch):
    monkeypatch.setattr(joint_window, "_CORE", 4)
    monkeypatch.setattr(joint_window, "_CONTEXT", 2)
    archive.add(*range(1, 13), quiet=True)
    assert archive.fit() == 3
    assert {one.joint.arcs for one in archive.served().values()} == {6, 8}
    assert archive.served()[12].from_normal_deg > 10 and not archive.write(alarms.listing, ALL).items


def test_revolutions_of_one_time_take_no_more_fits_than_others(archive, monkeypatch):
    monkeypatch.setattr(joint_window, "_CORE", 4)
    monkeypatch.setattr(joint_window, "_CONTEXT", 2)
    archive.add(*range(1, 13), quiet=True, apart_s=0)
    assert archive.fit() == 3


@pytest.mark.parametrize("ahead_s", [3600, -9 * 3600])
def test_a_clock_in_another_zone_moves_the_monitors_with_the_attitude(archive, ahead_s):
    steps = [Step(START.time_s + 6000, "KP", 20)]
    flown = simulate_tape(ORBIT, PROFILE, START, rev=1, steps=steps, coils=CoilState(kp=-24))
    (tape,) = read_capture(flown.data, {3: PROFILE}, year=1975).tapes
    counts = int(tape.words[0, 2]) + (tape.time_ms - tape.time_ms[0]) // 4000
    words = to_words(PROFILE, tape.measurements(), counts)
    stamped = punch_tape(PROFILE, tape.time_ms + 1000 * ahead_s, words, counts, mode=3, rev=1)
    archive.write(uploads.store_file, uploads.decode("tape", stamped, {3: PROFILE}, None), 1975)
    archive.write(jobs.request, [1])
    archive.solve()

    attitude, end_s = archive.served()[1], float(flown.truth.time_s[-1])
    assert [(one.kind, one.size) for one in attitude.findings] == [("time_zone", ahead_s)]
    assert attitude.quality == "degraded" and attitude.end.timestamp() == pytest.approx(end_s, abs=10)
    state = archive.write(state_at, PROFILE, end_s)
    assert state.coils.kp == 20 and not any("KP" in note for note in state.notes)
    axis = unit_vector(state.spin.ra_deg, state.spin.dec_deg)
    assert angle_deg(axis, flown.truth.axis[-1]) < 3 * state.sigma_deg


def test_a_fit_that_keeps_failing_gives_up_in_plain_sight_and_it_can_be_turned_off(archive):
    archive.add(1, 2, quiet=True)
    archive.write(settings.put, "no_joint", True)
    assert archive.fit() == archive.write(due.pending_count) == 0
    archive.write(settings.put, "no_joint", False)
    for _ in range(outcomes.MAX_FAILURES):
        assert archive.write(joint.claim, 3, lambda _: True)  # and then its worker dies
    assert archive.fit() == archive.write(due.pending_count) == 0
    (alarm,) = archive.write(alarms.listing, ALL).items
    assert alarm.kind == "job" and "failed 4 times" in alarm.message and len(archive.served()) == 2

    archive.add(3, quiet=True)
    archive.fit()
    assert archive.write(alarms.listing, ALL).items[0].cleared_at and archive.served()[1].joint
