"""Every number that a spacecraft's frames hold, by name.

A parameter is a tape's raw word, a channel, a number that the XTCE file defines, a column of a measurement
table, or an entry of the profile's `[parameters]`.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

import numpy as np

from decoder import fields
from decoder.calibration import Counts, Words, channel_values, word_bit
from decoder.errors import InputError
from decoder.formula import parse_formula
from decoder.measurements import COLUMNS, Flags, Floats
from decoder.profile import Profile
from decoder.profile.base import suggestion
from decoder.profile.parameters import Parameter
from decoder.profile.telemetry import TAPE, WORDS, FrameTime

if TYPE_CHECKING:
    from decoder.xtce.definition import Definition, Packets

RAW, LENGTH = "x", "frame_bytes"  # in a formula: the parameter's own count, and the frame's length
MAX_CHAIN = 8  # of formulas that use each other; with their depth, this bounds the stack
_TAPE_WORDS = {f"w{word}": word for word in range(WORDS)}


@dataclass(frozen=True)
class Catalogue:
    """`in_frames` are the parameters that frames can hold. The rest of `parameters` come only in tables."""

    parameters: dict[str, Parameter]
    in_frames: frozenset[str]
    xtce: "Definition | None"
    time: FrameTime | None

    @cached_property
    def shown(self) -> dict[str, Parameter]:
        return {name: parameter for name, parameter in self.parameters.items() if not parameter.hidden}

    @property
    def columns(self) -> list[str]:
        """The parameters that are also measurements, for the solver."""
        return [name for name in COLUMNS if name in self.in_frames]


@lru_cache(maxsize=128)
def catalogue_of(profile: Profile) -> Catalogue:
    """Raises InputError if a formula names what is not there."""
    xtce = None
    if profile.telemetry.xtce:
        # Imported here, so that spacecraft with no XTCE do not load the library.
        from decoder.xtce.definition import read_definition

        if profile.attached.xtce is None:
            raise InputError("telemetry.xtce names a file, so the profile must be loaded from a file too")
        xtce = read_definition(profile.attached.xtce)
    columns = {name: Parameter(unit=one.unit or None, description=one.label) for name, one in COLUMNS.items()}
    found = {name: columns[name] for name in profile.telemetry.channels.present()}
    if profile.telemetry.format == TAPE:
        found |= {name: Parameter(description=f"Word {word}") for name, word in _TAPE_WORDS.items()}
    found |= xtce.parameters if xtce else {}
    in_frames = set(found)
    for name, given in profile.parameters.items():
        _check_source(name, given, in_frames)
        base = found.get(name) or columns.get(name) or given
        found[name] = base.model_copy(update={key: getattr(given, key) for key in given.model_fields_set})
        if given.byte is not None or given.formula:
            in_frames.add(name)
    parameters = {name: found[name] for name in profile.parameters} | found
    parameters |= {name: column for name, column in columns.items() if name not in found}
    _check_formulas(profile, parameters)
    return Catalogue(
        parameters, frozenset(in_frames), xtce, profile.telemetry.time or (xtce.time if xtce else None)
    )


def _check_source(name: str, given: Parameter, in_frames: set[str]) -> None:
    if name in (RAW, LENGTH, "pi"):
        raise InputError(f"parameters.{name}: formulas give that name another meaning; choose another")
    needs_count = given.formula is None or RAW in parse_formula(given.formula).names
    if needs_count and given.byte is None and name not in in_frames and name not in COLUMNS:
        raise InputError(f"parameters.{name} needs byte, its place in the frame{suggestion(name, in_frames)}")


def _check_formulas(profile: Profile, parameters: dict[str, Parameter]) -> None:
    def used(key: str, *texts: str | None, own: str = LENGTH) -> set[str]:
        names = {name for text in texts if text for name in parse_formula(text).names} - {own, LENGTH}
        if unknown := min(names - parameters.keys(), default=None):
            raise InputError(
                f"{key} uses {unknown}, which is not a parameter{suggestion(unknown, parameters)}"
            )
        return names

    telemetry = profile.telemetry
    used("telemetry.revolution", telemetry.revolution)
    used("telemetry.accept", telemetry.accept)
    if telemetry.time:
        used("telemetry.time", telemetry.time.seconds, telemetry.time.when)
    uses = {
        name: used(f"parameters.{name}", one.formula, one.when, own=RAW) for name, one in parameters.items()
    }
    chain: dict[str, int] = {}
    try:
        for name in TopologicalSorter(uses).static_order():
            chain[name] = max((chain[other] + 1 for other in uses[name]), default=0)
            if chain[name] > MAX_CHAIN:
                raise InputError(f"parameters.{name} rests on a chain of more than {MAX_CHAIN} formulas")
    except CycleError as error:
        circle = ", ".join(error.args[1][1:])
        raise InputError(
            f"parameters: {circle} cannot be worked out in a circle; {RAW} is the count"
        ) from None


def number(value: float) -> int | float:
    """A value as it is written out: a count has no decimal point."""
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


class Readings:
    """The parameters of some frames. Each is worked out when first asked for, with NaN for no reading.

    `tabled` has the values of any rows that come from a measurement table. Their `lengths` are 0.
    """

    def __init__(
        self,
        profile: Profile,
        words: Words,
        word_mask: Counts,
        lengths: Counts,
        tabled: dict[str, Floats] | None = None,
    ) -> None:
        self.catalogue = catalogue_of(profile)
        self._telemetry = profile.telemetry
        self._channels = profile.telemetry.channels.present()
        self._words, self._word_mask, self._lengths, self._tabled = words, word_mask, lengths, tabled or {}
        self._known: dict[str, Floats] = {LENGTH: np.where(lengths > 0, lengths, np.nan)}

    def __call__(self, name: str) -> Floats:
        if name not in self._known:
            values = self._calibrated(name, self.catalogue.parameters[name])
            if name in self._tabled:
                values = np.where(self._lengths > 0, values, self._tabled[name])
            self._known[name] = values
        return self._known[name]

    def evaluate(self, formula: str) -> Floats:
        return parse_formula(formula).evaluate(self, len(self._words))

    def holds(self, formula: str | None) -> Flags:
        return parse_formula(formula or "1").holds(self, len(self._words))

    @cached_property
    def packets(self) -> "Packets":
        from decoder.xtce.definition import Packets

        assert self.catalogue.xtce
        return Packets(self.catalogue.xtce, self._words, self._lengths)

    def _calibrated(self, name: str, parameter: Parameter) -> Floats:
        values = raw = self._raw(name, parameter)

        def lookup(other: str) -> Floats:
            return raw if other == RAW else self(other)

        with np.errstate(all="ignore"):
            if parameter.formula:
                values = parse_formula(parameter.formula).evaluate(lookup, len(raw))
            elif parameter.polynomial:
                values = np.polyval(parameter.polynomial[::-1], raw).astype(np.float64)
            elif parameter.table:
                counts, meanings = zip(*parameter.table, strict=True)
                values = np.interp(raw, counts, meanings, left=np.nan, right=np.nan)
            elif parameter.scale is not None or parameter.offset is not None:
                values = raw * (1 if parameter.scale is None else parameter.scale) + (parameter.offset or 0)
            if values is not raw:
                values = np.where(np.isfinite(values), _tidied(values), np.nan)
        if parameter.byte is not None and parameter.formula:
            values = np.where(np.isnan(raw), np.nan, values)
        if parameter.when:
            values = np.where(parse_formula(parameter.when).holds(lookup, len(raw)), values, np.nan)
        return values

    def _raw(self, name: str, parameter: Parameter) -> Floats:
        if parameter.byte is not None:
            return self._field(parameter.byte, parameter)
        if self.catalogue.xtce and name in self.catalogue.xtce.parameters:
            return self.packets.read(name)
        if channel := self._channels.get(name):
            values = channel_values(channel, self._telemetry.counter, self._words, self._word_mask)
            return np.where(self._lengths > max(channel.words_needed), values, np.nan)
        if name in _TAPE_WORDS:
            return self._field(_TAPE_WORDS[name], parameter)
        return np.full(len(self._words), np.nan)

    def _field(self, byte: int, parameter: Parameter) -> Floats:
        end, size_bits = byte + parameter.size_bytes, 8 * parameter.size_bytes
        if end > self._words.shape[1]:
            return np.full(len(self._words), np.nan)
        if parameter.type == "digits":
            values = fields.digits(self._words[:, byte:end])
        else:
            little_endian = (parameter.byte_order or self._telemetry.byte_order) == "little"
            raw = fields.unsigned(self._words, 8 * byte, size_bits, little_endian)
            if parameter.bits:
                size_bits = parameter.bits[0] - parameter.bits[1] + 1
                raw = raw >> np.uint64(parameter.bits[1]) & np.uint64(2**size_bits - 1)
            values = fields.as_number(raw, size_bits, parameter.type[0])
        needed = sum(set(map(word_bit, range(byte, end))))
        return np.where((self._lengths >= end) & (self._word_mask & needed == needed), values, np.nan)


def _tidied(values: Floats) -> Floats:
    """To 15 digits, so that 184 * 0.075 is the 13.8 that a person would write as a limit."""
    scale = 10 ** np.clip(14 - np.floor(np.log10(np.abs(values))), 0, 22)
    return np.where(np.abs(values) > 1e-8, np.rint(values * scale) / scale, values)
