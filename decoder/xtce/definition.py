"""An XTCE file read safely, and the numbers that it finds in packets."""

import io
import re
import threading
import warnings
from collections import defaultdict
from functools import cached_property, lru_cache

import numpy as np
from space_packet_parser.xtce.definitions import XtcePacketDefinition

from decoder.errors import InputError
from decoder.fields import Bytes
from decoder.measurements import Floats
from decoder.profile.parameters import NAME_PATTERN, Parameter
from decoder.profile.telemetry import MAX_XTCE_BYTES, FrameTime
from decoder.xtce.layouts import Layout, Lengths, Rows, Shifts, is_number, layouts_of, states_of

_HEADER_BITS = 48
# The day-segmented time code of CCSDS 301.0-B-4, 3.3: each field's unit, size, and length in seconds.
_DAY_SEGMENTED = (("day", 16, 86_400), ("ms", 32, 1e-3), ("us", 16, 1e-6))
# The library keeps a file's namespace in a class attribute while it reads.
_LOADING = threading.Lock()


class Definition:
    def __init__(self, library: XtcePacketDefinition) -> None:
        self.library = library
        self.layouts = layouts_of(library)
        self.parameters: dict[str, Parameter] = {}
        for name, parameter in library.parameters.items():
            if not re.fullmatch(NAME_PATTERN, name):
                raise InputError(f"the name {name!r:.60} may have only letters, digits, _ and -")
            if is_number(parameter):
                unit = parameter.parameter_type.unit
                self.parameters[name] = Parameter(
                    unit=_plain(" ".join(unit) if isinstance(unit, tuple) else unit),
                    description=_plain(parameter.short_description or parameter.long_description),
                    states={count: _plain(label) or "" for count, label in states_of(parameter).items()},
                )

    @cached_property
    def time(self) -> FrameTime | None:
        """The packets' time, if a day-segmented code follows the primary header, as its units show."""
        for layout in self.layouts:
            after = [(name, one) for name, one in layout.entries.items() if one.start_bit >= _HEADER_BITS]
            terms = []
            for (name, entry), (unit, size_bits, seconds) in zip(after, _DAY_SEGMENTED, strict=False):
                if (self.parameters[name].unit, entry.size_bits, name.isidentifier()) != (
                    unit,
                    size_bits,
                    True,
                ):
                    break
                terms.append(f"{name} * {seconds}")
            if len(terms) >= 2:
                epoch, has_time = "1958-01-01T00:00:00Z", f"{after[0][0]} >= 0"
                return FrameTime.model_validate(
                    {"epoch": epoch, "seconds": " + ".join(terms), "when": has_time}
                )
        return None


class Packets:
    """Some packets, each matched with its layout. `known` marks those that the definition describes."""

    def __init__(self, definition: Definition, words: Bytes, lengths: Lengths) -> None:
        self.known = np.zeros(len(words), dtype=bool)
        self._groups: list[tuple[Layout, Rows, Shifts, Bytes]] = []
        self._parsed: dict[str, Floats] = defaultdict(lambda: np.full(len(words), np.nan))
        waiting = lengths > 0
        for layout in definition.layouts:
            rows = np.flatnonzero(waiting & layout.fits(words, lengths))
            waiting[rows] = False
            if layout.plain:
                for alike, shifts in layout.alike(words, lengths, rows):
                    self.known[alike] = True
                    self._groups.append((layout, alike, shifts, words[alike]))
            else:
                for row in rows.tolist():
                    self._parse(definition, row, words[row, : lengths[row]].tobytes())

    def _parse(self, definition: Definition, row: int, data: bytes) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):
                packet = definition.library.parse_bytes(data)
        except Exception:  # the library has no one class for a packet that it cannot decode
            return
        self.known[row] = True
        for name in packet.keys() & definition.parameters.keys():
            value = float(packet[name].raw_value if isinstance(packet[name], str) else packet[name])
            self._parsed[name][row] = value if np.isfinite(value) else np.nan

    def read(self, name: str) -> Floats:
        values = self._parsed[name]
        for layout, rows, shifts, words in self._groups:
            if name in layout.entries:
                values[rows] = layout.entries[name].moved(shifts).read(words)
        return values


@lru_cache(maxsize=16)
def read_definition(text: str) -> Definition:
    if len(text) > MAX_XTCE_BYTES:
        raise InputError(f"an XTCE file may hold at most {MAX_XTCE_BYTES // 2**20} MiB")
    # Entities are declared only there, so with none, no other file is read and nothing expands.
    if "<!DOCTYPE" in text:
        raise InputError("the XTCE file has a DOCTYPE, which XTCE does not use; remove it")
    # The text is already decoded, whatever encoding it declares.
    body = re.sub(r"\A\s*<\?xml[^>]*\?>", "", text)
    if not re.match(r"\s*<", body) or "ContainerSet" not in body:
        raise InputError("the XTCE file is not XML with a ContainerSet in it")
    try:
        with _LOADING, warnings.catch_warnings(action="ignore"):
            library = XtcePacketDefinition.from_xtce(io.StringIO(body))
        library.root_container_name = _root(library)
        return Definition(library)
    except KeyError as error:
        raise InputError(f"the XTCE file needs {error!s:.100}, which it does not define") from None
    except RecursionError:
        raise InputError("the XTCE file's containers include each other") from None
    except Exception as error:  # nor one for a definition that it cannot read
        raise InputError(f"the XTCE file cannot be used: {error!s:.300}") from None


def _root(library: XtcePacketDefinition) -> str:
    """The container that every packet starts with."""
    if library.root_container_name in library.containers:
        return str(library.root_container_name)
    containers = library.containers.values()
    included = {id(item) for container in containers for item in container.entry_list}
    roots = [one.name for one in containers if not one.base_container_name and id(one) not in included]
    if len(roots) != 1:
        raise InputError(f"name the container that all packets start with {library.root_container_name}")
    return str(roots[0])


def _plain(text: str | None) -> str | None:
    return " ".join(text.split())[:500] if text else None
