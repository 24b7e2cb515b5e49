"""Fixtures that start real stations, and stop them."""

import contextlib
import itertools
import os

import pytest

# Set before NumPy loads: BLAS threads only fight the stations under test for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start hundreds of processes, and each would otherwise compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

from station.embedded import EmbeddedPostgres
from store import schema
from store.database import Store
from tests.harness import Cable, Station, new_database


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    """One server, which to a station is an external one. Each test has a database of its own on it."""
    with EmbeddedPostgres(tmp_path_factory.mktemp("postgres")) as server:
        server.start()
        yield server


@pytest.fixture
def store(postgres):
    with contextlib.closing(Store(new_database(postgres))) as opened:
        schema.migrate(opened)
        yield opened


@pytest.fixture
def stations(tmp_path, request):
    """Makes stations that are not yet started."""
    made = []

    def make(embedded=False, database_url=None, name=None):
        url = None if embedded else database_url or new_database(request.getfixturevalue("postgres"))
        made.append(Station(tmp_path / (name or f"station-{len(made)}"), url))
        return made[-1]

    yield make
    for station in made:
        station.close()
        if station.process:
            print(station.process.log)


@pytest.fixture
def cables(tmp_path):
    numbers = itertools.count()
    with contextlib.ExitStack() as stack:

        def make():
            cable = Cable(tmp_path / f"line-{next(numbers)}")
            stack.callback(cable.unplug)
            return cable

        yield make


@pytest.fixture
def cable(cables):
    return cables()


def pytest_collection_modifyitems(items):
    """Whole stations first, so that the short tests are left to even out the workers at the end."""
    items.sort(key=lambda item: "stations" not in item.fixturenames)
