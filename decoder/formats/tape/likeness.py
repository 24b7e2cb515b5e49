"""Telling the two halves of a frame apart by their words, where the frame counter cannot.

One time in 256, the half with no counter holds just the value that the next counter should. But sensor
words change slowly, so a block is likelier to be the half whose recent words it resembles.
"""

import numpy as np

from decoder.formats.tape.message import BLOCK_WORDS
from decoder.profile.telemetry import WORDS

_FRAMES_REMEMBERED = 32
_FEWEST_FRAMES = 8
_NEAR_COUNTS = 3
_NEAR_BY_CHANCE = (2 * _NEAR_COUNTS + 1) / 256
_SLOW_WORD = 0.12  # a word tells something if this share of its values lie near one another
_SUDDEN_CHANGE = 0.05
_MOST_BITS = 12.0


class Likeness:
    def __init__(self, counter_column: int) -> None:
        self._counter_column = counter_column
        self._frames = b""

    def remember(self, frames: bytes) -> None:
        self._frames = (self._frames + frames[-_FRAMES_REMEMBERED * WORDS :])[-_FRAMES_REMEMBERED * WORDS :]

    def first_half_bits(self, values: bytes) -> float:
        """log2 of the odds that this block is a first half and not a second."""
        if len(self._frames) < _FEWEST_FRAMES * WORDS:
            return 0.0
        frames = np.frombuffer(self._frames, dtype=np.uint8).astype(np.int16).reshape(-1, 2, BLOCK_WORDS)
        pairs_near = (np.abs(frames[:, None] - frames) <= _NEAR_COUNTS).sum(axis=(0, 1)) - len(frames)
        slow = pairs_near >= _SLOW_WORD * len(frames) * (len(frames) - 1)
        slow[:, self._counter_column] = False
        near = (np.abs(frames - np.frombuffer(values, dtype=np.uint8)) <= _NEAR_COUNTS).mean(axis=0)
        bits = np.log2(_SUDDEN_CHANGE + (1 - _SUDDEN_CHANGE) * near / _NEAR_BY_CHANCE)
        first, second = (bits * slow).sum(axis=1)
        return float(np.clip(first - second, -_MOST_BITS, _MOST_BITS))
