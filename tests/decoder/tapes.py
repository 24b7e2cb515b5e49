"""Tapes with known contents, written without the product's punch, and ways to damage them."""

import csv
import random
from dataclasses import dataclass, field

from decoder.events import Fault, Frames, TapeEnd, TapeStart
from decoder.profile import load_profile
from decoder.reader import TapeReader
from tests.support import TAPES

FAULTS = TAPES.parent / "faults"
PROFILES = {3: load_profile()}
SELECTED = (2, 5, 6, 7, 8, 9)
NO_COUNTER = (6, 7, 8, 9)
LEADER = bytes(20)
DAY_MS = 86_400_000

with open(TAPES / "clean-stored/frames.csv") as file:
    SENSOR_WORDS = [[int(row[f"w{word}"]) for word in NO_COUNTER] for row in csv.DictReader(file)]


def even(data):
    return bytes(code | 0x80 * (code.bit_count() % 2) for code in data)


def clock_text(day_ms):
    tenths = day_ms % DAY_MS // 100
    return f"{tenths // 36000:02d}{tenths // 600 % 60:02d}{tenths % 600:03d}"


@dataclass
class Sample:
    """`blocks[k]` are the blocks of frame k, and `frames[k]` its time and words."""

    head: list
    blocks: list
    frames: list
    parity: bool

    def block(self, text, end=b"\x17"):
        raw = b"\x02" + text.encode() + b"\r\n" + end
        return even(raw) if self.parity else raw

    def data(self, leader=LEADER):
        return leader + b"".join(self.head) + b"".join(b"".join(frame) for frame in self.blocks) + leader

    def rewrite(self, frame, block, start, text):
        """Change digits so that the block stays well-formed, parity and all."""
        old = self.blocks[frame][block]
        new = even(text.encode()) if self.parity else text.encode()
        self.blocks[frame][block] = old[: 1 + start] + new + old[1 + start + len(new) :]

    def without(self, *lost):
        return [frame for index, frame in enumerate(self.frames) if index not in lost]


def sample(
    mode=3, count=40, *, words=None, skip=1, parity=False, seed=0, start_ms=3_600_000, times=None, **head
):
    head = {"code": 3, "rev": 1234, "day": 150, "first": 61, "etx": True, **head}
    rng = random.Random(seed)
    selected = (SELECTED if mode in (2, 3) else ()) if words is None else words
    period = 250 if mode < 3 else 4000
    tape = Sample([], [], [], parity)
    slots = "".join(f"{word:02d}" for word in selected).ljust(32, "9")
    message = f"{head['code']:02d}{mode}{head['rev']:04d}{head['day']:03d}{clock_text(start_ms)}"
    message += f"{head['first'] // 32:03d}{head['first'] % 32:02d}{period:05d}{slots}{skip:02d}"
    tape.head = [tape.block(""), tape.block(message)]
    row = rng.randrange(len(SENSOR_WORDS))
    for index in range(count):
        values = list(rng.randbytes(32))
        values[2] = (head["first"] + index * skip) % 256
        values[6:10] = SENSOR_WORDS[(row + index * (skip + (skip % 3 == 0))) % len(SENSOR_WORDS)]
        day_ms = start_ms + (times[index] if times else index * skip * period) // 100 * 100
        digits = "".join(f"{values[word]:03d}" for word in selected or range(32))
        texts = [clock_text(day_ms) + "@"] * (mode < 3) + [
            digits[at : at + 48] for at in range(0, len(digits), 48)
        ]
        tape.blocks.append([tape.block(text) for text in texts])
        if index == count - 1 and head["etx"]:
            tape.blocks[-1][-1] = tape.block(texts[-1], b"\x03")
        kept = tuple(value * (word in selected or not selected) for word, value in enumerate(values))
        tape.frames.append((day_ms - 250 * (mode < 3), kept))
    return tape


KINDS = ("drop", "lose", "double", "flip", "no STX", "no ETB", "burst")


def hit(block, kind, rng):
    at = rng.randrange(1, len(block) - 3)
    return {
        "drop": b"",
        "lose": block[:at] + block[at + 1 :],
        "double": block[: at + 1] + block[at:],
        "flip": block[:at] + bytes([block[at] ^ 1 << rng.randrange(7)]) + block[at + 1 :],
        "no STX": block[1:],
        "no ETB": block[:-1],
        "burst": block[:at] + bytes(rng.randrange(32, 127) for _ in range(9)) + block[at:],
    }[kind]


def damage(tape, rng, share, kinds=KINDS):
    """Hit one block in some frames, and say which frames."""
    hurt = [index for index in range(len(tape.blocks)) if rng.random() < share]
    for index in hurt:
        which = rng.randrange(len(tape.blocks[index]))
        tape.blocks[index][which] = hit(tape.blocks[index][which], rng.choice(kinds), rng)
    return hurt


@dataclass
class Result:
    tapes: list = field(default_factory=list)
    frames: list = field(default_factory=list)
    faults: list = field(default_factory=list)
    ends: list = field(default_factory=list)
    order: list = field(default_factory=list)

    @property
    def reasons(self):
        return " | ".join(fault.reason for fault in self.faults)


def gather(events):
    result = Result()
    for event in events:
        if isinstance(event, Frames):
            rows = zip(event.day_ms.tolist(), map(tuple, event.words.tolist()), strict=True)
            result.frames += rows
            result.order += [Frames] * len(event.day_ms)
        else:
            {TapeStart: result.tapes, Fault: result.faults, TapeEnd: result.ends}[type(event)].append(event)
            result.order.append(type(event))
    return result


def read(data, size=None, profiles=PROFILES, **options):
    reader, size = TapeReader(profiles, **options), size or max(len(data), 1)
    events = [event for at in range(0, len(data), size) for event in reader.feed(data[at : at + size])]
    return gather(events + reader.close())
