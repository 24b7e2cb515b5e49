"""An attitude beside the data that gave it, for the console and the plots."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import Floats, Measurements
from decoder.profile import Profile
from decoder.times import parse_time
from solver.determine import usable_readings
from solver.environment.frames import normalised, ra_dec_deg, unit_vector
from solver.fit import noise
from solver.fit.channels import Channel, depart, wander
from solver.fit.problem import FEWEST_READINGS
from solver.orbits.orbit import Orbit
from solver.paper.points import PointSolutions, point_solutions
from solver.sensors import ATTITUDE_CHANNELS, Biases, Scene, readings
from solver.spin import measure_spin

Json = dict[str, Any]


def review(
    measurements: Measurements, orbit: Orbit, profile: Profile, attitude_json: Mapping[str, Any]
) -> Json:
    """Each channel against its prediction, and both branches of every point solution.

    Predictions follow the attitude's track and include its biases; one is null where the sensor should
    have seen nothing. `used` repeats the fit's screening. The first branch is the one nearer the attitude.
    """
    usable = usable_readings(measurements)
    if not len(usable):
        return {"channels": {}, "points": {}}
    values = {name: bias["value"] for name, bias in (attitude_json.get("biases") or {}).items()}
    biases = Biases(**{f.name: values[f.name] for f in fields(Biases) if f.name in values})
    scene = Scene.of(orbit, usable.time_s, values.get("ahead_of_orbit_s", 0.0))
    axis, spin = _axes(attitude_json, usable.time_s), measure_spin(usable, profile)
    period_s = spin.period_s(usable.time_s)
    predicted = readings(scene, profile, axis, period_s / (1 + biases.spin_period_gain), biases)

    channels, wanted = {}, _wanted(attitude_json, usable.time_s)
    for name in ATTITUDE_CHANNELS:
        rows = np.flatnonzero(np.isfinite(getattr(usable, name)))
        if not len(rows):
            continue
        measured, expected, used = getattr(usable, name)[rows], getattr(predicted, name)[rows], wanted[rows]
        taken = rows[used]
        if name in (attitude_json.get("set_aside") or ()) or len(taken) < FEWEST_READINGS:
            used[:] = False
        else:
            channel = Channel(name, scene.select(taken), measured[used], period_s[taken])
            used[used.copy()] = _sound(channel, axis[taken], profile, biases)
        residual = measured - expected
        channels[name] = {
            "time_s": usable.time_s[rows].tolist(),
            "measured": _numbers(measured),
            "predicted": _numbers(expected),
            "residual": _numbers((residual + 180) % 360 - 180 if name == "dihedral_deg" else residual),
            "used": used.tolist(),
        }
    solutions = point_solutions(usable, scene, profile, spin)
    at_epoch = unit_vector(attitude_json["ra_deg"], attitude_json["dec_deg"])
    return {
        "channels": channels,
        "points": {name: _branches(points.toward(at_epoch)) for name, points in solutions.items()},
    }


def _axes(attitude: Mapping[str, Any], time_s: Floats) -> Floats:
    track = attitude.get("track") or [{**attitude, "time": attitude["epoch"]}]
    track_s = [parse_time(point["time"]) for point in track]
    axes = unit_vector([point["ra_deg"] for point in track], [point["dec_deg"] for point in track])
    return normalised(np.column_stack([np.interp(time_s, track_s, part) for part in axes.T]))


def _wanted(attitude: Mapping[str, Any], time_s: Floats) -> NDArray[np.bool_]:
    wanted = np.ones(len(time_s), dtype=bool)
    if "start" in attitude:
        wanted = (time_s > parse_time(attitude["start"]) - 0.001) & (
            time_s < parse_time(attitude["end"]) + 0.001
        )
    for span in attitude.get("excluded") or ():
        wanted &= (time_s < parse_time(span["start"])) | (time_s > parse_time(span["end"]))
    return wanted


def _sound(channel: Channel, axis: Floats, profile: Profile, biases: Biases) -> NDArray[np.bool_]:
    departure = depart(channel, channel.scene, axis, profile, biases)
    screening, stretches = (
        noise.screen(departure.residual, departure.noise),
        noise.Stretches.of(channel.scene.time_s),
    )
    variance = 1 / stretches.total(screening.weight)
    mean = stretches.total(screening.weight * departure.residual) * variance
    stray = noise.strays(mean, np.sqrt(variance + stretches.mean(wander(channel, profile)[0]) ** 2))
    return ~(screening.wild | stretches.spread_out(stray))


def _branches(points: PointSolutions) -> Json:
    columns = (*ra_dec_deg(points.first), *ra_dec_deg(points.second))
    names = ("ra_deg", "dec_deg", "other_ra_deg", "other_dec_deg")
    return {"time_s": points.time_s.tolist(), **dict(zip(names, map(_numbers, columns), strict=True))}


def _numbers(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in np.round(values, 4).tolist()]
