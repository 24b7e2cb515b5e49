"""The public name of `solver.orbits.passes`."""

from solver.orbits.passes import MAX_DAYS, Pass, find_passes

__all__ = ["MAX_DAYS", "Pass", "find_passes"]
