"""The alarms that a spacecraft's newest attitude raises or clears."""

from sqlalchemy import Connection

from decoder.profile import Profile
from solver.orbits.orbit import Orbit, stale_warnings
from store import alarms, attitudes, orbits, spacecraft
from store.attitudes import Attitude


def check(db: Connection, profile: Profile, orbit: Orbit, attitude: Attitude, *, may_raise: bool) -> None:
    for kind, message in _findings(profile, orbit, attitude).items():
        if may_raise or message is None:
            text = message and f"{profile.name} rev {attitude.rev}: {message}"
            alarms.update(db, kind, f"spacecraft {profile.code}", text, profile.code)


def check_latest(db: Connection, code: int) -> None:
    """After a change in which attitude is the newest."""
    if attitude := attitudes.latest(db, code):
        orbit = orbits.get(db, attitude.inputs.orbit_id).elements()
        check(db, spacecraft.profile_of(db, code), orbit, attitude, may_raise=True)
    else:
        for kind in ("axis", "spin", "sensor", "stale_orbit"):
            alarms.update(db, kind, f"spacecraft {code}", None)


def _findings(profile: Profile, orbit: Orbit, attitude: Attitude) -> dict[alarms.Kind, str | None]:
    """A message for each limit broken, None for each one kept, and no entry where it cannot tell."""
    limits, provisional = profile.limits, attitude.provisional
    found: dict[alarms.Kind, str | None] = {}
    off_deg, most_deg = attitude.from_normal_deg, limits.axis_from_normal_deg
    if attitude.quality != "ambiguous":
        # A tape that is still arriving must break the limit beyond doubt.
        if off_deg - (3 * attitude.sigma_deg if provisional else 0) > most_deg:
            found["axis"] = (
                f"the axis is {off_deg:.1f} degrees from the orbit normal; the limit is {most_deg:g}"
            )
        elif not provisional:
            found["axis"] = None
    stale = stale_warnings(orbit, attitude.epoch.timestamp(), limits.orbit_age_days)
    found["stale_orbit"] = stale[0] if stale else None
    if provisional:
        return found
    if (spin_rpm := attitude.spin_rpm) is not None:
        found["spin"] = None
        if limits.spin_min_rpm and spin_rpm < limits.spin_min_rpm:
            found["spin"] = f"the spin is {spin_rpm:.2f} rpm, below {limits.spin_min_rpm:g}"
        if limits.spin_max_rpm and spin_rpm > limits.spin_max_rpm:
            found["spin"] = f"the spin is {spin_rpm:.2f} rpm, above {limits.spin_max_rpm:g}"
    failing = attitude.set_aside
    found["sensor"] = f"{', '.join(failing)} disagrees with the other sensors" if failing else None
    return found
