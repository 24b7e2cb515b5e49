"""A load as text for the station's teletype, and back. docs/control.md gives the format."""

import re
import unicodedata
from binascii import crc_hqx
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from typing import cast

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.times import to_datetime
from solver.coils import Coil, Step
from solver.control.loads import Load

STX, ETX = "\x02", "\x03"
COLUMNS = 69  # a telex line

_DATE, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:\d\d:\d\d"
_HEAD = re.compile(r"COMMAND (\d{4,19}) SPACECRAFT (\d\d)(?: [A-Z0-9-]+)?")
_UPLINK = re.compile(rf"UPLINK ({_DATE} {_CLOCK}) TO ({_DATE} {_CLOCK}) UTC(?: REV \d+)?")
_DAY = re.compile(rf"DAY ({_DATE})")
_STEP = re.compile(rf"({_CLOCK}) (?:(MAC|MSC) (0|[+-]1)|(KP) (0|[+-][1-9]\d?\d?))")
_TAIL = re.compile(r"STEPS (\d+) CHECK (\d{5})")


@dataclass(frozen=True)
class CommandText:
    """`uplink_s` and `uplink_end_s` are the rise and the set of the pass."""

    spacecraft: int
    serial: int
    uplink_s: float
    steps: list[Step]
    uplink_end_s: float


def format_command(profile: Profile, serial: int, load: Load) -> str:
    """The text, from STX to ETX. It is read back before it is returned, so it holds exactly the load."""
    uplink = load.uplink
    rev = f" REV {uplink.rev}" if uplink.rev is not None and uplink.rev >= 0 else ""
    lines = [
        f"COMMAND {serial:04d} SPACECRAFT {profile.code:02d} {_call_sign(profile.name)}".rstrip(),
        f"UPLINK {_stamp(uplink.rise_s)} TO {_stamp(uplink.set_s)} UTC{rev}",
    ]
    for day, steps in groupby(load.steps, lambda step: _stamp(step.time_s)[:10]):
        lines += [f"DAY {day}", *_wrap([_step_text(step) for step in steps])]
    lines.append(f"STEPS {len(load.steps)} CHECK ")
    body = "\r\n".join(lines)
    text = f"{STX}{body}{_checksum(body)}\r\n{ETX}"
    if parse_command(text).steps != list(load.steps):
        raise InputError("a command's steps must fall on whole seconds")
    return text


def parse_command(text: str | bytes) -> CommandText:
    """Reads one command, from STX to ETX. Line ends may have changed on the way; nothing else may."""
    whole = (text.decode("latin-1") if isinstance(text, bytes) else text).strip("\0\r\n ")
    if not (whole.startswith(STX) and whole.endswith(ETX)):
        raise InputError("a command must begin with STX and end with ETX")
    lines = [line.rstrip("\r") for line in whole[1:-1].removesuffix("\n").split("\n")]
    for number, line in enumerate(lines, 1):
        if not re.fullmatch(rf"[A-Z0-9 :,+-]{{1,{COLUMNS}}}", line):
            raise InputError(f"line {number} of the command is empty, too long or has a foreign character")
    if len(lines) < 5:
        raise InputError("the command is cut short")

    count, check = _match(_TAIL, lines[-1]).groups()
    if check != _checksum("\r\n".join(lines)[: -len(check)]):
        raise InputError("the command's checksum does not match its text")
    serial, spacecraft = _match(_HEAD, lines[0]).groups()
    rise_s, set_s = map(_time_s, _match(_UPLINK, lines[1]).groups())
    steps = _read_steps(lines[2:-1])
    if len(steps) != int(count):
        raise InputError(f"the command has {len(steps)} steps but counts {count}")
    times_s = [rise_s, set_s, *(step.time_s for step in steps)]
    if times_s != sorted(times_s):
        raise InputError("the command's steps must follow its pass, in time order")
    return CommandText(int(spacecraft), int(serial), rise_s, steps, set_s)


def _read_steps(lines: Sequence[str]) -> list[Step]:
    day = _match(_DAY, lines[0])[1]
    steps = []
    for line in lines[1:]:
        if new_day := _DAY.fullmatch(line):
            day = new_day[1]
            continue
        for item in line.split(", "):
            clock, coil, setting = filter(None, _match(_STEP, item).groups())
            steps.append(Step(_time_s(f"{day} {clock}"), cast(Coil, coil), int(setting)))
    return steps


def _call_sign(name: str) -> str:
    """The name as one short word, so that it can neither break a line nor pass for another field."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().upper()
    return "-".join(re.findall(r"[A-Z0-9]+", plain))[:20].rstrip("-")


def _step_text(step: Step) -> str:
    setting = f"{step.setting:+d}" if step.setting else "0"
    return f"{_stamp(step.time_s)[11:]} {step.coil} {setting}"


def _wrap(items: list[str]) -> list[str]:
    lines = items[:1]
    for item in items[1:]:
        if len(joined := f"{lines[-1]}, {item}") <= COLUMNS:
            lines[-1] = joined
        else:
            lines.append(item)
    return lines


def _checksum(body: str) -> str:
    """A CRC, because a sum would miss two digits changing places."""
    return f"{crc_hqx(body.encode('ascii'), 0xFFFF):05d}"


def _match(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if match := pattern.fullmatch(text):
        return match
    raise InputError(f"the command has {text!r} where it does not belong")


def _stamp(time_s: float) -> str:
    return f"{to_datetime(time_s):%Y-%m-%d %H:%M:%S}"


def _time_s(stamp: str) -> float:
    try:
        return datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp()
    except ValueError:
        raise InputError(f"the command has an impossible time, {stamp}") from None
