"""Where a spacecraft is over the Earth, and from where a station can see it. On the WGS 84 ellipsoid."""

import erfa
import numpy as np

from decoder.measurements import Floats
from decoder.profile.control import GroundStation
from decoder.records import Record, Time
from decoder.times import to_datetime
from solver.environment.frames import earth_fixed_to_j2000, rotate_back, unit_vector
from solver.orbits.orbit import Orbit

_WGS84 = 1
_CIRCLE_STEP_DEG = 5
_FARTHEST_M = 2e9  # beyond any orbit of the Earth
_HALVINGS = 31  # of that: to a metre


class Place(Record):
    latitude_deg: float
    longitude_deg: float


class Subpoint(Place):
    time: Time
    height_km: float


def _geodetic(position_m: Floats) -> tuple[Floats, Floats, Floats]:
    longitude, latitude, height_m = erfa.gc2gd(_WGS84, position_m)
    return np.degrees(latitude).round(4), np.degrees(longitude).round(4), height_m / 1000


def subpoints(orbit: Orbit, time_s: Floats) -> list[Subpoint]:
    position_m = 1000 * rotate_back(earth_fixed_to_j2000(time_s), orbit.position_km(time_s))
    return [
        Subpoint(
            time=to_datetime(at_s), latitude_deg=north, longitude_deg=east, height_km=round(height_km, 3)
        )
        for at_s, north, east, height_km in np.column_stack([time_s, *_geodetic(position_m)]).tolist()
    ]


def circle_of_view(station: GroundStation, height_km: float) -> list[Place]:
    """Where a spacecraft at this height is on the mask. Clockwise from north, and closed."""
    longitude, latitude = station.longitude_deg, station.latitude_deg
    site_m = erfa.gd2gc(_WGS84, np.radians(longitude), np.radians(latitude), station.height_m)
    north, east = unit_vector(longitude, latitude + 90), unit_vector(longitude + 90, 0)
    azimuths_deg = np.arange(0, 361, _CIRCLE_STEP_DEG)
    sights = unit_vector(azimuths_deg, station.mask_deg) @ [north, east, unit_vector(longitude, latitude)]
    range_m = np.zeros((len(sights), 1))
    for step_m in _FARTHEST_M / 2.0 ** np.arange(1, _HALVINGS + 1):
        range_m[_geodetic(site_m + (range_m + step_m) * sights)[2] < height_km] += step_m
    places = np.column_stack(_geodetic(site_m + range_m * sights)).tolist()
    return [Place(latitude_deg=north_deg, longitude_deg=east_deg) for north_deg, east_deg, _ in places]
