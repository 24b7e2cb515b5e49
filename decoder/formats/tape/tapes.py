"""The tape reader, which finds where each tape starts and ends.

- A message block starts a tape, at the dummy block if there is one just before it.
- ETX, another message block (even a damaged one) or a long stretch of noise ends it.
- A leader or a dummy block may be all that is left of another tape's start, and an ETX may be a garbled ETB.
  The blocks after any of these are held until they show whether they continue the open tape.
"""

import re
from collections.abc import Mapping
from typing import TypeGuard

from decoder.events import Event, Fault, TapeEnd, TapeStart
from decoder.formats.base import Reader
from decoder.formats.tape.blocks import SEVEN_BITS, Block, Damage, Interruption, Leader, Splitter, Token
from decoder.formats.tape.frames import OpenTape
from decoder.formats.tape.message import (
    BLOCK_WORDS,
    FEWEST_MESSAGE_DIGITS,
    Message,
    read_message,
    resembles_message,
)
from decoder.formats.tape.output import Output
from decoder.profile import Profile
from decoder.profile.telemetry import TAPE

MAX_NOISE_CHARS = 65_536  # 55 minutes at 200 baud, which is longer than any pass
STRAY_TEXT = "text outside any tape"

_PLAIN_TEXT = re.compile(rb"[^\x00-\x06\x0e-\x19\x1c-\x1f]*")
_BLOCKS_TO_CONTINUE = 7  # a dummy block and two of the longest frames, of three blocks each
_MAX_HELD = 256  # bounds the memory when only damage follows


class TapeReader(Reader):
    """A `patient` reader looks past an ETX before it believes it, since the line can make one of an ETB.

    It then reports the tape's end only at the trailer, the next block, `interrupt` or `close`.
    """

    def __init__(self, profiles: Mapping[int, Profile], *, patient: bool = False) -> None:
        self._profiles, self._patient = profiles, patient
        self._offset = 0
        self._blocks = Splitter()
        self._output = Output()
        self._tape: OpenTape | None = None
        self._held: list[Token] = []
        self._after_etx = False
        self._dummy_offset: int | None = None
        self._reported: dict[str, int] = {}

    def feed(self, data: bytes) -> list[Event]:
        data, position = bytes(data), 0
        while position < len(data):
            if self._tape and self._blocks.idle and not (self._held or self._after_etx):
                position = self._tape.add_run(data, position, self._offset)
            position, token = self._blocks.step(data, position, self._offset)
            if isinstance(token, Leader):
                if self._after_etx:
                    self._end_tape()
                elif self._tape and not self._held:
                    self._held.append(token)
            elif token:
                self._add_block(token)
        if self._tape:
            self._tape.end_runs()
        self._offset += len(data)
        return self._output.drain()

    def interrupt(self, max_lost_chars: int) -> list[Event]:
        """The line was silent or down for a time in which up to this many characters may have gone by."""
        if self._after_etx:
            self._end_tape()
        elif self._tape:
            self._add_to(self._tape, Interruption(max_lost_chars, self._blocks.inside_block))
        self._reported.clear()
        return self._output.drain()

    def pause(self, max_lost_chars: int) -> list[Event]:
        """Like `interrupt`, for a silence of a few seconds."""
        if self._tape and not self._after_etx and self._tape.may_lose_a_block(max_lost_chars):
            self._add_to(self._tape, Interruption(max_lost_chars, self._blocks.inside_block, brief=True))
        return self._output.drain()

    def close(self) -> list[Event]:
        if damage := self._blocks.release("block is cut off by the end of the data"):
            self._add_block(damage)
        self._end_tape()
        return self._output.drain()

    @property
    def ending(self) -> bool:
        """A patient reader has read an ETX, and no block has begun since."""
        return self._after_etx and not (self._held or self._blocks.inside_block)

    at_etx = ending

    def _end_tape(self) -> None:
        if self._tape is None:
            return
        if self._tape.assembler:
            self._tape.assembler.finish(self._after_etx)
        self._output.add(TapeEnd(self._tape.end, self._after_etx))
        held, self._held = self._held, []
        self._tape, self._after_etx = None, False
        self._reported.clear()
        for token in held:
            if isinstance(token, Block | Damage):
                self._add_stray(token)

    def _add_block(self, token: Block | Damage) -> None:
        tape = self._tape
        if tape and self._dummy_offset is None and _is_plainly_no_head(token):
            self._add_to(tape, token)
            return
        if tape and _is_dummy(token) and token.line_end.translate(SEVEN_BITS) != tape.line_end:
            # Noise can make an STX, a line end and an ETB; seldom with the tape's own line end.
            token = token.damaged("block is empty")
        read = read_message(token)
        if isinstance(read, tuple):
            self._start_tape(*read, token)
            return
        after_dummy = self._dummy_offset is not None
        self._dummy_offset = token.offset if _is_dummy(token) else None
        current = tape.message if tape else None
        if not _fits_a_frame(read) and (after_dummy or resembles_message(read, current)):
            self._end_tape()
            cause = read.reason if isinstance(read, Damage) else f"it has {len(read.text)} digits"
            self._report(token.offset, "message block is damaged", f": {cause}")
        elif tape:
            self._add_to(tape, token)
        else:
            self._add_stray(token)

    def _start_tape(self, message: Message, block: Block, received: Block | Damage) -> None:
        offset = block.offset if self._dummy_offset is None else self._dummy_offset
        self._dummy_offset = None
        self._end_tape()
        profile = self._profiles.get(message.spacecraft)
        if profile and profile.telemetry.format != TAPE:
            profile = None
        self._output.start_tape(TapeStart(offset, message, profile), message.words)
        self._tape = OpenTape(message, block, profile.telemetry if profile else None, self._output)
        if isinstance(received, Damage):
            self._output.fault(received.offset, f"{received.reason}, but the message in it is whole")
        if profile is None:
            self._output.fault(block.offset, f"unknown satellite code {message.spacecraft:02d}")
        if block.last:
            self._take_etx()

    def _add_to(self, tape: OpenTape, token: Block | Damage | Interruption) -> None:
        if self._held or self._after_etx or _is_dummy(token):
            self._held.append(token)
            self._judge_held(tape)
        else:
            self._hand_on(tape, token)

    def _judge_held(self, tape: OpenTape) -> None:
        blocks = [token for token in self._held if isinstance(token, Block | Damage)]
        after_leader = not (self._after_etx or any(map(_is_dummy, blocks)))
        ends = bool(blocks) and blocks[-1].ends_tape
        # Two blocks and an ETX are too little to be another tape, so they are this one's last frame.
        last_frame = after_leader and ends and len(blocks) <= 2
        if last_frame or (blocks and tape.continued_by(blocks, after_leader)):
            if self._after_etx:
                self._output.fault(tape.end - 1, "ETX in the middle of the tape")
            held, self._held, self._after_etx = self._held, [], False
            for token in held:
                if self._tape and not isinstance(token, Leader):
                    self._hand_on(tape, token)
        elif (
            ends
            or sum(isinstance(token, Block) for token in blocks) >= _BLOCKS_TO_CONTINUE
            or len(self._held) >= _MAX_HELD
        ):
            self._end_tape()

    def _hand_on(self, tape: OpenTape, token: Block | Damage | Interruption) -> None:
        tape.add(token)
        if isinstance(token, Interruption):
            return
        if token.ends_tape:
            self._take_etx()
        elif token.end - tape.sound_end > MAX_NOISE_CHARS:
            self._end_tape()

    def _take_etx(self) -> None:
        self._after_etx = True
        if not self._patient:
            self._end_tape()

    def _add_stray(self, token: Block | Damage) -> None:
        if isinstance(token, Damage):
            plain = _PLAIN_TEXT.fullmatch(token.raw)
            self._report(token.offset, STRAY_TEXT if plain else "noise outside any tape")
        elif token.text:
            self._report(token.offset, "blocks with no message block before them")
            if token.last:
                self._reported.clear()

    def _report(self, offset: int, kind: str, detail: str = "") -> None:
        """A fault between tapes. One of each kind stands for all that follow it closely."""
        if kind not in self._reported or offset - self._reported[kind] > MAX_NOISE_CHARS:
            self._reported[kind] = offset
            self._output.add(Fault(offset, kind + detail))


def _is_dummy(token: Token) -> TypeGuard[Block]:
    return isinstance(token, Block) and not token.text


def _is_plainly_no_head(token: Block | Damage) -> bool:
    """A quick test, which most blocks pass: this is neither a dummy block nor what is left of a message."""
    if isinstance(token, Damage):
        return len(token.raw) < FEWEST_MESSAGE_DIGITS
    return 0 < len(token.text) < FEWEST_MESSAGE_DIGITS or len(token.text) == 3 * BLOCK_WORDS


def _fits_a_frame(token: Block | Damage) -> bool:
    """Whether this has the form of a time block or a data block."""
    return isinstance(token, Block) and (
        token.text.endswith(b"@") or len(token.text) in range(0, 3 * BLOCK_WORDS + 1, 3)
    )
