"""The tape reader: bytes in, events out. It does no I/O and knows no year.

- The frames, faults and tapes do not depend on how the bytes were cut up.
- A message block starts a tape. ETX, the head of another tape, a long stretch of noise or `close` ends it.
- Blank tape or a dummy block may be all that is left of another tape's head. What follows either is kept
  back until it shows that it continues the open tape.
- Memory is bounded, whatever is fed.
"""

import re
from collections.abc import Mapping

from decoder.events import Event, Fault, TapeEnd, TapeStart
from decoder.formats.tape.blocks import Block, Damage, Interruption, Leader, Splitter, Token
from decoder.formats.tape.characters import NOT_DIGITS
from decoder.formats.tape.heads import is_dummy, read_head, resembles_message
from decoder.formats.tape.message import Message
from decoder.formats.tape.open_tape import OpenTape
from decoder.formats.tape.output import Output
from decoder.profile import Profile
from decoder.profile.telemetry import TAPE

MAX_NOISE_CHARS = 65_536
STRAY_TEXT = "text outside any tape"
STRAY_BLOCKS = "blocks with no message block before them"

_PLAIN_TEXT = re.compile(rb"[^\x00-\x06\x0e-\x19\x1c-\x1f]*")
_BLOCKS_TO_CONTINUE = 7
_MAX_KEPT_BACK = 256


class TapeReader:
    """A `patient` reader looks past an ETX before it believes it, since the line can make one of an ETB.

    It then reports the tape's end only at the trailer, the next block, `interrupt` or `close`.
    """

    def __init__(self, profiles: Mapping[int, Profile], *, patient: bool = False) -> None:
        self._profiles = profiles
        self._patient = patient
        self._offset = 0
        self._splitter = Splitter()
        self._output = Output()
        self._tape: OpenTape | None = None
        self._kept_back: list[Token] = []
        self._after_etx = False
        self._dummy_offset: int | None = None
        self._reported: dict[str, int] = {}

    def feed(self, data: bytes) -> list[Event]:
        data, position = bytes(data), 0
        while position < len(data):
            if self._tape and not (self._kept_back or self._after_etx or self._splitter.inside_block):
                position = self._tape.add_run(data, position, self._offset)
            position, token = self._splitter.step(data, position, self._offset)
            if token:
                self._take(token)
        self._offset += len(data)
        return self._output.drain()

    def interrupt(self, max_lost_chars: int) -> list[Event]:
        """The line was silent or down for a time in which up to this many characters may have gone by."""
        if self._after_etx:
            self._end_tape()
        elif self._tape:
            self._take(Interruption(max_lost_chars, self._splitter.inside_block))
        self._reported.clear()
        return self._output.drain()

    @property
    def ending(self) -> bool:
        """A patient reader has read an ETX, and no block has begun since."""
        return self._after_etx and not (self._kept_back or self._splitter.inside_block)

    at_etx = ending

    def close(self) -> list[Event]:
        if damage := self._splitter.close():
            self._take(damage)
        self._end_tape()
        return self._output.drain()

    def _take(self, token: Token) -> None:
        if not isinstance(token, Block | Damage):
            if self._tape:
                self._take_in_tape(self._tape, token)
            return
        if (
            self._tape
            and isinstance(token, Block)
            and not token.text
            and not self._tape.ends_lines_like(token)
        ):
            # Noise can make an STX, a line end and an ETB; seldom with the tape's own line end.
            token = token.damaged("block is empty")
        head = read_head(token)
        if isinstance(head, tuple):
            self._start_tape(*head, token)
            return
        after_dummy = self._dummy_offset is not None
        self._dummy_offset = token.offset if is_dummy(token) else None
        if self._is_lost_head(head or token, after_dummy):
            self._end_tape()
            wreck = head or token
            cause = wreck.reason if isinstance(wreck, Damage) else f"it has {len(wreck.text)} digits"
            self._report(token.offset, "message block is damaged", f": {cause}")
        elif self._tape:
            self._take_in_tape(self._tape, token)
        else:
            self._take_stray(token)

    def _is_lost_head(self, token: Block | Damage, after_dummy: bool) -> bool:
        could_be_data = isinstance(token, Block) and (
            token.text.endswith(b"@") or len(token.text) in range(0, 49, 3)
        )
        if could_be_data:
            return False
        return after_dummy or resembles_message(token, self._tape.message if self._tape else None)

    def _take_in_tape(self, tape: OpenTape, token: Token) -> None:
        if isinstance(token, Leader):
            if self._after_etx:
                self._end_tape()
            elif not self._kept_back:
                self._kept_back.append(token)
        elif self._kept_back or self._after_etx or is_dummy(token):
            self._kept_back.append(token)
            self._weigh_kept_back(tape)
        else:
            self._give(tape, token)

    def _weigh_kept_back(self, tape: OpenTape) -> None:
        tokens = [token for token in self._kept_back if isinstance(token, Block | Damage)]
        after_leader = not (self._after_etx or any(map(is_dummy, tokens)))
        last_frame = after_leader and 0 < len(tokens) <= 2 and _ends_tape(tokens[-1])
        if last_frame or (tokens and tape.continued_by(tokens, after_leader)):
            if self._after_etx:
                self._output.fault(tape.end - 1, "ETX in the middle of the tape")
            kept, self._kept_back, self._after_etx = self._kept_back, [], False
            for token in kept:
                if self._tape and not isinstance(token, Leader):
                    self._give(tape, token)
        elif (
            sum(isinstance(token, Block) for token in tokens) >= _BLOCKS_TO_CONTINUE
            or len(self._kept_back) >= _MAX_KEPT_BACK
            or (tokens and _ends_tape(tokens[-1]))
        ):
            self._end_tape()

    def _give(self, tape: OpenTape, token: Block | Damage | Interruption) -> None:
        tape.add(token)
        if isinstance(token, Interruption):
            return
        if _ends_tape(token):
            self._after_etx = True
            if not self._patient:
                self._end_tape()
        elif token.end - tape.sound_end > MAX_NOISE_CHARS:
            self._end_tape()

    def _start_tape(self, message: Message, head: Block, token: Block | Damage) -> None:
        offset, self._dummy_offset = head.offset if self._dummy_offset is None else self._dummy_offset, None
        self._end_tape()
        profile = self._profiles.get(message.spacecraft)
        if profile and profile.telemetry.format != TAPE:
            profile = None
        self._output.add(TapeStart(offset, message, profile))
        self._tape = OpenTape(message, head, profile.telemetry if profile else None, self._output)
        if isinstance(token, Damage):
            self._output.fault(token.offset, f"{token.reason}, but the message in it is whole")
        if profile is None:
            self._output.fault(head.offset, f"unknown satellite code {message.spacecraft:02d}")
        self._after_etx = head.last
        if head.last and not self._patient:
            self._end_tape()

    def _end_tape(self) -> None:
        if self._tape is None:
            return
        self._tape.finish(self._after_etx)
        self._output.add(TapeEnd(self._tape.end, self._after_etx))
        kept, self._kept_back = self._kept_back, []
        self._tape, self._after_etx = None, False
        self._reported.clear()
        for token in kept:
            if isinstance(token, Block | Damage):
                self._take_stray(token)

    def _take_stray(self, token: Block | Damage) -> None:
        if isinstance(token, Damage):
            plain = _PLAIN_TEXT.fullmatch(token.raw)
            self._report(token.offset, STRAY_TEXT if plain else "noise outside any tape")
        elif token.text:
            self._report(token.offset, STRAY_BLOCKS)
            if token.last:
                self._reported.clear()

    def _report(self, offset: int, kind: str, detail: str = "") -> None:
        """A fault between tapes. One of each kind stands for all that follow it closely."""
        if kind not in self._reported or offset - self._reported[kind] > MAX_NOISE_CHARS:
            self._reported[kind] = offset
            self._output.add(Fault(offset, kind + detail))


def _ends_tape(token: Block | Damage) -> bool:
    """No tape ends on a time block or a dummy block, or in the middle of noise."""
    if isinstance(token, Block):
        return token.last and token.text[-1:].isdigit()
    text = token.text
    return (
        token.last and b"@\r" not in text and 3 * len(text.translate(None, NOT_DIGITS)) >= max(len(text), 6)
    )
