"""The public name of `solver.orbits.files`."""

from solver.orbits.files import orbits_for, read_orbits

__all__ = ["orbits_for", "read_orbits"]
