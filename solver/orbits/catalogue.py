"""A file's element sets, sound and damaged, and the choice of one satellite's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from decoder.errors import InputError
from solver.orbits.orbit import Orbit

_DAMAGE_LISTED = 5


@dataclass(frozen=True)
class Damaged:
    """An entry that cannot be used. `reason` says where it is, and `text` is what is left of it."""

    reason: str
    text: str

    def names(self, norad_id: int | None) -> bool:
        return norad_id is not None and bool(re.search(rf"(?<![\d.])0*{norad_id}(?!\d)", self.text))


Entry = Orbit | Damaged


@dataclass(frozen=True)
class Catalogue:
    orbits: list[Orbit]
    damaged: list[Damaged]

    @property
    def numbers(self) -> set[int | None]:
        return {orbit.norad_id for orbit in self.orbits}

    def sets_of(self, norad_id: int | None) -> tuple[list[Orbit], list[str]]:
        """As `orbits_for`, with a warning for each damaged entry, unless one may be the only set wanted."""
        if norad_id is None or norad_id not in self.numbers:
            lone = next(iter(self.numbers)) if len(self.numbers) == 1 else None
            ours = [one for one in self.damaged if one.names(norad_id)]
            if ours or not (norad_id and len(self.numbers) > 1):
                for one in ours or (one for one in self.damaged if not one.names(lone)):
                    raise InputError(one.reason)
        notes = [f"an entry of the orbit file is left out: {one.reason}" for one in self.damaged]
        if len(notes) > _DAMAGE_LISTED:
            notes[_DAMAGE_LISTED:] = [f"in all, {len(notes):,} entries of the orbit file are left out"]
        try:
            sets, warnings = orbits_for(self.orbits, norad_id)
        except InputError as error:
            raise InputError("; ".join([str(error), *notes[:1]])) from None
        return sets, warnings + notes


def orbits_for(orbits: Sequence[Orbit], norad_id: int | None) -> tuple[list[Orbit], list[str]]:
    """The sets of one satellite, and warnings.

    A file of one satellite is used whatever its number: new launches fly under provisional numbers, and
    a profile may be borrowed. A wrong number is then a warning.
    """
    numbers = {orbit.norad_id for orbit in orbits}
    if norad_id is not None and norad_id in numbers:
        return [orbit for orbit in orbits if orbit.norad_id == norad_id], []
    if len(numbers) > 1:
        lack = f"none is the profile's, NORAD {norad_id}" if norad_id else "the profile has no norad_id"
        raise InputError(f"the orbit file holds {len(numbers)} satellites, and {lack}")
    if norad_id is None or numbers <= {None}:
        return list(orbits), []
    warning = f"the orbit is for another satellite: NORAD {numbers.pop()}, where the profile has {norad_id}"
    return list(orbits), [warning]
