"""Which orbit a station uses, when some are ephemerides."""

import numpy as np
import pytest

from operations import orbits as rules
from store import orbits
from store.errors import Conflict
from tests.solver.cases import orbit_of, tle
from tests.solver.orbits.ephemerides import oem
from tests.solver.outside import seconds

START = "2021-03-04T00:00:00Z"
START_S, TLE = seconds(START), tle("polar", START)


def hours(first, last):
    return START_S + np.arange(first * 3600, last * 3600 + 1, 300.0)


def test_readings_take_an_ephemeris_and_plans_one_that_is_long_enough(store):
    with store.begin() as db:

        def add(text):
            return rules.add(db, 3, text.encode()).items[0]

        def for_readings(*hour):
            return [orbits.nearest(db, 3, START_S + 3600 * each).id for each in hour]

        day = add(text := oem(TLE, hours(0, 10), hours(14, 24)))
        assert (day.kind, day.first_time.timestamp(), day.last_time.timestamp()) == (
            "ephemeris",
            *hours(0, 24)[[0, -1]],
        )
        assert np.array_equal(
            day.elements().position_km(hours(1, 9)), orbit_of(text).position_km(hours(1, 9))
        )
        assert add(text).id == day.id and for_readings(1, 12, 30) == [day.id] * 3

        with pytest.raises(Conflict, match=r"cannot be carried to .* has a gap"):
            rules.spanning(db, 3, *hours(9, 15)[[0, -1]])

        elements, corrected = add(TLE), add(oem(TLE, hours(20, 22)))
        assert for_readings(1, 12, 21, 23, 30) == [day.id, elements.id, corrected.id, day.id, elements.id]
        assert [rules.nearest(db, 3, START_S, days).id for days in (0.25, 1)] == [day.id, elements.id]

        late = add(oem(TLE, hours(240, 250)))
        assert rules.nearest(db, 3, START_S + 241 * 3600).id == late.id  # the elements are stale by then
