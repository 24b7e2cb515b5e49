"""Atomic time as POSIX seconds. ERFA holds the table of leap seconds."""

import erfa
import numpy as np

from decoder.measurements import Flags, Floats

TT_MINUS_TAI_S = 32.184
GPS_MINUS_TAI_S = -19.0

_POSIX_EPOCH_JD = 2440587.5


def utc_from_tai(tai_s: Floats) -> Floats:
    """`tai_s` counts from 1970-01-01T00:00:00 TAI. NaN within a leap second, which has no POSIX time."""
    utc_s = tai_s - _tai_minus_utc_s(tai_s - _tai_minus_utc_s(tai_s))
    return np.where(np.abs(utc_s + _tai_minus_utc_s(utc_s) - tai_s) < 0.01, utc_s, np.nan)


def follows_leap_second(utc_s: Floats) -> Flags:
    """Whether each POSIX time is the midnight at which a leap second ends."""
    midnights = np.flatnonzero(utc_s % 86400 == 0)
    follows = np.zeros(len(utc_s), dtype=bool)
    # The steps before 1972 were a tenth of a second or so, and the table's start is no step at all.
    step_s = _tai_minus_utc_s(utc_s[midnights]) - _tai_minus_utc_s(utc_s[midnights] - 1)
    follows[midnights] = step_s == 1
    return follows


def _tai_minus_utc_s(utc_s: Floats) -> Floats:
    # The bare functions return a status, where the usual ones warn of every year beyond the table.
    days = np.nan_to_num(utc_s // 86400)
    distinct = np.unique(days)
    year, month, day, _, _ = erfa.ufunc.jd2cal(_POSIX_EPOCH_JD, distinct)
    # At noon: before 1972 the difference drifted, by under 3 ms in a day.
    ahead_s: Floats = erfa.ufunc.dat(year, month, day, 0.5)[0][np.searchsorted(distinct, days)]
    return ahead_s
