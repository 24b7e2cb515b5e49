"""Whatever people and the station do, in whatever order, no text leaves that should not.

The real rules run on a real database. A plain model that shares nothing with them judges what may leave.
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from decoder.profile import load_profile
from decoder.times import parse_time, to_datetime
from ingest import uploads, withdrawal
from operations import clock, commanding, hold, orbits, planning, sending
from solver.dynamics import CoilState, SpinState
from solver.orbit_files import read_orbits
from solver.records import Step
from solver.simulation import simulate_tape
from station.worker import solve_revolution
from store import backup, commands, jobs, revolutions, schema, senders, spacecraft
from store import settings as stored
from store.database import Store
from store.errors import Conflict, Forbidden
from store.paging import Window
from store.plans import Order
from tests.harness import AFTER_WHEEL, new_database, orbit

PROFILE, (ORBIT,) = load_profile(), read_orbits(orbit("rough-wheel"))
# Each tape shows one of two worlds, whose axes lie 60 degrees apart. The newest in use is the real one.
AXES = {"here": (175, 68), "there": (175, 8)}
WORLDS = ("here", "there", "here", "there")
TAPES = [
    simulate_tape(
        ORBIT, PROFILE, SpinState(parse_time("1975-06-01T21:30Z") + 1800 * k, *AXES[world], 10),
        rev=k + 1, duration_s=900, coils=CoilState(kp=-24),
    ).data
    for k, world in enumerate(WORLDS)
]  # fmt: skip
REFUSED = (Conflict, Forbidden)


@dataclass
class Saved:
    """The part of the model that a restore takes back."""

    tapes: dict = field(default_factory=dict)  # number: (id, whether it is in use)
    held: bool = False


@dataclass
class Load:
    world: str | None
    after: list
    approved: bool = False


class Station(RuleBasedStateMachine):
    def __init__(self, postgres, archive, tally):
        super().__init__()
        self.postgres, self.archive, self.tally = postgres, archive, tally
        self.store, self.now, self.saved = Store(new_database(postgres)), Saved(), None
        self.loads, self.left, self.line = {}, [], "whole"
        self.restored = False
        schema.migrate(self.store)

    def teardown(self):
        self.store.close()

    def do(self, action, *args, **named):
        try:
            with self.store.begin() as db:
                return action(db, *args, **named)
        except REFUSED as refusal:
            self.tally.append(re.sub(r"[\d.]+", "N", str(refusal)))
            return None

    def pick(self, data, *states):
        found = self.do(commands.find, *states)
        return data.draw(st.sampled_from(found[:3])) if found else None

    def solve(self):
        while pending := self.do(revolutions.listing, Window(), state="pending").items:
            solve_revolution(self.store, pending[0].id)

    @property
    def world(self):
        in_use = [number for number, (_, used) in self.now.tapes.items() if used]
        return WORLDS[max(in_use)] if in_use else None

    @initialize(line=st.sampled_from(["whole", "down", "cut short"]))
    def start(self, line):
        self.do(clock.set_clock, parse_time(AFTER_WHEEL))
        self.do(orbits.add, 3, orbit("rough-wheel"))
        self.new_attitude(solved=True)
        self.plan("turn", approvals=1)
        self.line = line

    @precondition(lambda self: len(self.now.tapes) < len(TAPES))
    @rule(solved=st.booleans())
    def new_attitude(self, solved):
        number = len(self.now.tapes)
        with self.store.begin() as db:
            upload = uploads.store_file(
                db, uploads.decode("", TAPES[number], spacecraft.profiles(db), 3), 1975
            )
            jobs.request(db, upload.revolution_ids)
        self.now.tapes[number] = (upload.tape_ids[0], True)
        if solved:
            self.solve()

    @rule(data=st.data())
    def withdraw_or_reinstate(self, data):
        number = data.draw(st.sampled_from(sorted(self.now.tapes, reverse=True)))
        tape_id, used = self.now.tapes[number]
        self.do(withdrawal.set_withdrawn, tape_id, used, "operator", None)
        self.now.tapes[number] = (tape_id, not used)
        self.solve()

    @rule(kind=st.sampled_from(["follow", "turn", "safe"]), approvals=st.sampled_from([2, 0]))
    def plan(self, kind, approvals):
        self.solve()
        ahead = self.do(commands.find, *commands.IN_FORCE)
        after_s = max([self.do(stored.now_s), *(one.last_step_s for one in ahead)]) + 300
        pulse = [
            Step(time=to_datetime(round(after_s) + 86_400 + 60 * k), coil="MAC", setting=1 - k)
            for k in (0, 1)
        ]
        order = {
            "turn": Order(goal="acquire", days=4, target={"ra_deg": 250, "dec_deg": 0}),
            "follow": Order(goal="manual", at=to_datetime(after_s), steps=pulse),
            "safe": Order(goal="safe"),
        }[kind]
        if not (drafted := self.do(planning.draft, 3, order)):
            return
        made, is_new = self.do(planning.create, 3, "author", order, None, drafted) or (None, False)
        before = [] if kind == "safe" else [one.id for one in ahead if one.state != "sent"]
        for command in made.commands if is_new else ():
            self.loads[command.id] = Load(None if kind == "safe" else self.world, list(before))
            before.append(command.id)
        self.approve_several(approvals)

    @rule(data=st.data(), person=st.sampled_from(["checker", "checker", "checker", "AUTHOR"]))
    def approve(self, data, person):
        if (command := self.pick(data, "draft", "uncertain")) and self.do(
            commanding.approve, command.id, person
        ):
            assert person != "AUTHOR" and command.state == "draft"
            self.loads[command.id].approved = True

    @rule(count=st.integers(1, 3))
    def approve_several(self, count):
        for command in self.do(commands.find, "draft")[:count]:
            self.loads[command.id].approved |= bool(self.do(commanding.approve, command.id, "checker"))

    @rule(line=st.sampled_from(["whole", "down", "cut short", "whole, then the sender dies"]))
    def change_the_line(self, line):
        self.line = line

    @rule(data=st.data(), state=st.sampled_from(["rejected", "cancelled"]))
    def stop(self, data, state):
        if (command := self.pick(data, *commands.WAITING)) and self.do(
            commanding.stop, command.id, state, "x"
        ):
            self.loads[command.id].approved = False

    @rule(data=st.data())
    def ask_the_station(self, data):
        if not (command := self.pick(data, "uncertain")):
            return
        if command.id in self.left:
            self.do(commanding.confirm, command.id, "checker")
        elif self.do(commanding.resend, command.id, "checker", command.attempts):
            self.loads[command.id].approved = True

    @rule()
    def hold_or_release(self):
        self.do(hold.release if self.now.held else hold.place, "operator", None)
        self.now.held = not self.now.held

    @rule(data=st.data(), tidied=st.booleans())
    def miss_a_pass(self, data, tidied):
        if command := self.pick(data, *commands.WAITING):
            self.do(clock.set_clock, command.expires_at.timestamp() + 1)
            if tidied:
                self.do(sending.tidy)

    @invariant()
    def send(self):
        """The sender has its turn after every step."""
        if (fate := self.line) == "down" or not (command := self.do(sending.claim, "sender", "line", 20.0)):
            return
        self.line = "whole"
        load = self.loads[command.id]
        assert command.id not in self.left, "twice"
        assert load.approved, "unapproved"
        assert set(load.after) <= set(self.left), "out of order"
        assert not self.now.held, "during a hold"
        assert load.world in (None, self.world), "on failed premises"
        assert self.do(stored.now_s) < command.expires_at.timestamp(), "after its pass"
        load.approved = False
        self.left += [command.id] * fate.startswith("whole")
        self.tally.append(fate)
        if fate.endswith("dies"):
            self.do(senders.drop_silent, -1)
            self.do(sending.tidy)
        else:
            self.do(sending.finish, command.id, None if fate == "whole" else fate, untouched=False)

    @precondition(lambda self: self.saved is None and not self.restored)
    @rule()
    def back_up(self):
        backup.write(self.store, self.archive, lambda: None)
        self.saved = replace(self.now, tapes=dict(self.now.tapes))

    @precondition(lambda self: self.saved is not None)
    @rule()
    def restore(self):
        self.store.close()
        self.store, self.now, self.saved = Store(new_database(self.postgres)), self.saved, None
        with self.store.begin() as db:
            backup.load(db, self.archive, backup.check(self.archive), lambda: None)
            commanding.doubt_waiting(db, "restored")
        for load in self.loads.values():
            load.approved = False
        self.restored = True
        self.tally.append("restore")


@pytest.mark.timeout(900)
def test_no_text_leaves_twice_unapproved_out_of_order_on_hold_or_on_failed_premises(postgres, tmp_path):
    tally = []
    limits = settings(
        max_examples=7,
        stateful_step_count=25,
        deadline=None,
        database=None,
        phases=[Phase.generate],  # shrinking would take many minutes; a failure prints its steps
        suppress_health_check=list(HealthCheck),
    )
    # A station that sent nothing would pass too, so the rounds go on until enough has happened.
    # A seed does not fix how soon: Hypothesis also draws on the constants of whichever modules are loaded.
    for rounds in range(1, 9):
        machine = seed(rounds)(lambda: Station(postgres, tmp_path / "backup.zip", tally))
        run_state_machine_as_test(machine, settings=limits)
        if enough := rounds >= 2 and tally.count("whole") >= 10 and "restore" in tally:
            break
    assert enough, Counter(tally)
