"""Relaying the event log to an MQTT broker. The log is the queue, so a broker that is down delays nothing."""

import asyncio
import hashlib
import logging
import threading
import time
import uuid
from collections import deque

import aiomqtt
from pydantic_core import to_json
from sqlalchemy import Connection

from decoder.records import Json
from ingest.publishing import REFUSAL_KEPT_S, Broker, Publisher
from ingest.retained import Retained, attitude_topic, parameter_topic
from operations.parameters import latest_values
from store import alarms, attitudes, events, identity, settings, spacecraft
from store.database import UNAVAILABLE, Lock, Store, cause, try_session_lock

log = logging.getLogger(__name__)

_CURSOR, _SEED = "mqtt_last_event_id", "mqtt_client_seed"
_POLL_S, _RETRY_S = 0.1, 1.0
# A broker that crashes loses what it had acknowledged and not yet delivered, so this much is sent again.
_RESEND_S = 5.0
_FIRST_START_LOOK_BACK_S = 60.0
_CLIENT_ID_CHARS = 23  # of letters and digits, which MQTT obliges every broker to accept
_CUT_VALUE_BYTES = 200  # enough for ids, times, states and most messages


def client_id(db: Connection, prefix: str) -> str:
    """The same at each start, and different for another station, even one made from a copy of this one."""
    if (seed := settings.get(db, _SEED)) is None:
        settings.put(db, _SEED, seed := uuid.uuid4().hex)
    marks = identity.marks(db)
    whose = to_json([seed, prefix, *map(marks.get, ("cluster", "database", "place"))])
    return f"taiyo{hashlib.sha256(whose).hexdigest()}"[:_CLIENT_ID_CHARS]


def _cut(message: Json) -> Json:
    """Without its long values, whose names are under `cut`."""
    long = [name for name, value in message.items() if len(to_json(value)) > _CUT_VALUE_BYTES]
    return {name: value for name, value in message.items() if name not in long} | {"cut": [*long]}


class Relay:
    def __init__(self, store: Store, broker: Broker, stop: threading.Event) -> None:
        self._store, self._broker, self._stop = store, broker, stop
        self._recent: deque[tuple[float, int]] = deque()  # when each batch went, and the id before it
        self._problem: str | None = None
        self._publisher, self._retained = Publisher(broker), Retained(store, 0)
        self._quiet_until_s: dict[str, float] = {}  # by topic
        self._review_at_s = time.monotonic() + REFUSAL_KEPT_S

    async def run(self) -> None:
        while not self._stop.is_set():
            try:
                with self._store.session() as db:
                    if try_session_lock(db, Lock.RELAY):
                        await self._relay(db, self._starting_id(db))
            except (aiomqtt.MqttError, *UNAVAILABLE) as error:
                if cause(error) != self._problem:
                    log.warning("events wait for the MQTT broker: %s", cause(error))
                self._problem = cause(error)
            await asyncio.to_thread(self._stop.wait, _RETRY_S)

    def _starting_id(self, db: Connection) -> int:
        if self._recent:
            settings.put(db, _CURSOR, self._recent[0][1])
            self._recent.clear()
        if (last_id := settings.get(db, _CURSOR)) is None:
            settings.put(db, _CURSOR, last_id := events.last_id(db, _FIRST_START_LOOK_BACK_S))
        return int(last_id)

    async def _relay(self, db: Connection, last_id: int) -> None:
        name = self._broker.client_id or client_id(db, self._broker.prefix)
        async with self._publisher.connected(name):
            log.info("connected to the MQTT broker as %s", name)
            self._problem, self._retained = None, Retained(self._store, events.last_id(db))
            for code in spacecraft.profiles(db):
                await self._retain_latest(db, code)
                latest: Json = {name: one.to_json() for name, one in latest_values(db, code).items()}
                await self._retain_values(code, latest)
            while not self._stop.is_set():
                self._publisher.require_connection()
                last_id = await self._publish(db, events.after(db, last_id), last_id)
                for subtopic, value in self._retained.changes(db).items():
                    await (self._clear(subtopic) if value is None else self._retain(subtopic, value))
                if time.monotonic() >= self._review_at_s:
                    self._set_alarm(None)

    async def _publish(self, db: Connection, batch: list[events.Event], last_id: int) -> int:
        while self._recent and self._recent[0][0] < time.monotonic() - _RESEND_S:
            self._recent.popleft()
        if not batch:
            await asyncio.sleep(_POLL_S)
            return last_id
        self._recent.append((time.monotonic(), last_id))
        for event in batch:
            await self._announce(event)
            self._retained.note(db, event)
            if event.kind == "parameters" and isinstance(values := event.data["values"], dict):
                await self._retain_values(event.spacecraft, values)
        for code in {event.spacecraft for event in batch if event.kind == "attitude"}:
            await self._retain_latest(db, code)
        settings.put(db, _CURSOR, batch[-1].id)
        return batch[-1].id

    async def _announce(self, event: events.Event) -> None:
        topic, payload = f"{self._broker.prefix}/events/{event.kind}", event.model_dump_json().encode()
        if refusal := await self._publisher.publish(topic, payload):
            shorter = to_json(event.to_json() | {"data": _cut(event.data)})
            dropped = await self._publisher.publish(topic, shorter)
            said = _refusal(f"event {event.id}", topic, payload, refusal, dropped)
            log.warning("%s", said)
            # The event of this very alarm must not raise it again.
            if (event.kind, event.data.get("kind")) != ("alarm", "mqtt"):
                self._set_alarm(said)

    async def _retain_values(self, code: int | None, values: Json) -> None:
        for name, latest in values.items():
            if isinstance(latest, dict):
                await self._retain(parameter_topic(code, name), latest)

    async def _retain_latest(self, db: Connection, code: int | None) -> None:
        # The newest by epoch: an old revolution solved again must not replace it.
        if code is not None and (attitude := attitudes.latest(db, code)):
            await self._retain(attitude_topic(code), attitude.to_json())

    async def _clear(self, subtopic: str) -> None:
        await self._publisher.publish(f"{self._broker.prefix}/{subtopic}", b"", retain=True)
        del self._retained.values[subtopic]

    async def _retain(self, subtopic: str, value: Json) -> None:
        self._retained.values[subtopic] = value
        topic, payload = f"{self._broker.prefix}/{subtopic}", to_json(value)
        if refusal := await self._publisher.publish(topic, payload, retain=True):
            dropped = await self._publisher.publish(topic, to_json(_cut(value)), retain=True)
            # A value may change every second, so this is not said each time.
            if time.monotonic() >= self._quiet_until_s.get(topic, 0):
                self._quiet_until_s[topic] = time.monotonic() + REFUSAL_KEPT_S / 2
                log.warning("%s", said := _refusal("the latest value", topic, payload, refusal, dropped))
                self._set_alarm(said)

    def _set_alarm(self, message: str | None) -> None:
        """It is cleared once the broker has refused nothing for a while."""
        with self._store.begin() as db:
            alarms.update(db, "mqtt", "broker", message)
        self._review_at_s = time.monotonic() + REFUSAL_KEPT_S


def _refusal(what: str, topic: str, payload: bytes, why: str, dropped: str | None) -> str:
    fate = "dropped" if dropped else "cut short"
    return f"{what} on {topic} ({len(payload)} bytes) was {fate}, as the MQTT broker refuses it: {why}"
