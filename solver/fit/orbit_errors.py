"""How far the spacecraft may be from where its elements put it.

Some of these errors look exactly like a turn of the axis. The fit cannot remove those, but with them
among its unknowns its sigma allows for them.
"""

import numpy as np

from solver.environment.field import field_nt
from solver.environment.frames import cross, length, normalised
from solver.fit.grid import Grid
from solver.orbits.orbit import Orbit


class OrbitErrors:
    """`position_km` and `field_nt` are the changes for one sigma of each term, shape (nodes, 3, terms).

    The first term is the spacecraft running ahead of its elements by `ahead_sigma_s`. The last two tilt
    the orbit's plane. All are about an orbit that is already moved on by `ahead_s`.
    """

    def __init__(self, orbit: Orbit, grid: Grid, ahead_s: float) -> None:
        position_km, velocity_km_s = orbit.state(grid.time_s + ahead_s)
        up, across = normalised(position_km), normalised(cross(position_km, velocity_km_s))
        along = cross(across, up)
        # One sigma, assumed for a low orbit: about a kilometre at the epoch, and then drag's quadratic growth
        # along the track. Mean elements get more: their file does not say which theory they were fitted with.
        days, factor = orbit.age_days(grid.epoch_s), 1.5 if orbit.kind == "mean" else 1.0
        height_km, across_km = factor * (0.4 + 0.1 * days), factor * (0.5 + 0.2 * days)
        along_km = factor * (1 + 2 * days + 0.5 * days**2)
        self.ahead_sigma_s = min(along_km / float(length(velocity_km_s).mean()), orbit.period_s / 20)

        # Once-a-revolution terms are a change of eccentricity or of the orbit's plane.
        cosine, sine = (up @ up[grid.epoch])[:, None], (up @ along[grid.epoch])[:, None]
        turns = ((grid.time_s - grid.epoch_s) / orbit.period_s)[:, None]
        terms = [
            self.ahead_sigma_s * velocity_km_s,
            height_km * up,
            height_km * turns * along,
            height_km * (cosine * up - 2 * sine * along),
            height_km * (sine * up + 2 * cosine * along),
            across_km * cosine * across,
            across_km * sine * across,
        ]
        self.position_km = np.stack(terms, axis=2)
        nudged_km = position_km + np.concatenate([np.zeros((1, 3)), np.eye(3)])[:, None]
        field = field_nt(np.tile(grid.time_s, 4), nudged_km).reshape(4, -1, 3)
        gradient_nt_km = np.moveaxis(field[1:] - field[0], 0, 2)
        self.field_nt = gradient_nt_km @ self.position_km
        self.nominal_field_nt = field[0]
