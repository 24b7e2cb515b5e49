"""The paper's mean elements (section 2-4), written in TOML."""

import json
from datetime import UTC, date, datetime
from difflib import get_close_matches
from math import radians, tau

from decoder.errors import InputError
from decoder.times import parse_time
from decoder.toml import parse_toml
from solver.environment.frames import DAY_S
from solver.orbits import kozai
from solver.orbits.models import MeanElements, check_angle, check_shape, kepler_axis_km
from solver.orbits.orbit import YEARS_S, Orbit
from solver.orbits.tle import clean_name

_ANGLES = ("raan_deg", "arg_perigee_deg", "mean_anomaly_deg")
_REQUIRED = ("eccentricity", "inclination_deg", *_ANGLES)
_SIZES = ("mean_motion_rev_per_day", "semi_major_axis_km")
# The most that each can be for a satellite of the Earth, with room to spare.
_RATES = {"mean_motion_rate_rev_per_day2": 1, "raan_rate_deg_per_day": 30, "arg_perigee_rate_deg_per_day": 30}
_NUMBERS = (*_SIZES, *_REQUIRED, *_RATES)
_COUNTS = ("norad_id", "revolution")
_KEYS = ("epoch", "name", *_COUNTS, *_NUMBERS)


def read_mean_elements(text: str) -> Orbit:
    table = parse_toml(text, "the orbit file")
    _check_keys(table)
    epoch = _epoch(table["epoch"])
    numbers = {key: _number(key, table[key]) for key in _NUMBERS if key in table}
    counts = {key: _count(key, table[key]) for key in _COUNTS if key in table}
    name = clean_name(str(table.get("name", "")))

    lines = [f"name = {json.dumps(name, ensure_ascii=False)}"] if name else []
    lines.append(f"epoch = {epoch.isoformat().replace('+00:00', 'Z')}")
    lines += [f"{key} = {value!r}" for key, value in (numbers | counts).items()]
    return Orbit(
        kind="mean",
        epoch_s=epoch.timestamp(),
        norad_id=counts.get("norad_id") or None,
        name=name,
        text="\n".join(lines) + "\n",
        revolution_at_epoch=counts.get("revolution"),
        propagator=_elements(numbers),
    )


def _check_keys(table: dict[str, object]) -> None:
    for key in table:
        if key not in _KEYS:
            near = get_close_matches(key[:40].lower(), _KEYS, 1)
            hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(_KEYS)}"
            raise InputError(f"unknown key {key[:40]!r} in the mean elements; {hint}")
    missing = [key for key in ("epoch", *_REQUIRED) if key not in table]
    if not any(key in table for key in _SIZES):
        missing.append(" or ".join(_SIZES))
    if missing:
        raise InputError(f"the mean elements lack {', '.join(missing)}")


def _elements(numbers: dict[str, float]) -> MeanElements:
    eccentricity, inclination_deg = numbers["eccentricity"], numbers["inclination_deg"]
    inclination_rad = radians(inclination_deg)
    for key in _ANGLES:
        check_angle(key, numbers[key])
    for key, most in _RATES.items():
        if abs(numbers.get(key, 0)) > most:
            raise InputError(f"impossible {key} {numbers[key]:g}: it must lie within {most} of 0")

    rev_per_day, axis_km = (numbers.get(key) for key in _SIZES)
    if rev_per_day is not None:
        check_shape(kepler_axis_km(rev_per_day), eccentricity, inclination_deg)
        implied_km = kozai.semi_major_axis_km(rev_per_day * tau / DAY_S, eccentricity, inclination_rad)
        if axis_km is None:
            axis_km = implied_km
        elif abs(axis_km / implied_km - 1) > 0.005:  # J2 alone makes definitions of the axis differ by 0.1 %
            raise InputError(f"semi_major_axis_km is {axis_km:g}, but the mean motion means {implied_km:.0f}")
    assert axis_km is not None
    check_shape(axis_km, eccentricity, inclination_deg)

    def observed(key: str, unit: float, otherwise: float) -> float:
        return numbers[key] * unit if key in numbers else otherwise

    theory = kozai.secular_rates(axis_km, eccentricity, inclination_rad)
    return MeanElements(
        axis_km,
        eccentricity,
        inclination_rad,
        raan_rad=radians(numbers["raan_deg"]),
        arg_perigee_rad=radians(numbers["arg_perigee_deg"]),
        mean_anomaly_rad=radians(numbers["mean_anomaly_deg"]),
        rates=kozai.SecularRates(
            observed("mean_motion_rev_per_day", tau / DAY_S, theory.mean_motion_rad_s),
            observed("raan_rate_deg_per_day", radians(1) / DAY_S, theory.raan_rad_s),
            observed("arg_perigee_rate_deg_per_day", radians(1) / DAY_S, theory.arg_perigee_rad_s),
        ),
        mean_motion_rate_rad_s2=observed("mean_motion_rate_rev_per_day2", tau / DAY_S**2, 0.0),
    )


def _epoch(value: object) -> datetime:
    if not isinstance(value, str | date):
        raise InputError("epoch must be a time, such as 1975-06-01T21:30:00Z")
    time_s = parse_time(value[:80] if isinstance(value, str) else value.isoformat())
    if not YEARS_S[0] <= time_s < YEARS_S[1]:
        raise InputError(f"impossible epoch {value}")
    return datetime.fromtimestamp(time_s, UTC)


def _number(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e12:
        raise InputError(f"{key} must be a finite number, not {str(value)[:40]!r}")
    return float(value)


def _count(key: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not 0 <= value < 10**9:
        raise InputError(f"{key} must be a whole number, not {str(value)[:40]!r}")
    return value
