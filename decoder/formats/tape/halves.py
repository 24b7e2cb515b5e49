"""Whether the two data blocks of a stored frame belong together.

Nothing in a block says which half it is, and only one half has the frame counter. So blocks that vanish
without trace leave their neighbours in doubt, in two ways:

- The half with no counter may belong to the frame on either side of the gap.
- One time in 256 that half holds just the value that a counter should, and passes for the other half.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from decoder.formats.tape.layout import Layout
from decoder.formats.tape.message import BLOCK_WORDS
from decoder.formats.tape.places import Kind, Place, Received, Slots
from decoder.profile.telemetry import WORDS

_FRAMES_REMEMBERED = 32  # a subframe
_FEWEST_FRAMES = 8  # fewer cannot show which words change slowly, so the profile's are taken to
_NEAR_COUNTS = 3  # a sensor's noise
_SLOW_WORD = 0.12  # a word changes slowly if this share of its values are near each other: four times chance
_SUDDEN_CHANGE = 0.05  # how often even a slow word is unlike that of the most similar frame
# With the reference tapes' sensor words, about 1 block in 300 passes for the wrong half at these odds.
_RESEMBLES = 4.0

# How much likelier than by chance each difference is for a slow word: none, noise, or a drift of up to 16.
_APART = np.arange(256)
_SLOW_CHANGE = 0.4 * (_APART == 0) + 0.5 * (_APART <= _NEAR_COUNTS) / 7 + 0.1 * (_APART <= 16) / 33
_ODDS = _SUDDEN_CHANGE + (1 - _SUDDEN_CHANGE) * 256 * _SLOW_CHANGE


class Likeness:
    """Sensor words change slowly, so a block is likelier to be the half whose recent words it resembles."""

    def __init__(self, layout: Layout) -> None:
        self._counter_column = layout.counter_column
        self._words_used = layout.telemetry.words_used
        self._frames = b""
        self._slow: list[NDArray[np.intp]] | None = None

    @property
    def learnt(self) -> bool:
        return len(self._frames) >= _FEWEST_FRAMES * WORDS

    def remember(self, frames: bytes) -> None:
        """Note whole frames that were given out."""
        if frames:
            self._frames, self._slow = (self._frames + frames)[-_FRAMES_REMEMBERED * WORDS :], None

    def first_half_bits(self, values: bytes) -> float:
        """log2 of the odds that this block is a first half and not a second."""
        first, second = self.odds(values)
        return math.log2(first / second)

    def odds(self, values: bytes, nearby: Sequence[bytes] = (b"", b"")) -> list[float]:
        """For each half, how much likelier this block is than by chance. `nearby` are more of each."""
        block, frames = _blocks(values), _blocks(self._frames)
        odds = [1.0, 1.0]
        for half, columns in enumerate(self._slow_columns()):
            known = (
                np.concatenate([frames[half::2], _blocks(nearby[half])]) if nearby[half] else frames[half::2]
            )
            if len(columns) and len(known):
                odds[half] = _ODDS[np.abs(known - block)[:, columns]].prod(axis=1).sum() / len(known)
        return odds

    def _slow_columns(self) -> list[NDArray[np.intp]]:
        if self._slow is None:
            if self.learnt:
                frames = _blocks(self._frames).reshape(-1, WORDS)
                near = (np.abs(frames[:, None] - frames) <= _NEAR_COUNTS).reshape(-1, WORDS).sum(axis=0)
                slow = near - len(frames) >= _SLOW_WORD * len(frames) * (len(frames) - 1)
            else:
                slow = np.isin(np.arange(WORDS), self._words_used)
            slow[self._counter_column :: BLOCK_WORDS] = False
            self._slow = [np.flatnonzero(half) for half in slow.reshape(2, BLOCK_WORDS)]
        return self._slow


def in_doubt(
    blocks: Sequence[Received], places: Sequence[Place], slots: Slots, likeness: Likeness
) -> set[int]:
    """Which of these blocks may be joined to another frame's half, if the places are followed."""

    def odds(at: int) -> tuple[float, float]:
        """For the half that the block is taken for, and for the other."""
        nearby, half = [b"", b""], places[at].slot % 2
        for other, place in enumerate(places):
            if other != at and place.kind in (Kind.COUNTED, Kind.UNCOUNTED):
                nearby[place.slot % 2] += blocks[other].data.values
        both = likeness.odds(blocks[at].data.values, nearby)
        return both[half], both[1 - half]

    def resembles_its_half(at: int) -> bool:
        """To be unlike the other half is not enough, since a sensor's first reading is like nothing."""
        own, other = odds(at)
        return own >= _RESEMBLES * max(other, 1)

    def joined(at: int) -> bool:
        second = at + 1 - places[at].slot % 2
        return second < len(places) and not places[second].gap

    doubted = set()
    counted = [at for at, place in enumerate(places) if place.kind is Kind.COUNTED]
    for at, (block, place) in enumerate(zip(blocks, places, strict=False)):
        if place.kind is Kind.GARBLED and not any(other > at for other in counted):
            # With no counter after it to agree, a counter that seems garbled may as well follow a gap.
            doubted |= set(range(max(counted, default=-1) + 1, at))
        if not place.gap or block.loss.damaged or block.loss.room or block.loss.unseen:
            continue
        before = max((other for other in counted if other < at), default=-1)
        after = min((other for other in counted if other >= at), default=len(places))
        if place.gap > 1:
            doubted |= set(range(before + 1, after))
        if after == len(places):
            # No counter shows how long this gap is, so the block before it may be any first half.
            doubted |= {
                other for other in range(before + 1, at) if odds(other)[0] < _RESEMBLES * odds(other)[1]
            }
        elif place.gap % 2:
            # Were the gap a little later or earlier, the blocks that it passed would each be the other half.
            if after == at and not slots.is_counted(place.slot - place.gap) and not resembles_its_half(at):
                doubted.add(at)
            for other in range(max(at - 3, 0), at):
                fits = blocks[other].data.count == slots.count_at(places[other].slot + place.gap)
                if (
                    fits
                    and places[other].kind is Kind.UNCOUNTED
                    and not any(map(resembles_its_half, range(other, at)))
                ):
                    doubted.add(other)
    return {at for at in doubted if joined(at) and places[at].kind in (Kind.COUNTED, Kind.UNCOUNTED)}


def _blocks(values: bytes) -> NDArray[np.int16]:
    return np.frombuffer(values, dtype=np.uint8).astype(np.int16).reshape(-1, BLOCK_WORDS)
