"""An XTCE definition's containers, flattened into one layout for each kind of packet."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from space_packet_parser.xtce import calibrators, comparisons, encodings, parameter_types
from space_packet_parser.xtce.containers import SequenceContainer
from space_packet_parser.xtce.definitions import XtcePacketDefinition
from space_packet_parser.xtce.parameters import Parameter

from decoder import fields
from decoder.errors import InputError
from decoder.measurements import Flags, Floats

# Containers can include each other, so a small file could unfold without end.
MAX_ENTRIES = 500_000
_APID_PLACE = (5, 11)  # its first bit and its size (CCSDS 133.0-B-2, 4.1.3)

Rows = np.typing.NDArray[np.intp]
Lengths = np.typing.NDArray[np.int64]
Shifts = tuple[int, ...]  # the bits in no gaps, in the first gap, in the first two, and so on


@dataclass(frozen=True)
class Entry:
    """A number in a packet. `start_bit` leaves out the `gaps_before` it, whose sizes vary."""

    start_bit: int
    size_bits: int
    kind: str
    little_endian: bool
    terms: tuple[tuple[float, int], ...]  # the coefficients and exponents of its calibration
    is_flag: bool
    gaps_before: int

    def moved(self, shifts: Shifts) -> "Entry":
        return (
            replace(self, start_bit=self.start_bit + shifts[self.gaps_before]) if self.gaps_before else self
        )

    @property
    def end_byte(self) -> int:
        return (self.start_bit + self.size_bits + 7) // 8

    def read(self, words: fields.Bytes, calibrated: bool = True) -> Floats:
        raw = fields.unsigned(words, self.start_bit, self.size_bits, self.little_endian)
        values = fields.as_number(raw, self.size_bits, self.kind)
        if calibrated and self.is_flag:
            return np.where(values != 0, 1.0, 0.0)
        if calibrated and self.terms:
            with np.errstate(all="ignore"):
                values = np.sum([factor * values**power for factor, power in self.terms], axis=0)
        return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True)
class Restriction:
    entry: Entry
    compare: Callable[[Floats, float], Flags]
    value: float
    calibrated: bool


@dataclass(frozen=True)
class Gap:
    """A string or a binary field whose size in bits follows from an earlier number."""

    count: Entry
    calibrated: bool
    adjust: Callable[[Floats], Floats] | None


@dataclass(frozen=True)
class Layout:
    """`size_bits` leaves out the gaps, and is None if it is not known.

    Unless `plain`, only the library can decode such a packet.
    """

    entries: dict[str, Entry] = field(default_factory=dict)
    restrictions: tuple[Restriction, ...] = ()
    size_bits: int | None = 0
    plain: bool = True
    gaps: tuple[Gap, ...] = ()

    @property
    def size_bytes(self) -> int | None:
        return None if self.size_bits is None or self.gaps else (self.size_bits + 7) // 8

    @property
    def apid(self) -> int | None:
        for one in self.restrictions:
            if (one.entry.start_bit, one.entry.size_bits) == _APID_PLACE and one.compare is operator.eq:
                return int(one.value) % 2048
        return None

    def fits(self, words: fields.Bytes, lengths: Lengths) -> Flags:
        needed = max((one.entry.end_byte for one in self.restrictions), default=0)
        fitting: Flags = lengths >= needed if self.size_bytes is None else lengths == self.size_bytes
        for one in self.restrictions if fitting.any() else ():
            fitting &= one.compare(one.entry.read(words, one.calibrated), one.value)
        return fitting

    def alike(
        self, words: fields.Bytes, lengths: Lengths, rows: Rows, shifts: Shifts = (0,)
    ) -> Iterator[tuple[Rows, Shifts]]:
        """These packets, grouped by the sizes of their gaps. Those too short for their gaps are left out."""
        if len(shifts) > len(self.gaps):
            if len(rows := rows[8 * lengths[rows] >= (self.size_bits or 0) + shifts[-1]]):
                yield rows, shifts
            return
        gap = self.gaps[len(shifts) - 1]
        count = gap.count.moved(shifts)
        if len(rows := rows[lengths[rows] >= count.end_byte]):
            sizes = count.read(words[rows], gap.calibrated)
            sizes = gap.adjust(sizes) if gap.adjust else sizes
            for size in np.unique(sizes[(sizes >= 0) & (sizes <= 8 * lengths[rows])]).tolist():
                yield from self.alike(words, lengths, rows[sizes == size], (*shifts, shifts[-1] + int(size)))


def layouts_of(definition: XtcePacketDefinition) -> list[Layout]:
    """A container comes after those that inherit from it, so the first layout that fits is the right one."""
    budget = MAX_ENTRIES

    def unfolded(container: SequenceContainer) -> Iterator[Parameter]:
        nonlocal budget
        for item in container.entry_list:
            if (budget := budget - 1) < 0:
                raise InputError(f"its containers unfold to more than {MAX_ENTRIES:,} entries")
            yield from unfolded(item) if isinstance(item, SequenceContainer) else [item]

    def descend(container: SequenceContainer, base: Layout) -> Iterator[Layout]:
        nonlocal budget
        budget -= len(base.entries)
        layout = _extended(_restricted(base, container, definition), unfolded(container))
        for name in container.inheritors or ():
            yield from descend(definition.containers[name], layout)
        if not container.abstract:
            yield layout

    return list(descend(definition.containers[definition.root_container_name], Layout()))


def _restricted(layout: Layout, container: SequenceContainer, definition: XtcePacketDefinition) -> Layout:
    for criterion in container.restriction_criteria or ():
        if restriction := _restriction(criterion, layout, definition):
            layout = replace(layout, restrictions=(*layout.restrictions, restriction))
        else:
            layout = replace(layout, plain=False)
    return layout


def _restriction(
    criterion: comparisons.MatchCriteria, layout: Layout, definition: XtcePacketDefinition
) -> Restriction | None:
    if not isinstance(criterion, comparisons.Comparison):
        return None
    name, calibrated = criterion.referenced_parameter, criterion.use_calibrated_value
    if name not in layout.entries or layout.entries[name].gaps_before:
        return None
    labels = states_of(definition.parameters[name]) if calibrated else {}
    counts = [float(count) for count, label in labels.items() if label == criterion.required_value]
    compare = getattr(operator, criterion._valid_operators[criterion.operator])
    try:
        (value,) = counts or [float(criterion.required_value)]
    except ValueError:
        return None
    return Restriction(layout.entries[name], compare, value, calibrated)


def _extended(layout: Layout, parameters: Iterator[Parameter]) -> Layout:
    entries, at, plain, gaps = dict(layout.entries), layout.size_bits, layout.plain, layout.gaps
    for parameter in parameters:
        encoding = parameter.parameter_type.encoding
        size_bits = _size_bits(encoding)
        if at is not None and size_bits is None and (gap := _gap(encoding, entries)):
            gaps += (gap,)
        elif at is None or size_bits is None:
            at, plain = None, False
        else:
            if entry := _entry(parameter, at, len(gaps)):
                entries[parameter.name] = entry
            elif is_number(parameter):
                plain = False
            at += size_bits
    return Layout(entries, layout.restrictions, at, plain, gaps)


def _gap(encoding: encodings.DataEncoding, entries: dict[str, Entry]) -> Gap | None:
    if isinstance(encoding, encodings.NumericDataEncoding):
        return None
    if isinstance(encoding, encodings.BinaryDataEncoding):
        name, adjust = encoding.size_reference_parameter, encoding.linear_adjuster
    else:
        name, adjust = encoding.dynamic_length_reference, encoding.length_linear_adjuster
    return Gap(entries[name], encoding.use_calibrated_value, adjust) if name in entries else None


def _size_bits(encoding: encodings.DataEncoding) -> int | None:
    sizes = (getattr(encoding, key, None) for key in ("size_in_bits", "fixed_length", "fixed_size_in_bits"))
    return next((int(size) for size in sizes if size), None)


def _entry(parameter: Parameter, start_bit: int, gaps_before: int) -> Entry | None:
    encoding = parameter.parameter_type.encoding
    if not isinstance(encoding, encodings.NumericDataEncoding) or encoding.context_calibrators:
        return None
    size_bits, little_endian = encoding.size_in_bits, encoding.byte_order == "leastSignificantByteFirst"
    if not 0 < size_bits <= 64 or (little_endian and size_bits % 8) or encoding.encoding == "MILSTD_1750A":
        return None
    calibrator = None if states_of(parameter) else encoding.default_calibrator
    if calibrator and not isinstance(calibrator, calibrators.PolynomialCalibrator):
        return None
    integer = "u" if encoding.encoding == "unsigned" else "i"
    return Entry(
        start_bit,
        size_bits,
        "f" if isinstance(encoding, encodings.FloatDataEncoding) else integer,
        little_endian,
        tuple(calibrator.coefficients) if calibrator else (),
        isinstance(parameter.parameter_type, parameter_types.BooleanParameterType),
        gaps_before,
    )


def is_number(parameter: Parameter) -> bool:
    return isinstance(parameter.parameter_type.encoding, encodings.NumericDataEncoding)


def states_of(parameter: Parameter) -> dict[int, str]:
    labels = getattr(parameter.parameter_type, "enumeration", {}) if is_number(parameter) else {}
    return {int(count): label for count, label in labels.items()}
