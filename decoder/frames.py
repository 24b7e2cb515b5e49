"""Timed frames as arrays, and the rules by which the tapes of one revolution are merged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.calibration import Counts, Words, to_measurements, word_bit
from decoder.measurements import Measurements
from decoder.profile import Profile

# A tape joins a revolution of its number if it starts within this of that revolution's data. Numbers wrap
# only after months, and stored data are played back within hours.
SAME_REVOLUTION_S = 86_400


@dataclass(frozen=True, eq=False)
class FrameArrays:
    """A row for each frame: its POSIX time, its bytes, and which of them are present (-1 for all)."""

    time_ms: Counts
    words: Words
    word_mask: Counts

    def select(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "FrameArrays":
        return FrameArrays(self.time_ms[which], self.words[which], self.word_mask[which])

    def measurements(self, profile: Profile) -> Measurements:
        return to_measurements(profile, self.time_ms, self.words, self.word_mask)

    def beside(self, held: "FrameArrays") -> tuple["FrameArrays", Counts]:
        """The frames that `held` lacks, in time order, and the times of those that disagree with it.

        Of two frames with one time, the first to arrive is kept.
        """
        offered = self
        if np.any(np.diff(self.time_ms) <= 0):
            offered = self.select(np.unique(self.time_ms, return_index=True)[1])
        if not len(held):
            return offered, offered.time_ms[:0]
        _, ours, theirs = np.intersect1d(offered.time_ms, held.time_ms, return_indices=True)
        width = min(offered.words.shape[1], held.words.shape[1])
        bits = np.array([word_bit(word) for word in range(width)], dtype=np.int64)
        in_both = (offered.word_mask[ours] & held.word_mask[theirs])[:, None] & bits != 0
        differ = (offered.words[ours, :width] != held.words[theirs, :width]) & in_both
        new = offered.select(~np.isin(offered.time_ms, held.time_ms))
        return new, offered.time_ms[ours[differ.any(axis=1)]]

    def __len__(self) -> int:
        return len(self.time_ms)
