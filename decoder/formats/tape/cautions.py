"""What a reader of a saved tape should know, though nothing on the tape is at fault."""

import math

import numpy as np

from decoder.calibration import Counts
from decoder.formats.tape.layout import FRAMING_CHARS
from decoder.formats.tape.message import BLOCK_WORDS, DAY_MS, LEAP_SECOND_DAYS, SQUEEZED_MS, Message
from decoder.formats.tape.stored import FULL_CYCLE_FRAMES
from decoder.leap_seconds import follows_leap_second
from decoder.profile.telemetry import Telemetry
from decoder.times import format_time

_CHARS_PER_S = 20  # 200 baud


def cautions(message: Message, telemetry: Telemetry, year: int, time_ms: Counts) -> list[str]:
    if not len(time_ms):
        return []
    found = [_hidden_loss(message, telemetry), _leap_second(message, year, time_ms)]
    return [caution for caution in found if caution]


def _hidden_loss(message: Message, telemetry: Telemetry) -> str | None:
    counter = telemetry.counter if telemetry.counter and telemetry.counter.word in message.words else None
    frames = counter.modulus // math.gcd(message.skip, counter.modulus) if counter else 1
    if message.real_time or frames >= FULL_CYCLE_FRAMES:
        return None
    block_words = min(len(message.words), BLOCK_WORDS)
    blocks = frames * len(message.words) // block_words
    line_s = blocks * (3 * block_words + FRAMING_CHARS) / _CHARS_PER_S
    cause = (
        f"at skip rate {message.skip} the frame counter repeats every {blocks} blocks"
        if counter
        else "the tape has no frame counter"
    )
    return (
        f"{cause}, so a loss as short as {blocks} block{'s' * (blocks > 1)} ({line_s:g} s at 200 baud) can "
        f"hide in a file, and would make later frames {frames * message.step_ms / 1000:,g} s early"
    )


def _leap_second(message: Message, year: int, time_ms: Counts) -> str | None:
    if message.day_of_year not in LEAP_SECOND_DAYS:
        return None
    midnight_ms = message.origin_ms(year) + DAY_MS
    day = format_time(midnight_ms / 1000 - 1)[:10]
    known = follows_leap_second(np.array([midnight_ms / 1000]))[0]
    squeezed = np.any((midnight_ms - SQUEEZED_MS <= time_ms) & (time_ms < midnight_ms))
    if message.time_of_day_ms >= DAY_MS or (message.real_time and squeezed):
        unknown = f"the tape has a leap second, but none is known to end {day}: is the year right?"
        return None if known else unknown
    if known and not message.real_time and time_ms[-1] >= midnight_ms:
        return f"stored frames are counted through the leap second of {day}: later ones are 1 s ahead of UTC"
    return None
