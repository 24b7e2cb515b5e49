"""The paper's closed-form solutions (sections 2-2, 2-3 and 2-5-4), for arrays of points.

Each reports in `valid` where the geometry gives an answer. Elsewhere the values are finite and mean nothing.
"""

from typing import NamedTuple

import numpy as np

from decoder.measurements import Flags, Floats
from solver.environment.frames import cross, dot, length, normalised

_PARALLEL = 1e-6  # a sine below which dividing by it would only magnify rounding


class Solved(NamedTuple):
    value: Floats
    valid: Flags


class TwoRoots(NamedTuple):
    first: Solved
    second: Solved


def two_cones(a: Floats, a_deg: Floats, b: Floats, b_deg: Floats) -> TwoRoots:
    """The two axes at the given angles from unit vectors `a` and `b`; the first is on the side of a x b.

    There is none when the references are parallel, or the cones lie apart or one inside the other.
    """
    cosine, normal = dot(a, b), cross(a, b)
    sine2 = np.maximum(dot(normal, normal), _PARALLEL**2)
    cos_a, cos_b = np.cos(np.radians(a_deg)), np.cos(np.radians(b_deg))
    along_a, along_b = (cos_a - cosine * cos_b) / sine2, (cos_b - cosine * cos_a) / sine2
    in_plane = along_a[..., None] * a + along_b[..., None] * b
    height2 = 1 - along_a * cos_a - along_b * cos_b
    valid = (sine2 > _PARALLEL**2) & (height2 >= -1e-12)
    out = np.sqrt(np.maximum(height2, 0) / sine2)[..., None] * normal
    return TwoRoots(Solved(in_plane + out, valid), Solved(in_plane - out, valid))


def three_cones(a: Floats, a_deg: Floats, b: Floats, b_deg: Floats, c: Floats, c_deg: Floats) -> Solved:
    """The one axis at the given angles from three references that do not lie in a plane."""
    parts = ((a_deg, cross(b, c)), (b_deg, cross(c, a)), (c_deg, cross(a, b)))
    first, second, third = (np.cos(np.radians(angle))[..., None] * normal for angle, normal in parts)
    volume, axis = dot(a, parts[0][1]), first + second + third
    valid = (np.abs(volume) > _PARALLEL) & (length(axis) > _PARALLEL)
    return Solved(normalised(axis * np.sign(volume)[..., None]), valid)


def cones_and_dihedral(a: Floats, a_deg: Floats, b: Floats, b_deg: Floats, dihedral_deg: Floats) -> Solved:
    """The one axis from two cones and the right-handed angle about it from `a` to `b`.

    The dihedral angle gives the third cone, about a x b: s . (a x b) = sin(a) sin(b) sin(dihedral).
    """
    normal = cross(a, b)
    sine = np.maximum(length(normal), _PARALLEL)
    height = np.sin(np.radians(a_deg)) * np.sin(np.radians(b_deg)) * np.sin(np.radians(dihedral_deg)) / sine
    normal_deg = np.degrees(np.arccos(np.clip(height, -1, 1)))
    solved = three_cones(a, a_deg, b, b_deg, normal / sine[..., None], normal_deg)
    return Solved(solved.value, solved.valid & (sine > _PARALLEL))


def pitch_from_two_chords(
    width1_deg: Floats, width2_deg: Floats, mount1_deg: Floats | float, mount2_deg: Floats | float
) -> Solved:
    """The angle from the axis to the zenith, from the spin angles that two sensors spend on a round Earth.

    Both chords end on one limb, so its radius drops out and the height is not needed.
    """
    mount1, mount2 = np.radians(mount1_deg), np.radians(mount2_deg)
    half1, half2 = np.radians(width1_deg) / 2, np.radians(width2_deg) / 2
    across = np.sin(mount1) * np.cos(half1) - np.sin(mount2) * np.cos(half2)
    along = np.cos(mount1) - np.cos(mount2)
    pitch_deg = np.degrees(np.arctan2(abs(along), across * np.sign(along)))
    return Solved(pitch_deg, _is_chord(width1_deg) & _is_chord(width2_deg) & (abs(along) > _PARALLEL))


def pitch_from_one_chord(width_deg: Floats, mount_deg: Floats | float, earth_radius_deg: Floats) -> TwoRoots:
    """The smaller and the larger angle from the axis to the zenith. Either or both may not exist."""
    mount = np.radians(mount_deg)
    along, across = np.cos(mount), np.sin(mount) * np.cos(np.radians(width_deg) / 2)
    ratio = np.cos(np.radians(earth_radius_deg)) / np.maximum(np.hypot(along, across), _PARALLEL)
    middle, half = np.arctan2(across, along), np.arccos(np.clip(ratio, -1, 1))
    possible = _is_chord(width_deg) & (np.abs(ratio) <= 1)
    smaller, larger = (180 - np.degrees(middle + side * half) % 360 for side in (1, -1))
    return TwoRoots(Solved(smaller, possible & (smaller >= 0)), Solved(larger, possible & (larger >= 0)))


def _is_chord(width_deg: Floats) -> Flags:
    return (width_deg > 0) & (width_deg < 360)
