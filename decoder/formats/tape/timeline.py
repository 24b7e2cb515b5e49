"""Checking real-time frames against their neighbours, since a garbled time can still be well-formed.

Frames need not be evenly spaced, so a frame is dropped only on evidence: its time is out of order, or it is
out of step while the frames before and after it are in step with each other. Two frames are in step if the
time between them agrees with their frame counters or, on a tape with no counter, is a whole number of steps.

The reader knows no year, so it learns of a leap second from the tape. It then counts a day of 86,401 s.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder.calibration import Counts, Words
from decoder.formats.tape.layout import Layout
from decoder.formats.tape.message import DAY_MS, LEAP_DAY_MS, LEAP_SECOND_DAYS, without_leap_second
from decoder.formats.tape.output import Output

LONGEST_PASS_MS = 30 * 60_000  # of a satellite in low orbit, horizon to horizon

# A garbled minute or hour jumps further, so a longer gap needs two frames to confirm it.
_LONG_JUMP_MS = 30_000
_MAX_FRAMES_AHEAD = 4  # bounds the delay of a doubtful frame: one second at the full rate
_OUT_OF_STEP = "time block or frame counter is out of step with the frames round it"
_OUT_OF_ORDER = "time block is out of order with the frames round it"
_SPLIT = "the blocks of this frame may belong to different frames"
_KEEP, _WAIT = "keep", "wait"


class Frame(NamedTuple):
    """A `suspect` frame had noise or a silence in it, and is good only if no frame after it was lost.

    One that is `before_gap` has two halves, and the next time block came late.
    """

    offset: int
    time_ms: int
    counter: int
    values: bytes = b""
    suspect: bool = False
    before_gap: bool = False


class Timeline:
    def __init__(self, layout: Layout, output: Output) -> None:
        message = layout.message
        self._output, self._delay_ms = output, layout.telemetry.real_time_delay_ms
        self._counted = layout.counter is not None
        self._step_ms, self._period_ms = message.step_ms, message.frame_period_ms
        # Frames nearer than this have no lost frame between them, even with their times rounded.
        self._adjacent_ms = message.step_ms * 3 // 2 + 100
        self._cycle_ms = layout.modulus * self._period_ms if self._counted else self._step_ms
        # Beyond about a cycle, the counter no longer vouches for a time.
        self._reach_ms = max(self._cycle_ms - 1000, self._adjacent_ms)
        # A frame of two halves is not taken on trust before a gap.
        self._run_step_ms = self._reach_ms if layout.halves == 1 else self._adjacent_ms
        # Time blocks are rounded to 0.1 s, which shows unless the step is a whole number of tenths.
        self._tolerance_ms = (100 if self._step_ms % 100 else 99) if self._counted else 200
        # Frames in step before one that is not is doubted. With no counter, chance agreement is likelier.
        self._streak_to_trust = 4 if self._counted else 8
        # The message gives the first frame's time and count, and so those of a frame before it.
        self.last = Frame(0, message.time_of_day_ms - self._step_ms, layout.first_count - message.skip)
        self._kept = self._streak = 0
        self._may_leap = message.day_of_year in LEAP_SECOND_DAYS
        self._leapt = message.time_of_day_ms >= DAY_MS
        self._day_ms = LEAP_DAY_MS if self._leapt else DAY_MS
        self.held: list[Frame] = []

    def elapsed_ms(self, earlier_ms: int, later_ms: int) -> int:
        """Between two times of day, the short way round the clock."""
        return (later_ms - earlier_ms + DAY_MS // 2) % self._day_ms - DAY_MS // 2

    def is_gap(self, earlier_ms: int, later_ms: int) -> bool:
        return self.elapsed_ms(earlier_ms, later_ms) > self._adjacent_ms

    def follow_on(self, time_of_day_ms: Counts, counts: Words) -> NDArray[np.bool_]:
        """Whether each frame but the first is in step with the one before, and soon after it that day."""
        steps_ms: Counts = time_of_day_ms[1:] - time_of_day_ms[:-1]
        counted: Counts = counts[1:].astype(np.int64) - counts[:-1]
        slips = (steps_ms - counted * self._period_ms + self._tolerance_ms) % self._cycle_ms
        return (slips <= 2 * self._tolerance_ms) & (steps_ms > 0) & (steps_ms <= self._run_step_ms)

    def settle(self, *frames: Frame, final: bool = False) -> None:
        self.held += frames
        while self.held:
            frame, *later = self.held
            # A time in a leap second may be a garbled one, so it counts only while its frame stands.
            leap = self._may_leap and (frame.time_ms >= DAY_MS or self._follows_a_leap(frame, later, final))
            self._day_ms = LEAP_DAY_MS if leap or self._leapt else DAY_MS
            verdict = self._judge(frame, later, final)
            if verdict == _KEEP:
                self._leapt |= leap
                self._keep(frame)
            self._day_ms = LEAP_DAY_MS if self._leapt else DAY_MS
            if verdict == _WAIT:
                return
            del self.held[0]
            if verdict != _KEEP:
                self._output.fault(frame.offset, verdict)

    def _follows_a_leap(self, frame: Frame, later: list[Frame], final: bool) -> bool:
        """Whether the counter shows that a leap second, with no frame in it, went by before this frame."""
        if self._leapt or not (
            self._counted and self.last.time_ms < DAY_MS and frame.time_ms < LONGEST_PASS_MS
        ):
            return False
        confirmed = self._in_step(frame, later[0]) if later else final
        return confirmed and self._in_step(self.last, frame._replace(time_ms=frame.time_ms + 1000))

    def add_run(self, time_of_day_ms: Counts, counts: bytes, values: bytes) -> bool:
        """Keep frames that `follow_on`, if the first is in step with the last kept. Nothing may be held."""
        first = Frame(0, int(time_of_day_ms[0]), counts[0])
        elapsed = self._since_last(first)
        if not (self._kept and 0 < elapsed <= self._reach_ms and self._in_step(self.last, first)):
            return False
        days_ms = self.last.time_ms + elapsed - first.time_ms
        self._give_out(time_of_day_ms + days_ms if days_ms else time_of_day_ms, values)
        self.last = Frame(0, int(time_of_day_ms[-1]) + days_ms, counts[-1])
        self._kept += len(counts)
        self._streak += len(counts)
        return True

    def _give_out(self, received_ms: Counts, values: bytes) -> None:
        day_ms = received_ms - self._delay_ms
        self._output.frames(without_leap_second(day_ms) if self._leapt else day_ms, values)

    def _keep(self, frame: Frame) -> None:
        elapsed = self._since_last(frame)
        # A first frame far from the message's time shows that time to be garbled; its day may still be right.
        astray = not self._kept and abs(elapsed) > self._step_ms + 2 * LONGEST_PASS_MS
        time_ms = frame.time_ms if astray else self.last.time_ms + elapsed
        self._give_out(np.array([time_ms]), frame.values)
        self._streak = self._streak + 1 if self._in_step(self.last, frame) else 0
        self._kept += 1
        self.last = Frame(0, time_ms, frame.counter)

    def _judge(self, frame: Frame, later: list[Frame], final: bool) -> str:
        """_KEEP, _WAIT for more frames, or the reason to drop this one."""
        elapsed = self._since_last(frame)
        if elapsed <= 0 and self._kept:
            return _OUT_OF_ORDER
        in_step = self._in_step(self.last, frame)
        trusted = self._streak >= self._streak_to_trust or (self._counted and self._streak == self._kept)
        if (frame.suspect or frame.before_gap) and not (later or final):
            return _WAIT
        if frame.suspect and later and not 0 < self._since_last(later[0]) - elapsed <= self._adjacent_ms:
            return _SPLIT
        if frame.before_gap and later and self._frames_lost_between(frame, later[0]):
            return _SPLIT
        if 0 < elapsed <= self._reach_ms and (in_step or not (trusted or self._counted)):
            return _KEEP
        if trusted and not in_step and (verdict := self._judge_by_step(frame, later, final)):
            return verdict
        return self._judge_by_order(elapsed, [self._since_last(other) for other in later[:2]], final)

    def _judge_by_step(self, frame: Frame, later: list[Frame], final: bool) -> str | None:
        """For a frame out of step: it is garbled if later ones follow the last one kept. None if unclear."""
        near = [
            other
            for other in later
            if self._counted or self._since_last(other) <= 2 * self._step_ms + self._adjacent_ms
        ]
        follows_last = any(self._in_step(self.last, other) and self._since_last(other) > 0 for other in near)
        follows_this = any(self._in_step(frame, other) for other in later)
        if follows_last and (self._counted or not follows_this):
            return _OUT_OF_STEP
        alone = self._counted and not follows_this
        if not final:
            return _WAIT if len(later) < (_MAX_FRAMES_AHEAD if alone else 2) else None
        return _OUT_OF_STEP if alone and self._streak >= self._streak_to_trust else None

    def _judge_by_order(self, elapsed: int, later: list[int], final: bool) -> str:
        """All times are since the last frame kept."""
        if later and later[0] > elapsed and 0 < elapsed <= _LONG_JUMP_MS:
            return _KEEP
        if len(later) < 2 and not final:
            return _WAIT
        if elapsed <= 0:
            # Only the message stands against this first frame, so the next two decide between them.
            agreed = later and all(0 < other - elapsed <= 2 * self._adjacent_ms for other in later)
            return _KEEP if agreed else _OUT_OF_ORDER
        later = [other for other in later if other > 0]
        if not later:
            return _KEEP if elapsed <= LONGEST_PASS_MS + self._step_ms else _OUT_OF_ORDER
        if later[0] > elapsed:
            both_garbled = later[-1] <= min(elapsed, 2 * self._step_ms + self._adjacent_ms)
            return _OUT_OF_ORDER if both_garbled else _KEEP
        # This frame or the next is wrong: believe the one that the frame after them follows from.
        third = later[-1]
        fits_better = abs(third - elapsed - 2 * self._step_ms) < abs(third - later[0] - self._step_ms)
        return _KEEP if third > elapsed and fits_better else _OUT_OF_ORDER

    def _frames_lost_between(self, frame: Frame, later: Frame) -> bool:
        """A gap of whole steps may have begun between this frame's halves. Other gaps are uneven spacing."""
        elapsed = self.elapsed_ms(frame.time_ms, later.time_ms)
        steps, rest_ms = divmod(elapsed + 100, self._step_ms)
        return steps > 1 and rest_ms <= 200 and elapsed <= LONGEST_PASS_MS and self._in_step(frame, later)

    def _since_last(self, frame: Frame) -> int:
        return self.elapsed_ms(self.last.time_ms, frame.time_ms)

    def _in_step(self, earlier: Frame, later: Frame) -> bool:
        counted_ms = (later.counter - earlier.counter) * self._period_ms
        slip = (self.elapsed_ms(earlier.time_ms, later.time_ms) - counted_ms) % self._cycle_ms
        return min(slip, self._cycle_ms - slip) <= self._tolerance_ms
