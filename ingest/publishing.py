"""Publishing to an MQTT broker, so that no message which it refuses holds up the rest.

An MQTT 5 broker states its limits, and gives a reason with a refusal. An older one can only hang up, as any
broker does when it fails. So a message counts as refused once several connections in a row have ended at it.
"""

import asyncio
import contextlib
import math
import ssl
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from decoder.errors import InputError

REFUSAL_KEPT_S = 300.0  # after which the broker is asked again, since its settings may have changed
_HANG_UPS = 3
_TIMEOUT_S = 5.0
_SLOWEST_BYTES_PER_S = 10_000  # a poor mobile link, on which a large message must not pass for a refused one
_PACKET_OVERHEAD_BYTES = 10  # of a PUBLISH: type, length, topic's length, packet id and no properties
_PROTOCOLS = (aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311)
# Reason codes, from section 2.4 of MQTT 5.0.
_UNSUPPORTED_PROTOCOL, _QUOTA_EXCEEDED, _NO_RETAIN, _NO_QOS = 0x84, 0x97, 0x9A, 0x9B


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    prefix: str
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    client_id: str | None = None

    @classmethod
    def parse(cls, url: str, ca_file: Path | None = None) -> "Broker":
        """From `mqtt[s]://[USER:PASSWORD@]HOST[:PORT][/PREFIX][?client_id=ID]`."""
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
        client_id = dict(parse_qsl(parts.query)).get("client_id")
        port = port or (8883 if secure else 1883)
        return cls(parts.hostname, port, prefix, username, password, tls, client_id)


class _Client(aiomqtt.Client):
    """aiomqtt keeps neither the broker's limits nor its reason for a refusal."""

    limits: Properties | None = None
    verdict: ReasonCode | None = None

    def _on_connect(self, *args: Any, **options: Any) -> None:
        self.limits = args[-1]
        super()._on_connect(*args, **options)

    def _on_publish(self, *args: Any, **options: Any) -> None:
        self.verdict = args[-2]
        super()._on_publish(*args, **options)


class Publisher:
    """What it learns of the broker lasts from one connection to the next."""

    def __init__(self, broker: Broker) -> None:
        self._broker, self._status = broker, f"{broker.prefix}/status"
        self._suspect, self._hang_ups = ("", b""), 0
        self._hangs_up_at: dict[str, tuple[int, float]] = {}  # for a topic: from what size, and until when

    @contextlib.asynccontextmanager
    async def connected(self, client_id: str) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            self._client = await self._connect(stack, client_id)
            # The stream of incoming messages is aiomqtt's only word of a lost connection.
            self._lost = asyncio.ensure_future(anext(self._client.messages))
            try:
                # Only a broker that answers this can be said to refuse anything else.
                await self._send(self._status, b"online", retain=True)
                yield
            finally:
                with contextlib.suppress(aiomqtt.MqttError):
                    await self._send(self._status, b"offline", retain=True)
                self._lost.cancel()
                await asyncio.gather(self._lost, return_exceptions=True)

    async def _connect(self, stack: contextlib.AsyncExitStack, client_id: str) -> _Client:
        """Ask for all that we use, and then for less as the broker says what it lacks."""
        broker, protocols = self._broker, list(_PROTOCOLS)
        self._qos, self._may_retain = 1, True
        while True:
            client = _Client(
                broker.host,
                broker.port,
                identifier=client_id,
                protocol=protocols[0],
                username=broker.username,
                password=broker.password,
                tls_context=broker.tls,
                will=aiomqtt.Will(self._status, "offline", qos=self._qos, retain=self._may_retain),
                keepalive=15,
                timeout=_TIMEOUT_S,
            )
            try:
                await stack.enter_async_context(client)
            except aiomqtt.MqttError as error:
                # Some older brokers hang up on MQTT 5 without a word.
                reason = error.rc if isinstance(error, MqttConnectError) else _UNSUPPORTED_PROTOCOL
                if reason == _NO_RETAIN and self._may_retain:
                    self._may_retain = False
                elif reason == _NO_QOS and self._qos:
                    self._qos = 0
                elif reason == _UNSUPPORTED_PROTOCOL and len(protocols) > 1:
                    del protocols[0]
                else:
                    raise
            else:
                self._qos = min(self._qos, getattr(client.limits, "MaximumQoS", 1))
                self._may_retain &= bool(getattr(client.limits, "RetainAvailable", True))
                return client

    def require_connection(self) -> None:
        if self._lost.done():
            raise aiomqtt.MqttError("the broker closed the connection")

    async def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> str | None:
        """Returns why the broker will not take it. Raises MqttError if it is worth trying again."""
        most_bytes = getattr(self._client.limits, "MaximumPacketSize", math.inf)
        if len(topic.encode()) + len(payload) + _PACKET_OVERHEAD_BYTES > most_bytes:
            return f"it takes no packet over {most_bytes} bytes"
        from_bytes, until_s = self._hangs_up_at.get(topic, (0, 0.0))
        if len(payload) >= from_bytes and time.monotonic() < until_s:
            return f"it hangs up on a message of {from_bytes} bytes to this topic"
        self.require_connection()
        try:
            refusal = await self._send(topic, payload, retain=retain)
        except ValueError as error:
            return f"MQTT does not allow it ({error})"
        except aiomqtt.MqttError:
            self._hang_ups = self._hang_ups + 1 if (topic, payload) == self._suspect else 1
            self._suspect = topic, payload
            if self._hang_ups >= _HANG_UPS:
                self._hangs_up_at[topic] = len(payload), time.monotonic() + REFUSAL_KEPT_S
            raise
        if (topic, payload) == self._suspect:
            self._hang_ups = 0
        return refusal

    async def _send(self, topic: str, payload: bytes, *, retain: bool) -> str | None:
        self.require_connection()
        client, timeout_s = self._client, _TIMEOUT_S + len(payload) / _SLOWEST_BYTES_PER_S
        sending = asyncio.ensure_future(
            client.publish(topic, payload, self._qos, retain and self._may_retain, timeout=timeout_s)
        )
        await asyncio.wait([sending, self._lost], return_when=asyncio.FIRST_COMPLETED)
        if not sending.done():
            sending.cancel()
            self.require_connection()
        sending.result()
        if client.verdict == _QUOTA_EXCEEDED:
            raise aiomqtt.MqttError("the broker's quota is used up")
        return f"it answered '{client.verdict}'" if client.verdict and client.verdict.is_failure else None
