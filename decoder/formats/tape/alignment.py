"""Finding each stored data block's place on the tape from the run of the frame counter.

A counter that does not read as expected may mean lost blocks, a garbled counter, or that this is the half of
a frame with no counter in it. Only the blocks that follow can tell, so each explanation is followed as a path
(a Viterbi search) until one has a clear lead. Costs are in bits: roughly -log2 of how likely a fault is on a
poor line.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from operator import eq, itemgetter
from typing import NamedTuple

from decoder.formats.tape.halves import Likeness, in_doubt
from decoder.formats.tape.layout import DataBlock, Layout
from decoder.formats.tape.losses import NO_LOSS, Loss
from decoder.formats.tape.places import Kind, Place, Received, Settled, Slots
from decoder.formats.tape.scanning import leading_alike

_UNCOUNTED_COST = 8.0  # where the counter would be, such a block may hold any of 256 values
_LOST_COST = 8.0  # about one block in 256 vanishes without trace
_LOST_BY_DAMAGE_COST = 4.0  # what damaged one block may well have taken the next
_REPEAT_COST = 11.0  # rarer than a loss
_EXTRA_COST = 24.0  # noise that makes a sound block: the last resort
_ONE_DIGIT_COST, _GARBLED_COST = 14.0, 20.0  # one wrong digit of the counter is far likelier than two
_STEP_BACK_COST = 8.0  # a gap of most of a cycle is more often the return from a garbled counter
_TOSS_UP = 2.0  # paths at odds of under 4 to 1 leave in doubt the blocks on which they differ
_CLEAR_LEAD = 12.0  # 4,000 to 1
# Any other reading of good counters takes one for garbled, so gaps this cheap win with no search. If they
# left no trace, that reading must pay for a gap as well.
_PLAIN_COST = _ONE_DIGIT_COST - _TOSS_UP
_PLAIN_TRACELESS_COST = _PLAIN_COST + _LOST_BY_DAMAGE_COST
_CONFIRMATIONS = 2  # two counters may be garbled alike, so a gap needs two more that agree with it
_MAX_PATHS = _MAX_PENDING = 12  # these bound the work for each block, and the delay of a frame


class _Path(NamedTuple):
    cost: float
    next_slot: int
    places: tuple[Place, ...] = ()
    confirmations_due: int = 0

    @property
    def repeating(self) -> bool:
        return bool(self.places) and self.places[-1].kind is Kind.REPEAT


# One more block on a path: the cost so far, the path, the gap before the block, and what it is taken for.
# The gap is -1 for a block that takes no slot.
_Step = tuple[float, _Path, int, Kind]


class Alignment:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.slots = Slots(layout)
        self.likeness = Likeness(layout)
        self.next_slot = 0
        self.pending: list[Received] = []
        # The places of the pending blocks, for as long as these need no search.
        self._plain: list[Place] = []
        self._paths: list[_Path] = []

    def add(self, received: Received) -> Settled:
        """The blocks whose places this one settles."""
        if len(self._plain) == len(self.pending):
            plain = self._plain_frame(received) if self._layout.halves == 1 else self._plain_half(received)
            self._plain += [plain] if plain else []
        self.pending.append(received)
        if len(self._plain) == len(self.pending):
            if count := self._plainly_settled():
                settled = list(zip(self.pending[:count], self._plain, strict=False))
                self._start_from(self._plain[count - 1].slot + 1, count, self._plain)
                return settled
            if len(self.pending) < _MAX_PENDING:
                return []
        self._search()
        best, *others = self._paths
        confirmed = (
            best.places[-1].kind is Kind.COUNTED and not best.confirmations_due and not received.suspect
        )
        if confirmed and all(other.cost >= best.cost + _CLEAR_LEAD for other in others):
            places = self._checked(best.places)
            # Early on a tape, the next blocks may yet show what each half looks like.
            if self._layout.halves == 1 or self.likeness.learnt or all(place.sure for place in places):
                return self._settle_all(places)
        if len(self.pending) >= _MAX_PENDING:
            return self._settle(_doubted(best, others), _MAX_PENDING // 2)
        return []

    def finish(self, at_last_block: bool) -> Settled:
        """Settle the rest. The block that ends a tape is the last of its frame."""
        halves = self._layout.halves
        if halves == 2 and len(self._plain) == len(self.pending) and self.likeliest_next_slot % 2 == 0:
            return list(zip(self.pending, self._plain, strict=True))
        self._search()
        paths = [
            path._replace(cost=path.cost + _LOST_COST * (at_last_block and path.next_slot % halves))
            for path in self._paths
        ]
        best, *others = sorted(paths, key=lambda path: path.cost)
        return self._settle(_doubted(best, others), len(self.pending))

    def advance(self, slots: int) -> None:
        """Pass over blocks that the caller has found to be in step, the pending ones among them."""
        self.next_slot += slots
        self.pending, self._plain, self._paths = [], [], []

    @property
    def in_step(self) -> bool:
        """The last block settled had a counter, and those since follow it with nothing between."""
        if self._layout.halves == 1:
            return not self.pending
        plain = len(self._plain) == len(self.pending) and all(one.loss is NO_LOSS for one in self.pending)
        return plain and self.slots.is_counted(self.next_slot - 1)

    @property
    def likeliest_next_slot(self) -> int:
        if self._paths:
            return self._paths[0].next_slot
        return self._plain[-1].slot + 1 if self._plain else self.next_slot

    def blocks_to_confirm(self, gap: int, loss: Loss) -> int | None:
        """How many blocks in step after this gap make `add` settle them. None if only the search can tell.

        It holds where a frame is one block, and none of them is a repeat.
        """
        cost = _gap_cost(gap, loss, self.slots.cycle)
        return None if cost > _PLAIN_COST else 1 + _CONFIRMATIONS * (cost > 0)

    def halves_in_step(self, counts: bytes) -> int:
        """How many blocks `add` would settle, pending ones included, given more that show these counts."""
        counts = bytes(one.data.count for one in self.pending) + counts
        frames = (len(counts) - 1) // 2
        due = self.slots.counts_from(self.next_slot + 1, frames)
        frames = leading_alike(counts[1 : 2 * frames : 2], due)
        # Several halves in a row that look like counters would start a search.
        alike = bytes(map(eq, counts[: 2 * frames : 2], due))
        frames = len(alike.partition(b"\1\1")[0].rstrip(b"\1"))
        return (
            2 * (frames - self._may_be_swapped(counts[2 * frames - 2], counts[2 * frames])) if frames else 0
        )

    def _plain_frame(self, received: Received) -> Place | None:
        """Where the search would put a whole frame, if that is sure without it."""
        slot, loss = self.likeliest_next_slot, received.loss
        if received.suspect or (gap := self.slots.gap_to(received.data.count, slot)) is None:
            return None
        if self.pending or gap or loss.damaged:
            costs = [*self._plain_costs(), _gap_cost(gap, loss, self.slots.cycle)]
            by_damage = any(
                cost and one.loss.damaged for cost, one in zip(costs, [*self.pending, received], strict=True)
            )
            if received.repeat or sum(costs) > (_PLAIN_COST if by_damage else _PLAIN_TRACELESS_COST):
                return None
        return Place(slot + gap, gap, Kind.COUNTED)

    def _plain_costs(self) -> list[float]:
        pending = zip(self._plain, self.pending, strict=True)
        return [_gap_cost(place.gap, one.loss, self.slots.cycle) for place, one in pending]

    def _plain_half(self, received: Received) -> Place | None:
        """The place of a half that follows on, past any damaged blocks that can be counted."""
        loss = received.loss
        gap = loss.blocks
        if loss.damaged and not (loss.certain and 0 < gap < self.slots.cycle / 2):
            return None
        slot = self.likeliest_next_slot + gap
        if received.suspect:
            return None
        if not self.slots.is_counted(slot):
            return Place(slot, gap, Kind.UNCOUNTED)
        return Place(slot, gap, Kind.COUNTED) if received.data.count == self.slots.count_at(slot) else None

    def _plainly_settled(self) -> int:
        """Blocks are settled up to a counter. Of halves, the next block must show that it really is one."""
        places = self._plain
        if self._layout.halves == 1:
            return 0 if any(self._plain_costs()[-_CONFIRMATIONS:]) else len(places)
        if len(places) < 2 or places[-1].kind is Kind.COUNTED or places[-1].gap or places[-2].gap:
            return 0
        if len(places) == 2:
            return 1
        before, counter, after = (one.data.count for one in self.pending[-3:])
        if before == counter:
            return 0
        if not self._may_be_swapped(before, after):
            return len(places) - 1
        return len(places) - 3 if len(places) > 3 and not places[-3].gap else 0

    def _may_be_swapped(self, before: int, after: int) -> bool:
        """Whether the blocks on either side of a counter count on, as if they were the halves with one."""
        return (after - before - self._layout.message.skip) % self._layout.modulus == 0

    def _search(self) -> None:
        self._plain, self._paths = [], self._paths or [_Path(0.0, self.next_slot)]
        for received in self.pending[len(self._paths[0].places) :]:
            bits = self.likeness.first_half_bits(received.data.values) if self.likeness.learnt else 0.0
            half_costs = min(max(-bits, 0.0), _CLEAR_LEAD), min(max(bits, 0.0), _CLEAR_LEAD)
            steps = [step for old in self._paths for step in self._steps(old, received, half_costs)]
            self._paths = self._best(steps, received.loss)

    def _steps(self, old: _Path, received: Received, half_costs: tuple[float, float]) -> Iterator[_Step]:
        slots, halves, data, loss = self.slots, self._layout.halves, received.data, received.loss
        if (gap := slots.gap_to(data.count, old.next_slot)) is not None:
            cost = _gap_cost(gap, loss, slots.cycle) + half_costs[self._layout.counter_half]
            yield old.cost + cost, old, gap, Kind.COUNTED
        seen = loss.blocks % slots.cycle
        for gap in sorted({0, 1, seen, seen + 1}):
            slot = old.next_slot + gap
            cost = _gap_cost(gap, loss, slots.cycle) + half_costs[slot % halves]
            if not slots.is_counted(slot):
                yield old.cost + (_UNCOUNTED_COST + cost), old, gap, Kind.UNCOUNTED
            elif data.count != (due := slots.count_at(slot)):
                yield old.cost + (self._garbled_cost(data, due) + cost), old, gap, Kind.GARBLED
        if received.repeat:
            yield old.cost + _REPEAT_COST * (not old.repeating), old, -1, Kind.REPEAT
        else:
            yield old.cost + _EXTRA_COST, old, -1, Kind.EXTRA

    def _best(self, steps: list[_Step], loss: Loss) -> list[_Path]:
        """The cheapest path to each state, cheapest first."""
        by_state: dict[tuple[int, bool], list[_Path]] = {}
        for cost, old, gap, kind in sorted(steps, key=itemgetter(0)):
            slot = old.next_slot + gap
            paths = by_state.get(state := (slot, kind is Kind.REPEAT))
            if cost >= paths[0].cost + _TOSS_UP if paths else len(by_state) == _MAX_PATHS:
                continue
            due = max(old.confirmations_due - (kind is Kind.COUNTED), 0)
            if gap >= 0 and _gap_cost(gap, loss, self.slots.cycle):
                due = _CONFIRMATIONS
            places = (*old.places, Place(slot, max(gap, 0), kind))
            by_state.setdefault(state, []).append(_Path(cost, slot + 1, places, due))
        return [_doubted(best, others) if others else best for best, *others in by_state.values()]

    def _garbled_cost(self, data: DataBlock, due_count: int) -> float:
        layout = self._layout
        read, due, radix = data.values[layout.counter_column], layout.counter_words[due_count], layout.radix
        wrong_digits = (
            (read % radix != due % radix)
            + (read // radix % radix != due // radix % radix)
            + (read // radix**2 != due // radix**2)
        )
        return _ONE_DIGIT_COST if wrong_digits == 1 else _GARBLED_COST

    def _settle_all(self, places: list[Place]) -> Settled:
        """The search is over. The last two halves wait for the next block, as they would with no search."""
        count = len(places)
        last_two = zip(self.pending[-2:], places[-2:], (Kind.UNCOUNTED, Kind.COUNTED), strict=False)
        if count > 2 and all(
            place[1:] == (0, kind, True) and not (one.suspect or one.loss.damaged)
            for one, place, kind in last_two
        ):
            count -= 2
        settled = list(zip(self.pending[:count], places, strict=False))
        self._start_from(places[count - 1].slot + 1, count, places)
        return settled

    def _start_from(self, slot: int, settled: int, places: list[Place]) -> None:
        self.next_slot, self._paths = slot, []
        self.pending, self._plain = self.pending[settled:], places[settled:]

    def _settle(self, best: _Path, count: int) -> Settled:
        """Settle the first blocks by the best path, and search on with the rivals that agree on those."""
        settled = list(zip(self.pending[:count], self._checked(best.places), strict=False))
        if settled:
            self.next_slot = settled[-1][1].slot + 1
        self.pending = self.pending[count:]
        prefix = [place[:3] for place in best.places[:count]]
        rivals = [r for r in self._paths[1:] if self.pending and [p[:3] for p in r.places[:count]] == prefix]
        self._paths = [r._replace(cost=r.cost - best.cost, places=r.places[count:]) for r in (best, *rivals)]
        return settled

    def _checked(self, places: tuple[Place, ...]) -> list[Place]:
        """A suspect block is sure only if nothing is missing between the counters on either side of it."""
        doubted = (
            in_doubt(self.pending, places, self.slots, self.likeness) if self._layout.halves == 2 else set()
        )
        counted = [at for at, place in enumerate(places) if place.kind is Kind.COUNTED]
        for index, received in enumerate(self.pending):
            if received.suspect:
                first = max((at + 1 for at in counted if at < index), default=0)
                last = min((at for at in counted if at > index), default=len(places) - 1)
                if any(place.gap for place in places[first : last + 1]):
                    doubted.add(index)
        return [place._replace(sure=False) if at in doubted else place for at, place in enumerate(places)]


@lru_cache(maxsize=1024)
def _gap_cost(gap: int, loss: Loss, cycle: int) -> float:
    """A gap is free if the damage seen accounts for it, and else cheaper beside damage than not."""
    surplus = gap - (loss.blocks % cycle if loss.certain else loss.room)
    if not loss.certain:
        base, surplus = 3.0, max(surplus, 1)
    elif not surplus:
        return 0.0
    elif loss.damaged:
        base = _LOST_BY_DAMAGE_COST if surplus > 0 else 6.0
    else:
        base = _LOST_COST
    return base + 2 * math.log2(abs(surplus)) + _STEP_BACK_COST * (surplus > cycle / 2)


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
