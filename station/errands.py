"""A worker's dealings with outside services. Each has a thread, so one that hangs holds up nothing else."""

import logging
import threading
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial

from station.settings import Settings
from store.database import UNAVAILABLE, Store

log = logging.getLogger(__name__)

Errand = Callable[[Store], None]

_EVERY_S = 1.0
_AFTER_FAULT_S = 30.0  # so that a fault in the code does not fill the log


def of(settings: Settings) -> list[Errand]:
    """Raises InputError for a URL that cannot be used. A station with none does not load their libraries."""
    errands: list[Errand] = []
    if settings.notify:
        from station import notifier

        targets = notifier.parse(settings.notify)
        errands.append(partial(notifier.queue, targets=targets))
        errands += [partial(notifier.deliver, target=target) for target in targets]
    if settings.orbit_urls:
        from station import orbit_fetcher

        refresh = partial(orbit_fetcher.refresh, interval=timedelta(hours=settings.orbit_refresh_hours))
        errands += [partial(refresh, wanted=one) for one in orbit_fetcher.parse(settings.orbit_urls)]
    return errands


def start(errands: Sequence[Errand], store: Store, stop: threading.Event) -> None:
    for errand in errands:
        threading.Thread(target=_repeat, args=(errand, store, stop), daemon=True).start()


def _repeat(errand: Errand, store: Store, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            errand(store)
        except UNAVAILABLE:
            pass
        except Exception:
            log.exception("sending notifications or fetching orbits failed")
            stop.wait(_AFTER_FAULT_S)
        stop.wait(_EVERY_S)
