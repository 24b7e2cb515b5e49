"""Finding each stored data block's place on the tape from the run of the frame counter.

A slot is a place for one data block, counted from the tape's first. A counter that does not read as expected
may mean lost blocks, a garbled counter, or that this is the half of a frame with no counter in it. Only the
blocks that follow can tell, so every reading is followed up (a Viterbi search) until one has a clear lead.
Costs are in bits: roughly -log2 of how likely a fault is on a poor line.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from decoder.formats.tape.layout import Data, Layout
from decoder.formats.tape.likeness import Likeness
from decoder.formats.tape.losses import Loss

_UNCOUNTED_COST = 8.0  # where the counter would be, such a block may hold any of 256 values
_LOST_COST = 8.0
_REPEAT_COST = 11.0
_EXTRA_COST = 24.0
_ONE_DIGIT_COST, _GARBLED_COST = 14.0, 20.0
_STEP_BACK_COST = 8.0  # a gap of most of a cycle is more often the return from a garbled counter
_TOSS_UP = 2.0  # readings nearer than this leave in doubt the blocks on which they differ
_CLEAR_LEAD = 12.0
_FAULTS_OF_A_NOISY_LINE = 2
_MAX_READINGS = 12
_MAX_PENDING = 12


class Kind(Enum):
    COUNTED = auto()
    UNCOUNTED = auto()
    GARBLED = auto()
    REPEAT = auto()
    EXTRA = auto()


class Arrival(NamedTuple):
    """A sound block, and the loss before it. A `suspect` one is good only if nothing near it was lost."""

    data: Data
    loss: Loss
    suspect: bool
    repeat: bool


class Place(NamedTuple):
    """`gap` slots were passed over to reach `slot`. A REPEAT or EXTRA block has the slot before it."""

    slot: int
    gap: int
    kind: Kind
    sure: bool = True


class _Reading(NamedTuple):
    cost: float
    next_slot: int
    places: tuple[Place, ...] = ()
    confirmations_due: int = 0

    @property
    def repeating(self) -> bool:
        return bool(self.places) and self.places[-1].kind is Kind.REPEAT


Settled = list[tuple[Arrival, Place]]


class Alignment:
    def __init__(self, layout: Layout, likeness: Likeness, both_halves_matter: bool) -> None:
        self._layout, self._likeness = layout, likeness
        skip, modulus = layout.message.skip, layout.modulus
        frames = modulus // math.gcd(skip, modulus)
        self.cycle = frames * layout.halves
        self._first_slot = {
            (layout.first_count + frame * skip) % modulus: frame * layout.halves + layout.counter_half
            for frame in range(frames)
        }
        self._both_halves_matter = both_halves_matter
        self._line_faults = 0
        self.next_slot = 0
        self.pending: list[Arrival] = []
        self._readings = [_Reading(0.0, 0)]

    def add(self, arrival: Arrival) -> Settled:
        """The blocks whose places this one settles."""
        self.pending.append(arrival)
        self._line_faults += arrival.loss.damaged
        if self._all_in_step():
            # A block with no counter that holds the next counter's value may be that counter's block.
            *before, last = (waiting.data.count for waiting in self.pending[-self._layout.halves :])
            if self.is_counted(self.next_slot + len(self.pending) - 1) and last not in before:
                return self._settle_in_step()
            if len(self.pending) < _MAX_PENDING:
                return []
        self._search()
        best, *others = self._readings
        confirmed = (
            best.places[-1].kind is Kind.COUNTED and not best.confirmations_due and not arrival.suspect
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
        readings = [
            reading._replace(cost=reading.cost + _LOST_COST * (at_last_block and reading.next_slot % halves))
            for reading in self._readings
        ]
        best, *others = sorted(readings, key=lambda reading: reading.cost)
        return self._settle(_doubted(best, others), len(self.pending))

    def advance(self, slots: int) -> None:
        """Pass over blocks that the caller has found to be in step. Nothing may be pending."""
        self.next_slot += slots
        self._readings = [_Reading(0.0, self.next_slot)]

    @property
    def likeliest_next_slot(self) -> int:
        best = self._readings[0]
        return best.next_slot + len(self.pending) - len(best.places)

    def gap_before(self, data: Data) -> int | None:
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
        return not self._readings[0].places and all(
            not (arrival.loss.damaged or arrival.suspect)
            and (not self.is_counted(slot) or arrival.data.count == self.count_at(slot))
            for slot, arrival in enumerate(self.pending, self.next_slot)
        )

    def _settle_in_step(self) -> Settled:
        settled = [
            (arrival, Place(slot, 0, Kind.COUNTED if self.is_counted(slot) else Kind.UNCOUNTED))
            for slot, arrival in enumerate(self.pending, self.next_slot)
        ]
        self.pending = []
        self.advance(len(settled))
        return settled

    def _search(self) -> None:
        for arrival in self.pending[len(self._readings[0].places) :]:
            bits = self._likeness.first_half_bits(arrival.data.values)
            half_costs = max(-bits, 0.0), max(bits, 0.0)
            self._readings = _best(
                [new for old in self._readings for new in self._extend(old, arrival, half_costs)]
            )

    def _extend(self, old: _Reading, arrival: Arrival, half_costs: tuple[float, float]) -> Iterator[_Reading]:
        def placed(gap: int, kind: Kind, cost: float) -> _Reading:
            gap_cost = self._gap_cost(gap, arrival.loss)
            # Two counters may be garbled alike, so a gap needs two more that agree with it.
            due = 2 if gap_cost else max(old.confirmations_due - (kind is Kind.COUNTED), 0)
            place = Place(old.next_slot + gap, gap, kind)
            cost += gap_cost + half_costs[place.slot % self._layout.halves]
            return _Reading(old.cost + cost, place.slot + 1, (*old.places, place), due)

        if (slot := self._first_slot.get(arrival.data.count)) is not None:
            yield placed((slot - old.next_slot) % self.cycle, Kind.COUNTED, 0.0)
        seen = arrival.loss.blocks % self.cycle
        # Two blocks missing after a frame may be the next frame, or this one's second half and the next one's
        # first. On a clean line the frame was most likely never punched; on a noisy one it is a toss-up.
        wary = self._both_halves_matter or self._line_faults >= _FAULTS_OF_A_NOISY_LINE
        for gap in sorted({0, 1, 2 * wary, seen, seen + 1}):
            if not self.is_counted(old.next_slot + gap):
                yield placed(gap, Kind.UNCOUNTED, _UNCOUNTED_COST)
            elif arrival.data.count != self.count_at(old.next_slot + gap):
                yield placed(gap, Kind.GARBLED, self._garbled_cost(arrival.data, old.next_slot + gap))
        kind, cost = (
            (Kind.REPEAT, _REPEAT_COST * (not old.repeating)) if arrival.repeat else (Kind.EXTRA, _EXTRA_COST)
        )
        yield old._replace(cost=old.cost + cost, places=(*old.places, Place(old.next_slot - 1, 0, kind)))

    def _gap_cost(self, gap: int, loss: Loss) -> float:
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

    def _garbled_cost(self, data: Data, slot: int) -> float:
        layout = self._layout
        assert layout.counter is not None
        read, due = data.values[layout.counter_column], layout.counter.word_for(self.count_at(slot))
        radix = layout.radix
        wrong_digits = sum(read // unit % radix != due // unit % radix for unit in (1, radix, radix**2))
        return _ONE_DIGIT_COST if wrong_digits == 1 else _GARBLED_COST

    def _settle(self, best: _Reading, count: int) -> Settled:
        settled = [(self.pending[index], self._checked(best.places, index)) for index in range(count)]
        if settled:
            self.next_slot = settled[-1][1].slot + 1
        self.pending = self.pending[count:]
        prefix = [place[:3] for place in best.places[:count]]
        rivals = [
            r for r in self._readings[1:] if self.pending and [p[:3] for p in r.places[:count]] == prefix
        ]
        self._readings = [
            r._replace(cost=r.cost - best.cost, places=r.places[count:]) for r in (best, *rivals)
        ]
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


def _best(readings: list[_Reading]) -> list[_Reading]:
    """The cheapest way to each state, cheapest first."""
    by_state: dict[tuple[int, bool], list[_Reading]] = {}
    for reading in sorted(readings, key=lambda reading: reading.cost):
        by_state.setdefault((reading.next_slot, reading.repeating), []).append(reading)
    return [_doubted(best, others) for best, *others in list(by_state.values())[:_MAX_READINGS]]


def _doubted(best: _Reading, others: list[_Reading]) -> _Reading:
    rivals = [other.places for other in others if other.cost < best.cost + _TOSS_UP]
    if not rivals:
        return best
    places = (
        place._replace(
            sure=place.sure and all((r[at].slot, r[at].kind) == (place.slot, place.kind) for r in rivals)
        )
        for at, place in enumerate(best.places)
    )
    return best._replace(places=tuple(places))
