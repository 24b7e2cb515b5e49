"""Keeping the broker's retained values true when the archive changes by other means than live samples."""

import time

from sqlalchemy import Connection

from decoder.parameters import catalogue_of
from decoder.records import Json
from operations import thinning
from operations.parameters import latest_values
from store import attitudes, spacecraft, summaries
from store.database import Store
from store.events import Event

_CHANGING_ACTIONS = ("import", "reprocess", "withdraw", "reinstate")
# Events wait while summaries are made, and a large import leaves thousands to make.
_SUMMARISING_S, _AGAIN_S = 0.05, 1.0


def attitude_topic(code: int | None) -> str:
    return f"spacecraft/{code}/attitude"


def parameter_topic(code: int | None, name: str) -> str:
    return f"spacecraft/{code}/parameters/{name}"


class Retained:
    """What one connection has left with the broker, by topic. Events up to `missed_id` are from before it."""

    def __init__(self, store: Store, missed_id: int) -> None:
        self._store, self._missed_id = store, missed_id
        self.values: dict[str, Json] = {}
        self._due: set[int] = set()
        self._again_at_s = 0.0

    def note(self, db: Connection, event: Event) -> None:
        action = event.data.get("action") if event.kind == "action" else None
        if action not in _CHANGING_ACTIONS and not (event.kind == "tape" and not event.data.get("arriving")):
            return
        for code, profile in spacecraft.profiles(db).items():
            if event.spacecraft not in (None, code):
                continue
            self._due.add(code)
            if action == "withdraw" and event.id <= self._missed_id:
                # What an earlier connection left is not known, so any topic may need clearing.
                names = catalogue_of(profile).shown
                for topic in (attitude_topic(code), *(parameter_topic(code, name) for name in names)):
                    self.values.setdefault(topic, {})

    def changes(self, db: Connection) -> dict[str, Json | None]:
        """The topics whose values are no longer the latest, with None for those that have none left."""
        if not self._due or time.monotonic() < self._again_at_s:
            return {}
        found = {topic: value for code in sorted(self._due) for topic, value in self._of(db, code).items()}
        self._again_at_s = time.monotonic() + _AGAIN_S
        return {topic: value for topic, value in found.items() if value != self.values.get(topic)}

    def _of(self, db: Connection, code: int) -> dict[str, Json | None]:
        thinning.catch_up(self._store, code, _SUMMARISING_S)
        lacking = summaries.lacking(db, code, spacecraft.keyed_profile(db, code)[1])
        latest = {parameter_topic(code, name): one.to_json() for name, one in latest_values(db, code).items()}
        ours = attitude_topic(code).removesuffix("attitude")
        found: dict[str, Json | None] = {topic: None for topic in self.values if topic.startswith(ours)}
        if lacking:
            # A tape with no summary yet may hold a later value, so none goes back in time until then.
            found = {
                topic: value
                for topic, value in latest.items()
                if str(value["time"]) >= str(self.values.get(topic, {}).get("time", ""))
            }
        else:
            found |= latest
            self._due.discard(code)
        attitude = attitudes.latest(db, code)
        return found | {attitude_topic(code): attitude.to_json() if attitude else None}
