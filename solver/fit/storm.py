"""Fields from outside the Earth, which IGRF leaves out: the ring current, and the auroral currents."""

import numpy as np

from decoder.measurements import Floats
from solver.environment.frames import cross, dot, earth_fixed_to_j2000, normalised, unit_vector
from solver.sensors.magnetometer import auroral_strength

# The ring current's field near the Earth is about uniform, and southward along the dipole. Its index, Dst, is
# within 20 nT on a quiet day and 100 to 500 nT in a great storm.
QUIET_NT, STORM_NT = 20.0, 250.0
_AURORAL_SHARE = 2.0  # assumed: of the ring current's field. Storms give 1,000 nT there in a low orbit
# The northern geomagnetic pole in 2000. It has moved under 3 degrees since 1957.
_POLE = unit_vector(-71.6, 79.5)
_MOST_AURORAL_TERMS = 36  # bounds the time of a fit


def quiet_fields_nt(time_s: Floats, up: Floats, auroral: bool) -> Floats:
    """One sigma of each term on a quiet day, shape (times, 3, terms). The first is the ring current.

    The auroral currents add a field to the east or west. It has a term for each minute or so in their zone.
    """
    pole = earth_fixed_to_j2000(time_s) @ _POLE
    ring = -QUIET_NT * pole[:, :, None]
    if not auroral:
        return ring
    latitude_deg = np.degrees(np.arcsin(np.minimum(np.abs(dot(up, pole)), 1)))
    strength = auroral_strength(latitude_deg)
    inside = np.flatnonzero(strength > 0.05)
    count = min(len(inside), _MOST_AURORAL_TERMS)
    shapes = np.zeros((len(time_s), count))
    shapes[inside, np.arange(len(inside)) * count // max(len(inside), 1)] = strength[inside]
    east_nt = _AURORAL_SHARE * QUIET_NT * normalised(cross(pole, up))
    return np.concatenate([ring, east_nt[:, :, None] * shapes[:, None, :]], axis=2)
