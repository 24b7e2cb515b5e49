"""Element sets for the tests, written by the sgp4 package's own exporter."""

import numpy as np
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from solver.orbit_files import read_orbits
from tests.solver.outside import seconds

# Revolutions a day, eccentricity, inclination.
SHAPES = {
    "taiyo": (11.9574, 0.17826, 31.54),
    "polar": (15.1, 0.002, 97.6),
    "inclined": (15.5, 0.0005, 51.6),
    "molniya": (2.006, 0.72, 63.4),
    "equatorial": (15.0, 0.001, 1.0),
    "stationary": (1.0027, 0.0001, 0.05),
}


def tle(shape, epoch, node=40.0, perigee=80.0, anomaly=10.0, *, number=7671, rev=0, drag=0.0):
    per_day, eccentricity, inclination = SHAPES[shape]
    days = (seconds(epoch) - seconds("1949-12-31T00:00:00Z")) / 86400
    w, i, m, o = np.radians([perigee, inclination, anomaly, node])
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", number, days, drag, 0, 0, eccentricity, w, i, m, per_day * np.pi / 720, o)
    satellite.classification, satellite.intldesg, satellite.revnum = "U", "75014A", rev
    return "\n".join(export_tle(satellite)) + "\n"


def orbit_of(text):
    (orbit,) = read_orbits(text.encode())
    return orbit


def changed(profile, **sections):
    """The profile with some keys of its sections replaced."""
    update = {name: getattr(profile, name).model_copy(update=keys) for name, keys in sections.items()}
    return profile.model_copy(update=update)
