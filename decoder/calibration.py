"""Words to physical units and back, as the profile's channels lay them out."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from decoder.profile.telemetry import WORDS, BitField, Channel, Counter

Words = NDArray[np.uint8]
Counts = NDArray[np.int64]
Rows = NDArray[np.bool_]
_MOST_TABLED = 2**12  # a channel of no more counts has their values worked out once


def word_bit(word: int) -> int:
    """The bit of a word mask that says this word is present. The sign bit stands for word 63 and up."""
    return 1 << word if word < 63 else -1 << 63


def channel_values(channel: Channel, counter: Counter | None, words: Words, word_mask: Counts) -> Floats:
    """Readings in physical units, with no bias removed. NaN in frames that lack one of its words."""
    needed = [*channel.words_needed, *([counter.word] if counter and channel.frames else [])]
    if max(needed) >= words.shape[1]:
        return np.full(len(words), np.nan)
    bits = sum(set(map(word_bit, needed)))
    return np.where(word_mask & bits == bits, _reading(channel, counter, words), np.nan)


def to_measurements(profile: Profile, time_ms: ArrayLike, words: Words, word_mask: ArrayLike) -> Measurements:
    """The inverse of `to_words`. `word_mask` is one mask, or one for each frame."""
    telemetry, masks = profile.telemetry, np.asarray(word_mask, dtype=np.int64)
    columns = {
        name: channel_values(channel, telemetry.counter, words, masks)
        for name, channel in telemetry.channels.present().items()
    }
    return Measurements.of(np.asarray(time_ms) / 1000, **columns)


def to_words(profile: Profile, measurements: Measurements, frame_counts: ArrayLike) -> Words:
    """The words that read as these measurements, to the nearest count. A value off the scale saturates.

    Channels share bits, so a frame cannot always carry all of a row. They are placed in order of priority,
    each only in the frames where it disturbs none before it.
    """
    width = max((WORDS - 1, *profile.telemetry.words_used)) + 1
    frames = _Frames(profile.telemetry.counter, np.asarray(frame_counts, dtype=np.int64), width)
    channels = sorted(profile.telemetry.channels.present().items(), key=lambda item: -item[1].priority)
    absent = [(channel, ~frames.place(channel, measurements.column(name))) for name, channel in channels]
    for channel, rows in absent:
        frames.blank(channel, rows)
    return frames.words


def stamp_counter(counter: Counter, words: Words, frame_counts: Counts) -> None:
    """Write the running frame numbers into the counter's bits."""
    table = np.array([counter.word_for(count) for count in range(counter.modulus)], dtype=np.uint8)
    words[:, counter.word] = words[:, counter.word] & ~table[-1] | table[frame_counts % counter.modulus]


@cache
def counter_table(counter: Counter) -> Counts:
    """The count that each value of the counter's word shows."""
    return np.array([counter.count_in(word) for word in range(256)], dtype=np.int64)


class _Frames:
    """Frames being filled, and the readings that they must go on giving."""

    def __init__(self, counter: Counter | None, frame_counts: Counts, width: int) -> None:
        self.counter = counter
        self.words: Words = np.zeros((len(frame_counts), width), dtype=np.uint8)
        self.promised: list[tuple[Channel, Rows, Floats]] = []
        if counter:
            stamp_counter(counter, self.words, frame_counts)

    def place(self, channel: Channel, values: Floats) -> Rows:
        rows = np.isfinite(values)
        if rows.any():
            raw = _raw_counts(channel, np.where(rows, values, 0.0))
            trial = _written(self._selected(channel), channel, raw)
            reading = _reading(channel, self.counter, trial)
            rows = self._adopt(trial, rows & np.isfinite(reading))
            self.promised.append((channel, rows, reading))
        return rows

    def blank(self, channel: Channel, rows: Rows) -> None:
        """Make these rows give no reading or, if the layout has no way to say that, a reading of 0."""
        if channel.when:
            self._adopt(self._selected(channel), rows)
        blanks: list[tuple[BitField, int]] = [(channel, raw) for raw in (*channel.none, channel.size - 1)]
        blanks += [(condition, condition.equals) for condition in channel.unless]
        blanks += [(condition, condition.equals ^ 1) for condition in channel.when]
        for field, raw in blanks:
            reads = rows & np.isfinite(_reading(channel, self.counter, self.words))
            if not reads.any():
                break
            trial = _written(self.words, field, raw)
            self._adopt(trial, reads & np.isnan(_reading(channel, self.counter, trial)))
        reads = rows & np.isfinite(_reading(channel, self.counter, self.words))
        self._adopt(_written(self.words, channel, _raw_counts(channel, np.zeros(1))), reads)
        self.promised.append((channel, rows & ~reads, np.full(len(rows), np.nan)))

    def _selected(self, channel: Channel) -> Words:
        words = self.words
        for condition in channel.when:
            words = _written(words, condition, condition.equals)
        return words

    def _adopt(self, trial: Words, rows: Rows) -> Rows:
        """Take the trial's words in those of `rows` where they break no promise."""
        for channel, promised_rows, values in self.promised:
            if (rows & promised_rows).any():
                reading = _reading(channel, self.counter, trial)
                rows = rows & (~promised_rows | (reading == values) | (np.isnan(reading) & np.isnan(values)))
        self.words[rows] = trial[rows]
        return rows


def _reading(channel: Channel, counter: Counter | None, words: Words) -> Floats:
    raw = _field(channel, words)
    values = _value_table(channel).take(raw) if channel.size <= _MOST_TABLED else _values(channel, raw)
    for condition in channel.when:
        values[_field(condition, words) != condition.equals] = np.nan
    for condition in channel.unless:
        values[_field(condition, words) == condition.equals] = np.nan
    if counter and channel.frames:
        carries = np.zeros(counter.frames, dtype=bool)
        carries[list(channel.frames)] = True
        values[~carries[counter_table(counter) % counter.frames].take(words[:, counter.word])] = np.nan
    return values


@lru_cache(maxsize=256)
def _value_table(channel: Channel) -> Floats:
    return _values(channel, np.arange(channel.size))


def _values(channel: Channel, raw: Counts) -> Floats:
    """NaN for a count that is no reading."""
    counts = raw
    if channel.coding == "signed":
        counts = np.where(raw >= channel.size // 2, raw - channel.size, raw)
    elif channel.coding == "gray":
        for shift in (1, 2, 4, 8, 16):
            counts = counts ^ (counts >> shift)
    if channel.values:
        values = np.array([*channel.values, np.nan])[np.minimum(counts, len(channel.values))]
    else:
        # Rounding makes 35 * 0.008 the 0.28 that a person would write.
        values = np.round((counts - channel.zero) * channel.scale, 12)
    present = np.ones(len(raw), dtype=bool)
    for none in channel.none:
        present &= raw != none
    if channel.valid:
        present &= (channel.valid[0] <= values) & (values <= channel.valid[1])
    return np.where(present, values, np.nan)


def _raw_counts(channel: Channel, values: Floats) -> Counts:
    if channel.values:
        counts = np.abs(values[:, None] - np.array(channel.values)).argmin(axis=1).astype(np.int64)
    else:
        lowest = -channel.size // 2 if channel.coding == "signed" else 0
        nearest = np.rint(values / channel.scale + channel.zero)
        counts = np.clip(nearest, lowest, lowest + channel.size - 1).astype(np.int64) % channel.size
    raw: Counts = counts ^ (counts >> 1) if channel.coding == "gray" else counts
    return raw


def _joined(field: BitField, words: Words) -> Counts:
    joined = words[:, field.words[0]].astype(np.int64)
    for word in field.words[1:]:
        joined = joined << 8 | words[:, word]
    return joined


def _field(field: BitField, words: Words) -> Counts:
    return _joined(field, words) >> field.low_bit & (field.size - 1)


def _written(words: Words, field: BitField, raw: Counts | int) -> Words:
    """A copy of the words with this field set."""
    joined = _joined(field, words) & ~((field.size - 1) << field.low_bit) | raw << field.low_bit
    result = words.copy()
    for place, word in enumerate(reversed(field.words)):
        result[:, word] = joined >> 8 * place & 0xFF
    return result
