"""One station, its traffic, and volley after volley of faults."""

import contextlib
import itertools
import json
import random
import threading
import time
import traceback
from collections import Counter, deque

from decoder.times import parse_time
from tests.campaign import traffic, verdict
from tests.campaign.controllers import Controllers
from tests.campaign.far_ends import TICK_S, PtyEnd, TcpEnd
from tests.campaign.faults import KINDS, Family, Faults, FileLimit, SmallDisk
from tests.decoder.missions import AO10, SKCUBE, block
from tests.harness import AFTER_WHEEL, Process, Station, eventually, orbit
from tests.mosquitto import Mosquitto
from tests.operations.fleet import Craft
from tests.support import find_program

ACTIVITIES = ("tape", "other format", "uplink")
_VOLLEY = (6, 10)  # how many faults; they overlap, since a restart takes far longer than a fault
_FULL_VOLLEY = 12
_BETWEEN_S = 0.15
# Of volleys. A text that is whole but not yet recorded as sent is the likeliest to be doubled.
_AT_END_SHARE = 0.25
_BRIEF_S = (0.2, 2.0)
# Past a sender's lease (6 s) and a worker's heartbeat (10 s). The first of each kind is always brief.
_LONG_S, _LONG_SHARE = (7.0, 12.0), 0.06
# Restarting every process takes the longest, and hides the other faults of its volley.
_RARE, _RARE_EVERY = ("kill serve", "kill everything"), 3
# After so many faults of each kind, every kind must have met every activity.
_THOROUGH = 20
_MAY_END_POSTGRES = {"kill postgres", "kill backend", "kill everything", "fill disk"}
# A pty stays locked if ingest dies before it has replaced its unlocker, as docs/operating.md says. The
# others would leave no victim for a fault that came after them.
_TURNS = {"kill unlocker": -1, "kill serve": 1, "kill postgres": 1, "kill everything": 2}


class Campaign:
    def __init__(self, folder, disk_folder, count, seed, patience_s):
        """With no `disk_folder`, a limit on the size of files stands in for a full disk."""
        self.seed, self._patience_s = seed, patience_s
        self.struck, self.during, self.problems, self.tapes = Counter(), Counter(), [], []
        self.kinds = [kind for kind in KINDS if "relay" not in kind or find_program("mosquitto")]
        self.count = count or len(self.kinds)
        self.lines = {
            "paper": PtyEnd(folder / "paper", traffic.tapes(self.tapes, seed), 3000),
            "modem": PtyEnd(folder / "modem", traffic.ao10_blocks(), 1000),
            "tnc": TcpEnd(traffic.skcube_frame, 300),
        }
        self.controllers = self.withheld_frames = None
        self.event_ids = set()
        self._folder, self._random, self._stop = folder, random.Random(seed), threading.Event()
        self._family, self._station = Family(), Station((disk_folder or folder) / "station")
        self._disk = SmallDisk(disk_folder) if disk_folder else FileLimit(self._family)
        self._faults = Faults(self._family, self._disk, self.lines, self._start_station)
        self._options = [
            *(word for name, line in self.lines.items() for word in ("--line", f"{name}={line.url}")),
            *("--line-profile", "modem=ao10", "--line-profile", "tnc=skcube"),
            *("--baud", 1200, "--clock", AFTER_WHEEL, "--port", self._station.port),
        ]

    def run(self, say):
        with contextlib.ExitStack() as stack:
            stack.callback(self._family.end)
            stack.callback(self._stop.set)
            try:
                self._start_broker(stack)
                self._begin()
                waiting = deque(self._draw())
                while waiting and not self.problems:
                    self._volley(waiting, say)
                self._judge()
            except AssertionError as failure:
                self.problems.append(str(failure))

    def _draw(self):
        """Shuffle after shuffle of the kinds, each with how long it lasts."""
        drawn = []
        for shuffle in itertools.count():
            kinds = [kind for kind in self.kinds if kind not in _RARE or shuffle % _RARE_EVERY == 0]
            for kind in self._random.sample(kinds, len(kinds)):
                lasting = self._random.random() < _LONG_SHARE and shuffle and not kind.startswith("kill")
                drawn.append((kind, self._random.uniform(*(_LONG_S if lasting else _BRIEF_S))))
            if len(drawn) >= self.count:
                break
        return drawn[: self.count]

    def _spawn(self, work):
        def guarded():
            try:
                work()
            except Exception:
                if not self._stop.is_set():
                    self.problems.append(traceback.format_exc())

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        return thread

    def _pump(self, line):
        def pump():
            while not self._stop.wait(TICK_S):
                line.tick()

        self._spawn(pump)

    def _start_broker(self, stack):
        if "kill relay" in self.kinds:
            broker = Mosquitto(self._folder, "max_queued_messages 0")
            broker.start()
            listener = broker.subscribe("campaign")
            stack.callback(listener.loop_stop)
            listener.on_message = lambda _client, _data, message: self._note_event(message)
            self._options += ["--mqtt", f"mqtt://127.0.0.1:{broker.port}"]

    def _note_event(self, message):
        if "/events/" in message.topic:
            self.event_ids.add(json.loads(message.payload)["id"])

    def _start_station(self):
        station = self._station
        station.process = Process(self._folder / "station.log", "serve", *station.where, *self._options)

    def _begin(self):
        """On a full disk, with bytes already waiting on two lines."""
        self._pump(self.lines["modem"])
        self._pump(self.lines["tnc"])
        free = self._disk.fill()
        self._start_station()
        if free:
            eventually(lambda: "spool of modem cannot" in self._station.process.log, "word of the full disk")
            free()
        self._api = self._station.await_health().operator
        for name in (traffic.REFERENCE, traffic.SIMULATED):
            self._api.ok("/spacecraft/3/orbits", orbit(name))
        craft = Craft(self._station, self.lines["paper"])
        craft.add_orbit()
        self._api.ok("/tapes", craft.ours(traffic.tape(traffic.SIMULATED)))
        self._pump(self.lines["paper"])
        eventually(lambda: self._api.items(f"{craft.path}/attitudes"), "an attitude to plan from")
        if free:
            eventually(lambda: self._api.alarms("spool"), "the alarm of the full disk")
        self.controllers = Controllers(craft, self.lines["paper"], self.seed)
        self._commanding = self._spawn(lambda: self.controllers.run(self._stop))

    def _under_way(self):
        other = self.lines["modem"].in_mid_message or self.lines["tnc"].in_mid_pass
        found = self.lines["paper"].in_mid_message, other, self.controllers.in_mid_uplink
        return [name for name, busy in zip(ACTIVITIES, found, strict=True) if busy]

    def _volley(self, waiting, say):
        """It begins at some point in an uplink, so the whole station has recovered from the one before."""
        # A short run has few volleys, and the last few faults of any run are not left for one of their own.
        full = self.count <= 2 * _FULL_VOLLEY or len(waiting) <= _FULL_VOLLEY
        volley = _take(waiting, _FULL_VOLLEY if full else self._random.randint(*_VOLLEY))
        share = min(self._random.random() / (1 - _AT_END_SHARE), 1)

        def ready():
            return self.controllers.printed_share >= share and len(self._under_way()) == len(ACTIVITIES)

        eventually(
            lambda: self.problems or ready(), "the station to read its lines and to command", self._patience_s
        )
        server, struck, put_off, cures = self._family.find("postgres"), [], [], []
        for kind, lasts_s in volley:
            activities = self._under_way()
            if not (cure := self._faults.strike(kind)):
                put_off.append((kind, lasts_s))
                continue
            cures.append((time.monotonic() + lasts_s, len(cures), cure))
            struck.append(kind)
            self.struck[kind] += 1
            self.during.update((kind, activity) for activity in activities)
            time.sleep(lasts_s % _BETWEEN_S)
        waiting.extendleft(reversed(put_off))
        say(f"{self.struck.total():4d}  {', '.join(struck)}")
        for due_s, _, cure in sorted(cures):
            time.sleep(max(due_s - time.monotonic(), 0))
            cure()
        if "kill serve" in struck:
            eventually(
                lambda: self._station.health() == 200 and self._has_ingest(), "serve", self._patience_s
            )
            assert self._family.find("postgres") == server, "a new serve did not adopt the running PostgreSQL"
        # What was heard before these faults must not pass for a recovery.
        self.lines["paper"].heard_at_s = 0.0

    def _has_ingest(self):
        return any(one.ppid() == self._station.process.popen.pid for one in self._family.find("ingest"))

    def _judge(self):
        paper, modem, tnc = self.lines.values()
        for busy in (paper, modem, tnc, self.controllers):
            busy.ending = True
        self._commanding.join(self._patience_s)
        assert not self._commanding.is_alive(), "the last command was never settled"
        eventually(
            lambda: all(one.sent == len(one.stream) for one in (paper, modem)) and tnc.all_read,
            "the lines to be read",
        )
        self._station.await_health()
        told = self.controllers
        self.problems += [*verdict.commands(paper.heard, told.permits, told.called_sent), *told.server_errors]
        self.problems += self._coverage()
        deadline_s = time.monotonic() + self._patience_s
        for check in (self._bytes, self._other_frames, self._solved, self._tapes, self._events):
            while (found := [*check()]) and time.monotonic() < deadline_s:
                time.sleep(0.5)
            self.problems += found

    def _coverage(self):
        for activity in ACTIVITIES:
            missed = [kind for kind in self.kinds if not self.during[kind, activity]]
            if missed == self.kinds or (missed and self.count >= _THOROUGH * len(self.kinds)):
                yield f"these faults never fell during any {activity}: {', '.join(missed)}"

    def _bytes(self):
        captures = [one for one in self._api.items("/captures") if one["kind"] == "line"]
        if sorted(one["source"] for one in captures) != sorted(self.lines):
            yield f"each line should have one capture, not {captures}"
            return
        stored = {one["source"]: self._api.ok(f"/captures/{one['id']}/raw") for one in captures}
        for name in ("paper", "modem"):
            yield from verdict.pty_bytes(name, stored[name], self.lines[name].stream)
        yield from verdict.tcp_bytes("tnc", stored["tnc"], self.lines["tnc"].calls)

    def _other_frames(self):
        volts = self._api.items(f"/spacecraft/{AO10.code}/parameters/battery_v/samples")
        seconds = [round(parse_time(one["time"]) - parse_time("1985-02-13")) for one in volts]
        yield from verdict.samples("modem", seconds, range(len(self.lines["modem"].stream) // len(block(0))))
        uptimes = self._api.items(f"/spacecraft/{SKCUBE.code}/parameters/com_uptime_s/samples")
        read = [number for call in self.lines["tnc"].calls for end, number in call.ends if end <= call.read]
        yield from verdict.samples("tnc", [one["value"] for one in uptimes], read)

    def _solved(self):
        return verdict.solved(self._api, self.tapes)

    def _tapes(self):
        kept = sum(one["frame_count"] for one in self._api.items("/spacecraft/3/revolutions"))
        self.withheld_frames = sum(len(tape.frames) for tape in self.tapes) - kept
        return verdict.tapes(self._api, self.tapes, self.lines["paper"].silences)

    def _events(self):
        if "kill relay" in self.kinds:
            logged = {one["id"] for one in self._api.items("/events/log")}
            eventually(lambda: max(self.event_ids, default=0) >= max(logged), "the relay", self._patience_s)
            # A relay's first start looks back only so far.
            if missing := {one for one in logged - self.event_ids if one > min(self.event_ids)}:
                yield f"{len(missing)} events never reached the MQTT broker, the first being {min(missing)}"


def _take(waiting, size):
    """The next faults that can share a volley, in the order to strike them."""
    volley = {}
    for kind, lasts_s in list(waiting)[: 2 * size]:
        together = {kind, *volley}
        # With both, nothing would show that a new serve adopts the running server.
        clash = "kill serve" in together and together & _MAY_END_POSTGRES
        if len(volley) < size and not (kind in volley or clash):
            volley[kind] = lasts_s
            waiting.remove((kind, lasts_s))
    return sorted(volley.items(), key=lambda fault: _TURNS.get(fault[0], 0))
