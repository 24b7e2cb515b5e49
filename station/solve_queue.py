"""Seeing the queue of solves through from a command, with workers of its own beside any that are running."""

import os
import time
from collections.abc import Iterator

from station.children import Child, stop_all
from station.settings import Settings
from store import jobs
from store.database import Store


def drain(store: Store, settings: Settings, workers: int) -> Iterator[int]:
    """Yields how many revolutions still wait, until none does."""
    ours = settings.model_copy(update={"database_url": store.conninfo, "supervised": True})
    children = [Child("worker", os.environ | ours.environment()) for _ in range(workers)]
    try:
        while True:
            with store.read() as db:
                left = jobs.pending_count(db)
            yield left
            if not left:
                return
            for child in children:
                child.keep_running()
            time.sleep(0.25)
    finally:
        stop_all(children)
