"""Finding the frames that one copy of a tape has at the wrong time, by holding it against another.

A stored tape's frames are timed by their places, so a loss that was sized wrongly shifts all that follow.
On any tape, a garbled time can still be well-formed. Either way the words are intact, so the frames can be
looked for in the other copy.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.calibration import Counts, Words
from decoder.frames import FrameArrays
from decoder.measurements import Flags

Rows = NDArray[np.intp]

# With fewer words in common, as a counter and a status word, different frames are too often alike.
_FEWEST_WORDS = 4
_LONG_MATCH = 8  # frames. So many do not match by chance, if two of their words are changing
_MATCHING_SHARE = 0.8  # the rest may have garbled digits
_CLOCK_STEP_MS = 100  # a tape's times are in tenths of a second
_STREAK = 3  # frames in a row. Noise garbles one or two; so many that differ, or agree, show their timing


@dataclass(frozen=True)
class Stretch:
    """Adjacent frames, of which the other copy has none at the same time with the same words.

    It has them `shift_ms` later, if that is not 0, and in between it has `passed_over` frames that this copy
    has nowhere. The stretch `clashes` if several of its times hold other frames there, or if it has a
    frame where the other copy has no room for one.
    """

    rows: Rows
    shift_ms: int
    passed_over: int
    clashes: bool


class Comparison:
    """Of two copies, each in time order with one frame for each time."""

    def __init__(self, ours: FrameArrays, theirs: FrameArrays) -> None:
        self._ours_ms, self._theirs_ms = ours.time_ms, theirs.time_ms
        width = min(ours.words.shape[1], theirs.words.shape[1])
        shared = ours.present()[:, :width].all(axis=0) & theirs.present()[:, :width].all(axis=0)
        self._words = ours.words[:, :width][:, shared]
        kinds = _kinds(np.concatenate([self._words, theirs.words[:, :width][:, shared]]))
        self._ours, self._theirs = kinds[: len(ours)], kinds[len(ours) :]
        self._times_ours, self._times_theirs = (
            np.bincount(some, minlength=len(kinds)) for some in (self._ours, self._theirs)
        )
        self._met, self._agree = self._against(np.arange(len(ours)), 0)
        self.step_ms = _step_ms(ours.time_ms)

    def stretches(self) -> list[Stretch]:
        """Those that are shifted, or clash."""
        rows = np.flatnonzero(~self._agree)
        apart = (np.diff(rows) > 1) | (np.diff(self._ours_ms[rows]) > 1.5 * self.step_ms)
        # When the other copy has each frame, if it has it just once and this copy does not bear that out.
        when_ms = np.zeros(len(self._times_theirs), np.int64)
        when_ms[self._theirs] = self._theirs_ms
        elsewhere = (self._times_theirs == 1) & (self._words.shape[1] >= _FEWEST_WORDS)
        elsewhere[self._ours[self._agree]] = False
        proposed_ms = when_ms[self._ours] - self._ours_ms
        known, misfits = elsewhere[self._ours] & ~self._agree, self._misfits()
        support, found = Counter(proposed_ms[known].tolist()), []
        for run in np.split(rows, np.flatnonzero(apart) + 1):
            shift_ms = self._shift_ms(run, proposed_ms[run[known[run]]], support)
            clashes = bool(self._met[run].sum() >= _STREAK or misfits[run].any())
            if shift_ms or clashes:
                found.append(Stretch(run, shift_ms, self._passed_over(run, shift_ms), clashes))
        return found

    def carried_on(self, stretches: list[Stretch]) -> Flags:
        """Each stretch and all after it, until the copies agree again: a stored tape keeps its error.

        If they had not yet agreed, the error may be in the tape's starting time, and all before it goes too.
        """
        agreeing = np.convolve(self._agree, np.ones(_STREAK, np.int64))[_STREAK - 1 :] == _STREAK
        ends = np.append(np.flatnonzero(agreeing), len(agreeing))
        wrong = np.zeros(len(agreeing), dtype=bool)
        for stretch in stretches:
            first = int(stretch.rows[0])
            from_start = stretch.shift_ms and not (stretch.passed_over or self._agree[:first].any())
            wrong[0 if from_start else first : ends[np.searchsorted(ends, first)]] = True
        return wrong

    def _misfits(self) -> Flags:
        """The frames that fall between two adjacent ones of the other copy, if both are on one grid."""
        if not self._agree.any() or abs(self.step_ms - _step_ms(self._theirs_ms)) > _CLOCK_STEP_MS:
            return np.zeros_like(self._met)
        gaps_ms = np.diff(self._theirs_ms, prepend=-np.inf, append=np.inf)
        return ~self._met & (gaps_ms[np.searchsorted(self._theirs_ms, self._ours_ms)] <= 1.5 * self.step_ms)

    def _against(self, rows: Rows, shift_ms: int) -> tuple[Flags, Flags]:
        """Whether each frame, so shifted, meets one of the other copy; and whether it is the same."""
        wanted_ms = self._ours_ms[rows] + shift_ms
        places = np.minimum(np.searchsorted(self._theirs_ms, wanted_ms), len(self._theirs_ms) - 1)
        met = self._theirs_ms[places] == wanted_ms
        return met, met & (self._theirs[places] == self._ours[rows])

    def _shift_ms(self, run: Rows, proposed_ms: Counts, support: Counter[int]) -> int:
        """`support` counts the frames of the whole tape that propose each shift."""
        if not len(proposed_ms):
            return 0
        shifts_ms, votes = np.unique(proposed_ms, return_counts=True)
        met, same = self._against(run, shift_ms := int(shifts_ms[votes.argmax()]))
        matched = np.flatnonzero(same)
        if len(matched) < _LONG_MATCH:
            # A few frames prove it only if each is like no other, and the tapes are known to be copies.
            unique = np.all(self._times_ours[self._ours[run]] == 1) and len(proposed_ms) == len(run)
            copies = self._agree.any() or support[shift_ms] >= _LONG_MATCH
            return shift_ms if same.all() and unique and copies else 0
        values = np.sort(self._words[run[matched]], axis=0)
        changing = np.count_nonzero(np.count_nonzero(np.diff(values, axis=0), axis=0) >= 2)
        # A second loss within the stretch shifts its frames further, so only the matched part is judged.
        dense = len(matched) >= _MATCHING_SHARE * met[matched[0] : matched[-1] + 1].sum()
        return shift_ms if dense and changing >= 2 else 0

    def _passed_over(self, run: Rows, shift_ms: int) -> int:
        start_ms = self._ours_ms[run[0]]
        first, last = np.searchsorted(self._theirs_ms, [start_ms, start_ms + max(shift_ms, 0)])
        return int(np.count_nonzero(self._times_ours[self._theirs[first:last]] == 0))


def _step_ms(time_ms: Counts) -> float:
    return float(np.median(np.diff(time_ms))) if len(time_ms) > 1 else 1.0


def _kinds(words: Words) -> Rows:
    """A number for each row, the same for rows that are alike."""
    if not words.shape[1]:
        return np.zeros(len(words), np.intp)
    return np.unique(np.ascontiguousarray(words).view(f"V{words.shape[1]}").ravel(), return_inverse=True)[1]
