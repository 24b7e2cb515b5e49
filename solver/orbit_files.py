"""The public name of `solver.orbits.files`."""

from solver.orbits.catalogue import orbits_for
from solver.orbits.files import read_orbits

__all__ = ["orbits_for", "read_orbits"]
