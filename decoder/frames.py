"""Timed frames as arrays, and which of them are of one revolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

from decoder.calibration import Counts, Words, word_bit
from decoder.measurements import COLUMNS, Floats, Measurements
from decoder.parameters import Readings
from decoder.profile import Profile

# A tape joins a revolution of its number if it starts within this of that revolution's data. Numbers wrap
# only after months, and stored data are played back within hours.
SAME_REVOLUTION_S = 86_400
# Frames with no revolution number are gathered by pass. One that never ends is cut after about a low orbit.
LONGEST_PASS_S = 7200
EVERY_WORD = -1


class Timing(IntEnum):
    """Where a frame's time comes from. The numbers are stored."""

    OWN = 0  # the frame itself, or its tape
    LOGGED = 1  # the time of reception, as a file gives it
    HEARD = 2  # the time of reception on one of the station's lines
    UNDATED = 3  # its file has no times, so it takes the time at which the station was given the file
    TABLE = 4  # a row of a measurement table. Its bytes are its values as JSON


RECEPTION = (Timing.LOGGED, Timing.HEARD, Timing.UNDATED)


@dataclass(frozen=True, eq=False, init=False)
class FrameArrays:
    """A row for each frame: its POSIX time, its bytes, and which of them are present (-1 for all).

    A frame that is shorter than the longest is padded with zeros.
    """

    time_ms: Counts
    words: Words
    word_mask: Counts
    lengths: Counts
    timing: Counts

    def __init__(
        self,
        time_ms: Counts,
        words: Words,
        word_mask: Counts,
        lengths: Counts | None = None,
        timing: Counts | None = None,
    ) -> None:
        lengths = np.full(len(words), words.shape[1]) if lengths is None else lengths
        timing = np.zeros(len(words), np.int64) if timing is None else timing
        vars(self).update(time_ms=time_ms, words=words, word_mask=word_mask, lengths=lengths, timing=timing)

    @classmethod
    def of_bytes(cls, time_ms: Counts, frames: Sequence[bytes], timing: Counts) -> "FrameArrays":
        lengths = np.array(list(map(len, frames)), np.int64)
        words = padded(np.frombuffer(b"".join(frames), np.uint8), lengths)
        return cls(time_ms, words, np.full(len(frames), EVERY_WORD), lengths, timing)

    @classmethod
    def of_table(cls, table: Measurements) -> "FrameArrays":
        """By name, so that a further column needs no change to what is stored."""
        columns = {"time_s": table.time_s, **table.columns()}
        columns = {name: values for name, values in columns.items() if np.isfinite(values).any()}
        rows = [
            to_json(dict(zip(columns, row, strict=True)), inf_nan_mode="null")
            for row in np.column_stack(list(columns.values())).tolist()
        ]
        return cls.of_bytes(
            np.rint(table.time_s * 1000).astype(np.int64), rows, np.full(len(rows), Timing.TABLE)
        )

    @classmethod
    def join(cls, parts: Sequence["FrameArrays"]) -> "FrameArrays":
        if len(parts) == 1:
            return parts[0]
        lengths = np.concatenate([part.lengths for part in parts])
        words, row = np.zeros((len(lengths), max(part.words.shape[1] for part in parts)), np.uint8), 0
        for part in parts:
            words[row : row + len(part), : part.words.shape[1]] = part.words
            row += len(part)
        return cls(
            np.concatenate([part.time_ms for part in parts]),
            words,
            np.concatenate([part.word_mask for part in parts]),
            lengths,
            np.concatenate([part.timing for part in parts]),
        )

    def select(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "FrameArrays":
        columns = (self.word_mask[which], self.lengths[which], self.timing[which])
        return FrameArrays(self.time_ms[which], self.words[which], *columns)

    def in_order(self) -> "FrameArrays":
        return self.select(np.argsort(self.time_ms, kind="stable"))

    def once_each(self) -> "FrameArrays":
        """In time order, with the first frame of each time."""
        if np.all(np.diff(self.time_ms) > 0):
            return self
        return self.select(np.unique(self.time_ms, return_index=True)[1])

    def present(self) -> NDArray[np.bool_]:
        """For each frame, whether its mask has each word."""
        bits = np.array([word_bit(word) for word in range(self.words.shape[1])], dtype=np.int64)
        present: NDArray[np.bool_] = self.word_mask[:, None] & bits != 0
        return present

    def as_bytes(self) -> list[bytes]:
        joined, width = self.words.tobytes(), self.words.shape[1]
        return [joined[row * width : row * width + size] for row, size in enumerate(self.lengths.tolist())]

    def readings(self, profile: Profile) -> Readings:
        return self._readings(profile, self._tabled())

    def _readings(self, profile: Profile, tabled: dict[str, Floats]) -> Readings:
        lengths = np.where(self.timing == Timing.TABLE, 0, self.lengths)
        return Readings(profile, self.words, self.word_mask, lengths, tabled)

    def _tabled(self) -> dict[str, Floats]:
        chosen = np.flatnonzero(self.timing == Timing.TABLE)
        rows = list(map(from_json, self.select(chosen).as_bytes()))
        columns = {name: np.full(len(self), np.nan) for name in set().union(*rows)}
        for name, values in columns.items():
            values[chosen] = np.array([row.get(name) for row in rows], np.float64)
        return columns

    def rows(self, profile: Profile) -> Measurements:
        """The measurements of each frame, with no bias removed."""
        tabled = self._tabled()
        readings, time_s = self._readings(profile, tabled), self.time_ms / 1000
        if tabled:
            time_s = np.where(self.timing == Timing.TABLE, tabled["time_s"], time_s)
        names = [name for name in COLUMNS if name in tabled or name in readings.catalogue.in_frames]
        return Measurements.of(time_s, **{name: readings(name) for name in names})

    def measurements(self, profile: Profile) -> Measurements:
        """For the solver: a row for each time, with the first reading of each kind that has that time.

        Undated frames are left out, since their time says nothing of where the spacecraft was.
        """
        undated = self.timing == Timing.UNDATED
        rows = (self.select(~undated) if undated.any() else self).rows(profile)
        if np.all(np.diff(rows.time_s) > 0):
            return rows
        time_s, slots = np.unique(rows.time_s, return_inverse=True)
        columns = {name: np.full(len(time_s), np.nan) for name in COLUMNS}
        for name, values in rows.columns().items():
            present = np.isfinite(values)
            filled, firsts = np.unique(slots[present], return_index=True)
            columns[name][filled] = values[present][firsts]
        return Measurements.of(time_s, **columns)

    def beside(self, held: "FrameArrays") -> tuple["FrameArrays", Counts]:
        """The frames that `held` lacks, in time order, and the times of those that disagree with it."""
        offered = self.once_each()
        if not len(held):
            return offered, offered.time_ms[:0]
        _, ours, theirs = np.intersect1d(offered.time_ms, held.time_ms, return_indices=True)
        width = min(offered.words.shape[1], held.words.shape[1])
        in_both = offered.present()[ours, :width] & held.present()[theirs, :width]
        differ = (offered.words[ours, :width] != held.words[theirs, :width]) & in_both
        new = offered.select(~np.isin(offered.time_ms, held.time_ms))
        return new, offered.time_ms[ours[differ.any(axis=1)]]

    def __len__(self) -> int:
        return len(self.time_ms)


def same_pass(held_s: tuple[float, float], offered_s: tuple[float, float], profile: Profile) -> bool:
    """Whether frames with no revolution number join others. Each pair is a first time and a last."""
    apart_s = max(offered_s[0] - held_s[1], held_s[0] - offered_s[1])
    return apart_s <= profile.telemetry.gap_s and abs(offered_s[0] - held_s[0]) < LONGEST_PASS_S


def padded(joined: Words, lengths: Counts) -> Words:
    """Frames that lie end to end, as a row each."""
    width = int(lengths.max(initial=0))
    if len(joined) == width * len(lengths):
        return joined.reshape(len(lengths), width)
    words = np.zeros((len(lengths), width), np.uint8)
    words[np.arange(width) < lengths[:, None]] = joined
    return words
