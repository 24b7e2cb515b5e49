"""Punching a tape: the inverse of reading one."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from decoder.calibration import Counts, Words, stamp_counter
from decoder.errors import InputError
from decoder.formats.tape.blocks import ETB, ETX, EVEN_PARITY, LINE_END, STX
from decoder.formats.tape.message import BLOCK_WORDS, DAY_MS, Message, format_clock, format_message
from decoder.profile import Profile
from decoder.profile.telemetry import WORDS, Telemetry
from decoder.times import to_datetime

_LEADER = bytes(20)


def punch_tape(
    profile: Profile,
    time_ms: ArrayLike,
    words: Words,
    frame_counts: ArrayLike,
    *,
    mode: int,
    rev: int,
    skip: int = 1,
    selected_words: Sequence[int] | None = None,
    parity: bool = False,
) -> bytes:
    """A whole tape, with leader and trailer, of frames measured at `time_ms` (POSIX milliseconds).

    `frame_counts` are the running frame numbers. By default modes 2 and 3 carry the words that the profile
    uses and modes 1 and 4 all words, as an empty selection does. A tape holds times to a tenth of a second.
    """
    telemetry = profile.telemetry
    times, counts = np.asarray(time_ms, dtype=np.int64), np.asarray(frame_counts, dtype=np.int64)
    if not 0 < len(times) == len(words) == len(counts):
        raise InputError("a tape needs at least one frame, each with a time, its words and a frame count")
    if mode not in (1, 2, 3, 4):
        raise InputError(f"mode {mode} is not 1 to 4")
    if not 1 <= skip <= 99:
        raise InputError(f"skip rate {skip} is not 1 to 99")
    real_time = mode in (1, 2)
    clock_ms = (times + (telemetry.real_time_delay_ms if real_time else 0) + 50) // 100 * 100
    period_ms = telemetry.real_time_period_ms if real_time else _period_ms(telemetry, times, counts, skip)
    frames, modulus = (telemetry.counter.frames, telemetry.counter.modulus) if telemetry.counter else (32, 32)
    # F0 has three digits, and must wrap where the counter does.
    subframe, frame = divmod(int(counts[0]) % (1000 * frames // modulus * modulus), frames)
    message = Message(
        spacecraft=profile.code,
        mode=mode,
        rev=rev % 10_000,
        day_of_year=to_datetime(int(clock_ms[0]) / 1000).timetuple().tm_yday,
        time_of_day_ms=int(clock_ms[0]) % DAY_MS,
        frame_period_ms=period_ms,
        skip=skip,
        selected_words=_selection(telemetry, mode, selected_words),
        first_subframe=subframe,
        first_frame=frame,
    )
    words = np.array(words, dtype=np.uint8)
    if telemetry.counter:
        stamp_counter(telemetry.counter, words, counts)
    texts = [b"", format_message(message), *_frame_texts(message, telemetry.radix, clock_ms, words)]
    tape = STX + (LINE_END + ETB + STX).join(texts) + LINE_END + ETX
    return _LEADER + (tape.translate(EVEN_PARITY) if parity else tape) + _LEADER


def _frame_texts(message: Message, radix: int, clock_ms: Counts, words: Words) -> list[bytes]:
    digits = words[:, list(message.words), None] // np.array([radix**2, radix, 1]) % radix + ord("0")
    texts = []
    for time_ms, row in zip(clock_ms.tolist(), digits.astype(np.uint8), strict=True):
        if message.real_time:
            texts.append(f"{format_clock(time_ms)}@".encode())
        texts += [row[start : start + BLOCK_WORDS].tobytes() for start in range(0, len(row), BLOCK_WORDS)]
    return texts


def _period_ms(telemetry: Telemetry, times: Counts, counts: Counts, skip: int) -> int:
    """Stored frames carry no time, so their times must follow from their counts."""
    distance = counts - counts[0]
    if (np.diff(counts) <= 0).any() or (distance % skip).any():
        raise InputError(f"stored frame counts must rise in multiples of the skip rate, {skip}")
    period_ms = (
        round(int(times[-1] - times[0]) / int(distance[-1])) if distance[-1] else telemetry.stored_period_ms
    )
    if not 1 <= period_ms <= 99_999 or np.abs(times - times[0] - distance * period_ms).max() > 1:
        raise InputError("stored frames must be evenly spaced, with a frame period of 1 to 99999 ms")
    return period_ms


def _selection(telemetry: Telemetry, mode: int, selected: Sequence[int] | None) -> tuple[int, ...]:
    if selected is None:
        used = telemetry.words_used
        return used if mode in (2, 3) and len(used) <= BLOCK_WORDS else ()
    words = tuple(sorted(set(selected)))
    if words and mode == 1:
        raise InputError("mode 1 carries all words; use mode 2 to select some")
    if len(words) > BLOCK_WORDS or not all(0 <= word < WORDS for word in words):
        raise InputError(f"select at most {BLOCK_WORDS} words, numbered 0 to {WORDS - 1}")
    return words
