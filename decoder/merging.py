"""Merging the tapes of one revolution. The result depends on what they hold, and never on their order.

- Copies fill each other's gaps, and each other's words.
- Of two copies, the sounder is the one with fewer faults. A frame that differs from a sounder copy's is left
  out whole, and so are frames that a sounder copy shows to be mistimed.
- A stored tape that lacks a run of another's frames, and has the next ones in their place, lost that run
  without knowing. Its later frames are left out, however sound it looks.
- Where equally sound copies differ in a word, the majority decides, and then the neighbouring frames. If
  neither does, the word is withheld; and with two such words, the frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice

import numpy as np

from decoder.calibration import Counts, Words, word_bit
from decoder.frames import FrameArrays
from decoder.measurements import Flags
from decoder.mistiming import Comparison, Rows, Stretch
from decoder.times import format_time

# Each tape's timing is held against only this many, the soundest, so that the work grows in step with them.
_MOST_WITNESSES = 8
# Frames that show a tape with no fault to have lost some. Damage to the other could invent one or two.
_PROOF_OF_HIDDEN_LOSS = 8
# Frames on each side, and how many of them must bear a value out. A word may carry several channels in turn.
# Among random words, a value gets so much support about once in 3,000 times.
_NEIGHBOURS, _NEIGHBOURS_ALIKE = 6, 3
_TIMES_NAMED = 3

_MISTIMED = "left out as mistimed, by the evidence of another copy"
_SHIFTED = "at another time in an equally sound copy; withdraw the tape that is wrong"
_OVERRULED = "left out for differing from a sounder copy"
_CONTESTED = "different in an equally sound copy; words that stay in doubt are withheld"
# For SQL's LIKE. It matches each reason that `merge` gives.
REASON_PATTERN = "% frame% copy%(at %)"

# A copy on the sheet: its rows there, its words, and which of them it has.
_Cells = tuple[Rows, Words, Flags]


@dataclass(frozen=True)
class Copy:
    """A tape's frames. One that is not `complete` counts as having one more fault."""

    frames: FrameArrays
    fault_count: int
    complete: bool
    real_time: bool


@dataclass(frozen=True)
class Merged:
    """`sources` has for each frame the place of the soundest copy with it; `disputes`, each copy's."""

    frames: FrameArrays
    sources: Rows
    disputes: list[list[str]]


@dataclass(eq=False)
class _Tape:
    place: int
    frames: FrameArrays
    faults: int
    real_time: bool
    disputed_ms: dict[str, set[int]] = field(default_factory=dict)

    def dispute(self, why: str, time_ms: Counts) -> None:
        if len(time_ms):
            self.disputed_ms.setdefault(why, set()).update(time_ms.tolist())

    def leave_out(self, why: str, wrong: Flags) -> None:
        self.dispute(why, self.frames.time_ms[wrong])
        self.frames = self.frames.select(~wrong)

    def rank(self) -> tuple[int, bytes, bytes, bytes]:
        """The contents break a tie only so that the order of arrival cannot."""
        frames = self.frames
        return self.faults, frames.time_ms.tobytes(), frames.word_mask.tobytes(), frames.words.tobytes()


def merge(copies: Sequence[Copy]) -> Merged:
    """There must be at least one."""
    tapes = [
        _Tape(place, one.frames.once_each(), one.fault_count + (not one.complete), one.real_time)
        for place, one in enumerate(copies)
    ]
    if len(tapes) == 1:
        return Merged(tapes[0].frames, np.zeros(len(tapes[0].frames), np.intp), [[]])
    _drop_after_losses(sorted(tapes, key=_Tape.rank))
    _drop_mistimed(ranked := sorted(tapes, key=_Tape.rank))
    sheet = _Sheet([tape.frames for tape in tapes])
    for _, equals in groupby(ranked, key=lambda tape: tape.faults):
        sheet.add(list(equals))
    disputes = [[_in_words(*one) for one in sorted(tape.disputed_ms.items())] for tape in tapes]
    return Merged(*sheet.frames(), disputes)


def _in_words(why: str, times_ms: set[int]) -> str:
    count, named = len(times_ms), [format_time(ms / 1000) for ms in sorted(times_ms)[:_TIMES_NAMED]]
    more = f" and on to {format_time(max(times_ms) / 1000)}" if count > _TIMES_NAMED else ""
    return f"{count} {'frames are' if count > 1 else 'frame is'} {why} (at {', '.join(named)}{more})"


def _witnesses(tape: _Tape, ranked: list[_Tape]) -> list[_Tape]:
    alike = (one for one in ranked if one is not tape and one.real_time == tape.real_time and len(one.frames))
    return list(islice(alike, _MOST_WITNESSES)) if len(tape.frames) else []


def _drop_after_losses(ranked: list[_Tape]) -> None:
    early = {tape: np.zeros(len(tape.frames), dtype=bool) for tape in ranked if not tape.real_time}
    for tape, wrong in early.items():
        for other in _witnesses(tape, ranked):
            compared = Comparison(tape.frames, other.frames)
            losses = [one for one in compared.stretches() if _shows_loss(one, compared, tape, other)]
            wrong |= compared.carried_on(losses)
    for tape, wrong in early.items():
        tape.leave_out(_MISTIMED, wrong)
        tape.faults += bool(wrong.any())


def _shows_loss(stretch: Stretch, compared: Comparison, tape: _Tape, other: _Tape) -> bool:
    needed = 1 if stretch.shift_ms <= compared.step_ms else 2
    return stretch.passed_over >= (_PROOF_OF_HIDDEN_LOSS if other.faults and not tape.faults else needed)


def _drop_mistimed(ranked: list[_Tape]) -> None:
    for tape in ranked:
        wrong = np.zeros(len(tape.frames), dtype=bool)
        for other in (one for one in _witnesses(tape, ranked) if one.faults < tape.faults):
            compared = Comparison(tape.frames, other.frames)
            stretches = compared.stretches()
            if not tape.real_time:
                wrong |= compared.carried_on(stretches)
            for stretch in stretches:
                wrong[stretch.rows] = True
        tape.leave_out(_MISTIMED, wrong)
    for tape in ranked:
        for other in (one for one in _witnesses(tape, ranked) if one.faults == tape.faults):
            for stretch in Comparison(tape.frames, other.frames).stretches():
                if stretch.shift_ms:
                    tape.dispute(_SHIFTED, tape.frames.time_ms[stretch.rows])


class _Sheet:
    """A row for each time and a column for each word, filled in from the soundest copies down."""

    def __init__(self, copies: list[FrameArrays]) -> None:
        self._time_ms = np.unique(np.concatenate([one.time_ms for one in copies]))
        self._words = np.zeros((len(self._time_ms), max(one.words.shape[1] for one in copies)), np.uint8)
        self._known, self._withheld = np.zeros((2, *self._words.shape), dtype=bool)
        self._masks, self._sources = np.zeros(len(self._words), np.int64), np.full(len(self._words), -1)

    def add(self, equals: list[_Tape]) -> None:
        for tape in equals:
            rows, words, has = self._cells(tape)
            tape.leave_out(_OVERRULED, (has & self._known[rows] & (words != self._words[rows])).any(axis=1))
        cells = [self._cells(tape) for tape in equals]
        chosen, offered, settled, contested = _vote(cells, self._words.shape)
        still_open = offered & ~self._known & ~self._withheld
        self._words[still_open] = chosen[still_open]
        self._known |= still_open & settled
        doubted = still_open & ~settled
        if doubted.any():
            doubted &= ~self._settle_by_neighbours(cells, doubted)
            self._withheld |= doubted
            self._withheld[(doubted.sum(axis=1) > 1) & (self._sources < 0)] = True
        for tape, (rows, _, has) in zip(equals, cells, strict=True):
            tape.dispute(_CONTESTED, tape.frames.time_ms[(has & contested[rows]).any(axis=1)])
            self._masks[rows] |= tape.frames.word_mask
            self._sources[rows[self._sources[rows] < 0]] = tape.place

    def frames(self) -> tuple[FrameArrays, Rows]:
        for word in np.flatnonzero(self._withheld.any(axis=0)).tolist():
            self._masks[self._withheld[:, word]] &= ~word_bit(word)
        known = self._known & ~self._withheld
        kept = known.any(axis=1)
        return FrameArrays(self._time_ms, self._words * known, self._masks).select(kept), self._sources[kept]

    def _cells(self, tape: _Tape) -> _Cells:
        padding = (0, 0), (0, self._words.shape[1] - tape.frames.words.shape[1])
        rows = np.searchsorted(self._time_ms, tape.frames.time_ms)
        return rows, np.pad(tape.frames.words, padding), np.pad(tape.frames.present(), padding)

    def _settle_by_neighbours(self, cells: list[_Cells], doubted: Flags) -> Flags:
        """A garbled digit seldom lands among the readings round it. Settle a word if one value alone does."""
        rows, columns = np.nonzero(doubted)
        near = rows[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        inside, near = (near >= 0) & (near < len(doubted)), near % len(doubted)
        trusted = inside & self._known[near, columns[:, None]] & (doubted.sum(axis=1) == 0)[near]
        readings = self._words[near, columns[:, None]].astype(np.int16)
        least, most = np.full(len(rows), 256), np.full(len(rows), -1)
        for its_rows, words, has in cells:
            if len(its_rows):
                at = np.minimum(np.searchsorted(its_rows, rows), len(its_rows) - 1)
                value = words[at, columns]
                # To within one count, for the last bit's flicker.
                alike = (trusted & (np.abs(readings - value[:, None]) <= 1)).sum(axis=1)
                fits = (its_rows[at] == rows) & has[at, columns] & (alike >= _NEIGHBOURS_ALIKE)
                least[fits], most[fits] = np.minimum(least, value)[fits], np.maximum(most, value)[fits]
        settled, alone = np.zeros_like(doubted), least == most
        settled[rows[alone], columns[alone]] = True
        self._words[settled], self._known[settled] = least[alone], True
        return settled


def _vote(cells: list[_Cells], shape: tuple[int, ...]) -> tuple[Words, Flags, Flags, Flags]:
    """For each word: the value, whether any copy has the word, and whether most agree, and some do not."""
    chosen = np.zeros(shape, np.uint8)
    lead, voters, support = np.zeros((3, *shape), np.int16)
    # Boyer and Moore's vote: only the value that leads at the end can have a majority.
    for rows, words, has in cells:
        chosen[rows] = np.where(has & (lead[rows] == 0), words, chosen[rows])
        lead[rows] += np.where(chosen[rows] == words, 1, -1).astype(np.int16) * has
    for rows, words, has in cells:
        voters[rows] += has
        support[rows] += has & (chosen[rows] == words)
    return chosen, voters > 0, 2 * support > voters, support < voters
