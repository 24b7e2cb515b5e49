"""How far the spacecraft may be from where its elements put it, and the field there from its model.

Some of these errors look exactly like a turn of the axis. The fit cannot remove those, but with them
among its unknowns its sigma allows for them.
"""

import numpy as np

from solver.environment.field import field_and_gradient, field_nt
from solver.environment.frames import cross, length, normalised
from solver.fit.grid import Grid
from solver.fit.storm import quiet_fields_nt
from solver.orbits.orbit import Orbit


class OrbitErrors:
    """`position_km` and `field_nt` are the changes for one sigma of each term, shape (nodes, 3, terms).

    The first term is the spacecraft running ahead of its elements by `ahead_sigma_s`. The last two tilt
    the orbit's plane. All are about an orbit that is already moved on by `ahead_s`.
    The terms between `shape` and `plane` change the field alone.
    """

    def __init__(self, orbit: Orbit, grid: Grid, ahead_s: float, auroral: bool = False) -> None:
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
        ]
        radius_km = length(position_km)
        self.plane_sigma_deg = float(np.degrees(across_km / (mean_km := radius_km.mean())))
        radial = radius_km[:, None] / mean_km  # a tilt moves the apogee most
        tilts = [across_km * radial * cosine * across, across_km * radial * sine * across]

        self.nominal_field_nt, gradient_nt_km = field_and_gradient(grid.time_s, position_km)
        fields_nt = outside_nt = quiet_fields_nt(grid.time_s, up, auroral)
        if ahead_s:
            # If it is the clock that is off, and not the elements, the Earth has turned further too.
            turned_nt = field_nt(grid.time_s + ahead_s, position_km) - self.nominal_field_nt
            fields_nt = np.concatenate([outside_nt, turned_nt[:, :, None]], axis=2)

        self.shape = slice(1, len(terms))
        self.storm = slice(len(terms), len(terms) + outside_nt.shape[2])
        self.plane = slice(-2, None)
        parts = [np.stack(terms, axis=2), np.zeros_like(fields_nt), np.stack(tilts, axis=2)]
        self.position_km = np.concatenate(parts, axis=2)
        self.field_nt = gradient_nt_km @ self.position_km
        self.field_nt[:, :, len(terms) : -2] = fields_nt
