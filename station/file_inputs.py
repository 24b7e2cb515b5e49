"""What the commands that work from files share."""

from collections.abc import Sequence
from pathlib import Path

from decoder.errors import InputError
from decoder.inputs import Arc, read_arcs
from decoder.profile import Profile, load_profile
from solver.determine import Attitude, Guidance, require_method
from solver.numbering import numbered
from solver.orbits.files import read_catalogue
from solver.orbits.orbit import Orbit
from solver.revolutions import determine_each, determine_jointly, solve_alone
from station.terminal import parse_direction


def load_spacecraft(profile: str, orbit_file: Path) -> tuple[Profile, list[Orbit], list[str]]:
    """The profile, its element sets in the file, and warnings about them."""
    loaded = load_profile(profile)
    return loaded, *read_catalogue(orbit_file.read_bytes(), loaded.cdf).sets_of(loaded.norad_id)


def solve_files(
    files: Sequence[Path],
    profile: Profile,
    orbits: Sequence[Orbit],
    year: int | None,
    method: str,
    prior: str | None,
    joint: bool = False,
) -> list[tuple[Arc, Attitude | InputError]]:
    """Each revolution in the files, with its attitude or the reason why it has none."""
    require_method(method := method.lower())
    if joint and method != "fit":
        raise InputError(f"--joint is a fit, and cannot be used with --method {method}")
    guidance = Guidance(prior=None if prior is None else parse_direction(prior, "--prior"))
    arcs = read_arcs(files, profile, year=year, near_time_s=max(orbit.epoch_s for orbit in orbits))
    if not arcs:
        raise InputError("the files hold no measurements")
    arcs = numbered(arcs, orbits)
    given = [(arc.rev, arc.measurements) for arc in arcs]
    if joint:
        results = determine_jointly([solve_alone(*one, orbits, profile, method, guidance) for one in given])
    else:
        results = determine_each(given, orbits, profile, method, guidance)
    return list(zip(arcs, results, strict=True))
