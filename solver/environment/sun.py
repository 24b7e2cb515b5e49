"""The Sun's apparent direction."""

import erfa
from numpy.typing import ArrayLike

from decoder.measurements import Floats
from solver.environment.frames import POSIX_EPOCH_JD, daily, normalised


def sun_direction(time_s: ArrayLike) -> Floats:
    """J2000 unit vectors from the Earth's centre, with annual aberration. Good to 0.001 degree."""
    return normalised(daily(_apparent, time_s))


def _apparent(days: Floats) -> Floats:
    # The bare ufunc, because the wrapper warns outside 1900 to 2100, where the series is still good enough.
    from_sun, barycentric, _ = erfa.ufunc.epv00(POSIX_EPOCH_JD, days)
    return normalised(normalised(-from_sun["p"]) + barycentric["v"] / erfa.DC)
