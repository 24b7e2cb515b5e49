"""Relaying the event log to an MQTT broker. The log is the queue, so a broker that is down delays nothing."""

import asyncio
import logging
import ssl
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

import aiomqtt
from pydantic_core import to_json
from sqlalchemy import Connection

from decoder.errors import InputError
from decoder.records import Json
from operations.parameters import latest_values
from store import attitudes, events, settings, spacecraft
from store.database import UNAVAILABLE, Lock, Store, cause, try_session_lock

log = logging.getLogger(__name__)

_CURSOR = "mqtt_last_event_id"
_POLL_S, _RETRY_S = 0.1, 1.0
# A broker that crashes loses what it had acknowledged and not yet delivered, so this much is sent again.
_RESEND_S = 5.0
_FIRST_START_LOOK_BACK_S = 60.0


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    prefix: str
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    @classmethod
    def parse(cls, url: str, ca_file: Path | None = None) -> "Broker":
        """From `mqtt[s]://[USER:PASSWORD@]HOST[:PORT][/PREFIX]`."""
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            parts, port = urlsplit(""), None
        prefix = unquote(parts.path).strip("/") or "taiyo"
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or set(prefix) & set("+#\0"):
            raise InputError(
                "--mqtt must look like mqtt://HOST:PORT or mqtts://USER:PASSWORD@HOST:PORT/PREFIX"
            )
        secure = parts.scheme == "mqtts"
        if ca_file and not secure:
            raise InputError("--mqtt-ca-file needs an mqtts:// URL")
        try:
            tls = ssl.create_default_context(cafile=ca_file) if secure else None
        except OSError as error:
            raise InputError(f"{ca_file} is not a readable certificate file: {error}") from None
        username, password = (part and unquote(part) for part in (parts.username, parts.password))
        return cls(parts.hostname, port or (8883 if secure else 1883), prefix, username, password, tls)


class Relay:
    def __init__(self, store: Store, broker: Broker, stop: threading.Event) -> None:
        self._store, self._broker, self._stop = store, broker, stop
        self._recent: deque[tuple[float, int]] = deque()  # when each batch went, and the id before it
        self._problem: str | None = None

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
        broker, status = self._broker, f"{self._broker.prefix}/status"
        async with aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            will=aiomqtt.Will(status, "offline", qos=1, retain=True),
            keepalive=15,
            timeout=5,
        ) as client:
            log.info("connected to the MQTT broker")
            self._problem = None
            await client.publish(status, "online", qos=1, retain=True)
            for code in spacecraft.profiles(db):
                await self._retain_latest(client, db, code)
                latest: Json = {name: one.to_json() for name, one in latest_values(db, code).items()}
                await self._retain_values(client, code, latest)
            # The stream of incoming messages is aiomqtt's only word of a connection lost while idle.
            lost = asyncio.ensure_future(anext(client.messages))
            try:
                while not self._stop.is_set():
                    if lost.done():
                        lost.result()
                    last_id = await self._publish(client, db, events.after(db, last_id), last_id)
            except UNAVAILABLE:
                await client.publish(status, "offline", qos=1, retain=True)
                raise
            finally:
                lost.cancel()
                await asyncio.gather(lost, return_exceptions=True)
            await client.publish(status, "offline", qos=1, retain=True)

    async def _publish(
        self, client: aiomqtt.Client, db: Connection, batch: list[events.Event], last_id: int
    ) -> int:
        while self._recent and self._recent[0][0] < time.monotonic() - _RESEND_S:
            self._recent.popleft()
        if not batch:
            await asyncio.sleep(_POLL_S)
            return last_id
        self._recent.append((time.monotonic(), last_id))
        for event in batch:
            await client.publish(f"{self._broker.prefix}/events/{event.kind}", event.model_dump_json(), qos=1)
            if event.kind == "parameters" and isinstance(values := event.data["values"], dict):
                await self._retain_values(client, event.spacecraft, values)
        for code in {event.spacecraft for event in batch if event.kind == "attitude"}:
            await self._retain_latest(client, db, code)
        settings.put(db, _CURSOR, batch[-1].id)
        return batch[-1].id

    async def _retain_values(self, client: aiomqtt.Client, code: int | None, values: Json) -> None:
        for name, latest in values.items():
            topic = f"{self._broker.prefix}/spacecraft/{code}/parameters/{name}"
            await client.publish(topic, to_json(latest), qos=1, retain=True)

    async def _retain_latest(self, client: aiomqtt.Client, db: Connection, code: int | None) -> None:
        # The newest by epoch: an old revolution solved again must not replace it.
        if code is not None and (attitude := attitudes.latest(db, code)):
            topic = f"{self._broker.prefix}/spacecraft/{code}/attitude"
            await client.publish(topic, attitude.model_dump_json(), qos=1, retain=True)
