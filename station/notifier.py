"""Sending the queued notifications through apprise, from threads of the worker.

A target's URL holds its password. It stays in this process's memory, and no message here quotes it.
"""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import apprise
from apprise.conversion import text_to_markdown

from decoder.errors import InputError
from decoder.profile.parameters import Severity
from operations import notifying
from store import notifications
from store.database import Store
from store.notifications import Notification

_TIME_LIMIT_S = 30.0
# apprise takes these for plain text and escapes nothing, but they show a message as Markdown.
_SHOW_MARKDOWN = {
    f"Notify{name}"
    for name in ("Discord", "Fluxer", "Guilded", "Mattermost", "NextcloudTalk", "Revolt", "Ryver", "Zulip")
}


@dataclass(frozen=True)
class Target:
    name: str
    severity: Severity
    service: apprise.NotifyBase = field(repr=False)


def parse(texts: Sequence[str]) -> list[Target]:
    """From `[critical=]URL`."""
    for library in ("apprise", "urllib3", "requests_oauthlib"):
        # Their messages may quote a URL.
        logging.getLogger(library).propagate = False
        logging.getLogger(library).addHandler(logging.NullHandler())
    targets, counts = [], Counter[str]()
    for number, text in enumerate(map(str.strip, texts), 1):
        service = apprise.Apprise.instantiate(re.sub("^(critical|warning)=", "", text))
        if service is None:
            raise InputError(
                f"--notify number {number} is not a URL that apprise can use, nor critical= before one"
            )
        kind = str(service.service_name)
        counts[kind] += 1
        name = kind if counts[kind] == 1 else f"{kind} {counts[kind]}"
        targets.append(Target(name, "critical" if text.startswith("critical=") else "warning", service))
    return targets


def queue(store: Store, targets: Sequence[Target]) -> None:
    with store.begin() as db:
        notifying.report_targets(db, {target.name: target.severity for target in targets})
        notifying.queue(db)


def deliver(store: Store, target: Target) -> None:
    """Send what is due, up to the first failure. No transaction is open while the service is waited for."""
    while True:
        with store.begin() as db:
            due = notifications.claim(db, target.name, lease_s=2 * _TIME_LIMIT_S)
        if due is None:
            return
        error = _send(target.service, due)
        with store.begin() as db:
            notifying.record_attempt(db, due, error)
        if error:
            return


def as_text(service: apprise.NotifyBase, body: str) -> str:
    """Escape what apprise would not. It sees to the services that it knows to take HTML or Markdown."""
    is_markdown = service.resolve_format(apprise.NotifyFormat.TEXT) == apprise.NotifyFormat.MARKDOWN
    if not is_markdown and type(service).__name__ in _SHOW_MARKDOWN:
        body, is_markdown = text_to_markdown(body), True  # type: ignore[no-untyped-call]
    # A space of no width, so that a name such as @everyone calls nobody.
    return body.replace("@", "@\u200b") if is_markdown else body


def _send(service: apprise.NotifyBase, notification: Notification) -> str | None:
    """Why it failed, if it did."""
    kind = apprise.NotifyType.FAILURE if notification.severity == "critical" else apprise.NotifyType.WARNING
    with apprise.Apprise(service).notify(
        as_text(service, notification.body),
        notification.title,
        kind if notification.alarm_id else apprise.NotifyType.INFO,
        body_format=apprise.NotifyFormat.TEXT,
        timeout=_TIME_LIMIT_S,
    ) as result:
        if result:
            return None
        said = " ".join(entry.message for entry in result.logs())
        if status := re.search(r"error=([1-5][0-9][0-9])\b", said):
            return f"the service answered HTTP {status[1]}"
        if result.timeout_count or "connection" in said.lower():
            return "the service could not be reached, or did not answer in time"
        return "the service did not take it"
