"""An ephemeris from the positions in a CDF file."""

import numpy as np

from decoder.errors import InputError
from decoder.measurements import Floats
from decoder.profile.cdf import CdfVariables
from decoder.tables.cdf import Series, read_cdf
from solver.orbits.oem import as_orbit
from solver.orbits.orbit import Orbit
from solver.orbits.states import in_j2000

# Re is the radius that NASA's Satellite Situation Center uses.
_KM = {"": 1.0, "km": 1.0, "m": 1e-3, "re": 6378.16}


def read_positions(data: bytes, names: CdfVariables) -> Orbit:
    """The frame is the profile's: files say "GEI" both for J2000 and for the frame of date."""
    contents = read_cdf(data, (*names.position, *names.velocity))
    position, velocity = contents.first_of(names.position), contents.first_of(names.velocity)
    if position is None:
        if set(contents.names) & set(names.field):
            raise InputError("this CDF holds a magnetometer's samples, not an orbit")
        raise InputError(
            "the orbit file is a CDF, and has no variable that the profile's cdf.position names; "
            f"its vectors are {contents.listed()}"
        )
    together = velocity and np.array_equal(velocity.time_s, position.time_s, equal_nan=True)
    velocity_km_s = _in_km(velocity, "/s") if velocity and together else None
    return as_orbit(in_j2000(names.frame, position.time_s, _in_km(position, ""), velocity_km_s), None)


def _in_km(series: Series, per: str) -> Floats:
    unit = series.units.lower().replace("sec", "s").replace(" ", "").removesuffix(per)
    if unit not in _KM:
        raise InputError(
            f"the CDF's orbit is in {series.units[:20]!r}; only km{per}, m{per} or Re{per} can be used"
        )
    return series.values * _KM[unit]
