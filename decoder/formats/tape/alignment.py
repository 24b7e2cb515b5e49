"""Finding each stored data block's place on the tape from the run of the frame counter.

A slot is a place for one data block, counted from the tape's first. A counter that does not read as expected
may mean lost blocks, a garbled counter, or that this is the half of a frame with no counter in it. Only the
blocks that follow can tell, so each explanation is followed as a path (a Viterbi search) until one has a
clear lead. Costs are in bits: roughly -log2 of how likely a fault is on a poor line.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from decoder.formats.tape.layout import DataBlock, Layout
from decoder.formats.tape.losses import Loss
from decoder.formats.tape.message import BLOCK_WORDS
from decoder.profile.telemetry import WORDS

_UNCOUNTED_COST = 8.0  # where the counter would be, such a block may hold any of 256 values
_LOST_COST = 8.0  # about one block in 256 vanishes without trace
_REPEAT_COST = 11.0  # rarer than a loss
_EXTRA_COST = 24.0  # noise that makes a sound block: the last resort
_ONE_DIGIT_COST, _GARBLED_COST = 14.0, 20.0  # one wrong digit of the counter is far likelier than two
_STEP_BACK_COST = 8.0  # a gap of most of a cycle is more often the return from a garbled counter
_TOSS_UP = 2.0  # paths at odds of under 4 to 1 leave in doubt the blocks on which they differ
_CLEAR_LEAD = 12.0  # 4,000 to 1
_FAULTS_OF_A_NOISY_LINE = 2  # one may be an accident
_MAX_PATHS = _MAX_PENDING = 12  # these bound the work for each block, and the delay of a frame

# For telling a frame's halves apart by their words.
_FRAMES_REMEMBERED = 32  # a subframe
_FEWEST_FRAMES = 8  # fewer cannot show which words change slowly
_NEAR_COUNTS = 3  # a sensor's noise
_NEAR_BY_CHANCE = (2 * _NEAR_COUNTS + 1) / 256
_SLOW_WORD = 0.12  # a word changes slowly if this share of its values are near each other: four times chance
_SUDDEN_CHANGE = 0.05  # how often even a slow word jumps


class Kind(Enum):
    """What a block is taken for: one with the right counter, the half that has none, or a fault."""

    COUNTED = auto()
    UNCOUNTED = auto()
    GARBLED = auto()
    REPEAT = auto()
    EXTRA = auto()


class Received(NamedTuple):
    """A sound block, and the loss before it. A `suspect` one is good only if nothing near it was lost."""

    data: DataBlock
    loss: Loss
    suspect: bool
    repeat: bool


class Place(NamedTuple):
    """`gap` slots were passed over to reach `slot`. A REPEAT or EXTRA block has the slot before it."""

    slot: int
    gap: int
    kind: Kind
    sure: bool = True


class _Path(NamedTuple):
    cost: float
    next_slot: int
    places: tuple[Place, ...] = ()
    confirmations_due: int = 0

    @property
    def repeating(self) -> bool:
        return bool(self.places) and self.places[-1].kind is Kind.REPEAT


Settled = list[tuple[Received, Place]]


class Alignment:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.cycle = layout.cycle_frames * layout.halves
        counted_slots = range(layout.counter_half, self.cycle, layout.halves)
        self._first_slot = {self.count_at(slot): slot for slot in counted_slots}
        self._both_halves_matter = (
            layout.halves == 2 and len({word // BLOCK_WORDS for word in layout.telemetry.words_used}) == 2
        )
        self._frames = b""
        self._line_faults = 0
        self.next_slot = 0
        self.pending: list[Received] = []
        self._paths = [_Path(0.0, 0)]

    def add(self, received: Received) -> Settled:
        """The blocks whose places this one settles."""
        self.pending.append(received)
        self._line_faults += received.loss.damaged
        if self._all_in_step():
            # A block with no counter that holds the next counter's value may be that counter's block.
            *before, last = (waiting.data.count for waiting in self.pending[-self._layout.halves :])
            if self.is_counted(self.next_slot + len(self.pending) - 1) and last not in before:
                settled = [
                    (waiting, Place(slot, 0, Kind.COUNTED if self.is_counted(slot) else Kind.UNCOUNTED))
                    for slot, waiting in enumerate(self.pending, self.next_slot)
                ]
                self.pending = []
                self.advance(len(settled))
                return settled
            if len(self.pending) < _MAX_PENDING:
                return []
        self._search()
        best, *others = self._paths
        confirmed = (
            best.places[-1].kind is Kind.COUNTED and not best.confirmations_due and not received.suspect
        )
        if confirmed and all(other.cost >= best.cost + _CLEAR_LEAD for other in others):
            return self._settle(best, len(self.pending))
        if len(self.pending) >= _MAX_PENDING:
            return self._settle(_doubted(best, others), _MAX_PENDING // 2)
        return []

    def finish(self, at_last_block: bool) -> Settled:
        """Settle the rest. The block that ends a tape is the last of its frame."""
        self._search()
        halves = self._layout.halves
        paths = [
            path._replace(cost=path.cost + _LOST_COST * (at_last_block and path.next_slot % halves))
            for path in self._paths
        ]
        best, *others = sorted(paths, key=lambda path: path.cost)
        return self._settle(_doubted(best, others), len(self.pending))

    def advance(self, slots: int) -> None:
        """Pass over blocks that the caller has found to be in step. Nothing may be pending."""
        self.next_slot += slots
        self._paths = [_Path(0.0, self.next_slot)]

    def remember(self, frames: bytes) -> None:
        """Note whole frames that were given out, for `_first_half_bits`."""
        if self._layout.halves == 2:
            self._frames = (self._frames + frames)[-_FRAMES_REMEMBERED * WORDS :]

    @property
    def likeliest_next_slot(self) -> int:
        best = self._paths[0]
        return best.next_slot + len(self.pending) - len(best.places)

    def gap_before(self, data: DataBlock) -> int | None:
        """How many slots lie between the likeliest next one and this block, if it has a counter."""
        slot = self._first_slot.get(data.count)
        return None if slot is None else (slot - self.likeliest_next_slot) % self.cycle

    def count_at(self, slot: int) -> int:
        layout = self._layout
        return (layout.first_count + slot // layout.halves * layout.message.skip) % layout.modulus

    def is_counted(self, slot: int) -> bool:
        return slot % self._layout.halves == self._layout.counter_half

    def _all_in_step(self) -> bool:
        """The plain case, which needs no search: the counters read as expected and nothing came between."""
        return not self._paths[0].places and all(
            not (received.loss.damaged or received.suspect)
            and (not self.is_counted(slot) or received.data.count == self.count_at(slot))
            for slot, received in enumerate(self.pending, self.next_slot)
        )

    def _search(self) -> None:
        for received in self.pending[len(self._paths[0].places) :]:
            bits = self._first_half_bits(received.data.values)
            half_costs = max(-bits, 0.0), max(bits, 0.0)
            self._paths = _best(
                [new for old in self._paths for new in self._extend(old, received, half_costs)]
            )

    def _first_half_bits(self, values: bytes) -> float:
        """log2 of the odds that this block is a first half and not a second.

        One time in 256, the half with no counter holds just the value that the next counter should. But
        sensor words change slowly, so a block is likelier to be the half whose recent words it resembles.
        """
        if len(self._frames) < _FEWEST_FRAMES * WORDS:
            return 0.0
        frames = np.frombuffer(self._frames, dtype=np.uint8).astype(np.int16).reshape(-1, 2, BLOCK_WORDS)
        pairs_near = (np.abs(frames[:, None] - frames) <= _NEAR_COUNTS).sum(axis=(0, 1)) - len(frames)
        slow = pairs_near >= _SLOW_WORD * len(frames) * (len(frames) - 1)
        slow[:, self._layout.counter_column] = False
        near = (np.abs(frames - np.frombuffer(values, dtype=np.uint8)) <= _NEAR_COUNTS).mean(axis=0)
        bits = np.log2(_SUDDEN_CHANGE + (1 - _SUDDEN_CHANGE) * near / _NEAR_BY_CHANCE)
        first, second = (bits * slow).sum(axis=1)
        return float(np.clip(first - second, -_CLEAR_LEAD, _CLEAR_LEAD))

    def _extend(self, old: _Path, received: Received, half_costs: tuple[float, float]) -> Iterator[_Path]:
        def placed(gap: int, kind: Kind, cost: float) -> _Path:
            gap_cost = self._gap_cost(gap, received.loss)
            # Two counters may be garbled alike, so a gap needs two more that agree with it.
            due = 2 if gap_cost else max(old.confirmations_due - (kind is Kind.COUNTED), 0)
            place = Place(old.next_slot + gap, gap, kind)
            cost += gap_cost + half_costs[place.slot % self._layout.halves]
            return _Path(old.cost + cost, place.slot + 1, (*old.places, place), due)

        if (slot := self._first_slot.get(received.data.count)) is not None:
            yield placed((slot - old.next_slot) % self.cycle, Kind.COUNTED, 0.0)
        seen = received.loss.blocks % self.cycle
        # Two blocks missing after a frame may be the next frame, or this one's second half and the next one's
        # first. On a clean line the frame was most likely never punched; on a noisy one it is a toss-up.
        wary = self._both_halves_matter or self._line_faults >= _FAULTS_OF_A_NOISY_LINE
        for gap in sorted({0, 1, 2 * wary, seen, seen + 1}):
            if not self.is_counted(old.next_slot + gap):
                yield placed(gap, Kind.UNCOUNTED, _UNCOUNTED_COST)
            elif received.data.count != self.count_at(old.next_slot + gap):
                yield placed(gap, Kind.GARBLED, self._garbled_cost(received.data, old.next_slot + gap))
        kind = Kind.REPEAT if received.repeat else Kind.EXTRA
        cost = _REPEAT_COST * (not old.repeating) if received.repeat else _EXTRA_COST
        yield old._replace(cost=old.cost + cost, places=(*old.places, Place(old.next_slot - 1, 0, kind)))

    def _gap_cost(self, gap: int, loss: Loss) -> float:
        """A gap is free if the damage seen accounts for it, and else cheaper beside damage than not."""
        surplus = gap - (loss.blocks % self.cycle if loss.certain else loss.room)
        if not loss.certain:
            base, surplus = 3.0, max(surplus, 1)
        elif not surplus:
            return 0.0
        elif loss.damaged:
            base = 4.0 if surplus > 0 else 6.0
        else:
            base = _LOST_COST
        return base + 2 * math.log2(abs(surplus)) + _STEP_BACK_COST * (surplus > self.cycle / 2)

    def _garbled_cost(self, data: DataBlock, slot: int) -> float:
        layout = self._layout
        assert layout.counter is not None
        read, due = data.values[layout.counter_column], layout.counter.word_for(self.count_at(slot))
        radix = layout.radix
        wrong_digits = sum(read // unit % radix != due // unit % radix for unit in (1, radix, radix**2))
        return _ONE_DIGIT_COST if wrong_digits == 1 else _GARBLED_COST

    def _settle(self, best: _Path, count: int) -> Settled:
        settled = [(self.pending[index], self._checked(best.places, index)) for index in range(count)]
        if settled:
            self.next_slot = settled[-1][1].slot + 1
        self.pending = self.pending[count:]
        prefix = [place[:3] for place in best.places[:count]]
        rivals = [r for r in self._paths[1:] if self.pending and [p[:3] for p in r.places[:count]] == prefix]
        self._paths = [r._replace(cost=r.cost - best.cost, places=r.places[count:]) for r in (best, *rivals)]
        return settled

    def _checked(self, places: tuple[Place, ...], index: int) -> Place:
        """A suspect block is sure only if nothing is missing between the counters on either side of it."""
        if not self.pending[index].suspect:
            return places[index]
        counted = [at for at, place in enumerate(places) if place.kind is Kind.COUNTED]
        first = max((at + 1 for at in counted if at < index), default=0)
        last = min((at for at in counted if at > index), default=len(places) - 1)
        whole = not any(place.gap for place in places[first : last + 1])
        return places[index]._replace(sure=places[index].sure and whole)


def _best(paths: list[_Path]) -> list[_Path]:
    """The cheapest path to each state, cheapest first."""
    by_state: dict[tuple[int, bool], list[_Path]] = {}
    for path in sorted(paths, key=lambda path: path.cost):
        by_state.setdefault((path.next_slot, path.repeating), []).append(path)
    return [_doubted(best, others) for best, *others in list(by_state.values())[:_MAX_PATHS]]


def _doubted(best: _Path, others: list[_Path]) -> _Path:
    """The best path, with the places that a close rival disputes marked as not sure."""
    rivals = [other.places for other in others if other.cost < best.cost + _TOSS_UP]
    if not rivals:
        return best
    places = list(best.places)
    for at, place in enumerate(places):
        if any((rival[at].slot, rival[at].kind) != (place.slot, place.kind) for rival in rivals):
            places[at] = place._replace(sure=False)
    return best._replace(places=tuple(places))
