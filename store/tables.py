"""The tables, as the migrations leave them; a test compares the two.

Defaults, checks and triggers are only in the migrations, since no query needs to know them.
"""

from datetime import timedelta
from functools import partial
from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Boolean, Column, ForeignKey, Index, Integer, SmallInteger, Table, Text
from sqlalchemy.dialects.postgresql import JSONB, TSTZRANGE

metadata = sa.MetaData()
Moment = sa.DateTime(timezone=True)
# The station's clock, which a rehearsal may set. Every host reads it from the database.
STATION_NOW = sa.func.station_now(type_=Moment)
# Workers report their targets and sources as they go. One not reported since has left the configuration.
CONFIGURED_SINCE = sa.func.now() - timedelta(seconds=60)


def _columns(
    kind: Any, *names: str, refers_to: str = "", ondelete: str | None = None, **options: Any
) -> list[Column[Any]]:
    return [
        Column(name, kind, *([ForeignKey(refers_to, ondelete=ondelete)] if refers_to else []), **options)
        for name in names
    ]


_keys, _required, _optional = partial(_columns, primary_key=True), partial(_columns, nullable=False), _columns

settings = Table("settings", metadata, *_keys(Text, "name"), *_required(JSONB, "value"))
spacecraft = Table("spacecraft", metadata, *_keys(SmallInteger, "code"), *_required(Text, "profile"))
tokens = Table(
    "tokens",
    metadata,
    *_keys(Integer, "id"),
    *_required(Text, "name", "role"),
    *_required(Moment, "created_at"),
    *_required(sa.LargeBinary, "sha256", unique=True),
    *_required(JSONB, "makers"),
    *_optional(Moment, "revoked_at", "expires_at"),
    *_optional(Text, "created_by"),
)
orbits = Table(
    "orbits",
    metadata,
    *_keys(Integer, "id"),
    *_required(Moment, "epoch", "added_at"),
    *_required(Text, "kind", "text"),
    *_required(SmallInteger, "spacecraft", refers_to="spacecraft.code"),
    *_optional(Integer, "norad_id"),
    *_optional(Moment, "first_time", "last_time"),
    *_optional(Moment, "withdrawn_at"),
    Index("orbits_by_epoch", "spacecraft", "epoch", "id"),
    Index("ephemerides_by_end", "spacecraft", "last_time"),
)
captures = Table(
    "captures",
    metadata,
    *_keys(Integer, "id"),
    *_required(Text, "kind", "source", "fingerprint"),
    *_required(BigInteger, "size", "resume_offset"),
    *_required(Moment, "received_at"),
    Index("captures_by_fingerprint", "fingerprint"),
)
chunks = Table(
    "chunks",
    metadata,
    *_keys(BigInteger, "start_offset"),
    *_keys(Integer, "capture_id", refers_to="captures.id"),
    *_required(BigInteger, "lost_chars"),
    *_required(sa.LargeBinary, "data"),
    *_required(sa.ARRAY(BigInteger), "stamps", "pauses"),
)
revolutions = Table(
    "revolutions",
    metadata,
    *_keys(Integer, "id"),
    *_required(Integer, "rev", "frame_count", "version", "solved_version", "failures"),
    *_required(Moment, "first_time", "last_time"),
    *_required(JSONB, "guidance"),
    *_required(Text, "state"),
    *_required(Boolean, "quiet"),
    *_required(SmallInteger, "spacecraft", refers_to="spacecraft.code"),
    *_optional(Text, "reason"),
    *_optional(Moment, "orbit_epoch"),
    *_required(Boolean, "ahead_of_clock"),
    Index("revolutions_ahead", "spacecraft"),
    *_required(Integer, "joint_failures"),
    *_optional(Moment, "joint_due_at"),
    Index("revolutions_joint_due", "spacecraft"),
    Index("revolutions_by_rev", "spacecraft", "rev"),
    Index("revolutions_by_time", "spacecraft", "first_time", "id"),
    Index("revolutions_unsolved", "state"),
)
tapes = Table(
    "tapes",
    metadata,
    *_keys(Integer, "id"),
    *_required(BigInteger, "start_offset", "block_offset", "end_offset"),
    *_required(SmallInteger, "spacecraft", "mode"),
    *_required(Integer, "rev", "frame_count"),
    *_required(Boolean, "arriving", "complete", "stale"),
    *_required(Text, "format"),
    *_required(Moment, "received_at", "touched_at"),
    *_required(Integer, "capture_id", refers_to="captures.id"),
    *_optional(SmallInteger, "year"),
    *_optional(Text, "year_source", "reason"),
    *_optional(Moment, "first_time", "last_time"),
    *_optional(Integer, "revolution_id", refers_to="revolutions.id"),
    *_optional(Moment, "withdrawn_at"),
    sa.UniqueConstraint("capture_id", "block_offset"),
    Index("tapes_by_revolution", "revolution_id"),
    Index("tapes_by_reception", "spacecraft", "received_at"),
    Index("tapes_arriving", "id"),
    Index("tapes_stale", "id"),
)
frames = Table(
    "frames",
    metadata,
    *_keys(Moment, "time"),
    *_keys(Integer, "revolution_id", "ordinal"),
    *_keys(SmallInteger, "spacecraft"),
    *_required(BigInteger, "word_mask"),
    *_required(Integer, "tape_id"),
    *_required(sa.LargeBinary, "words"),
    *_optional(SmallInteger, "timing"),
    Index("frames_by_content", sa.text("sha256(words)"), "timing"),
)
summarised = Table(
    "summarised",
    metadata,
    *_keys(Integer, "tape_id"),
    *_required(Moment, "touched_at"),
    *_required(Text, "profile_key"),
)
summaries = Table(
    "summaries",
    metadata,
    *_keys(Integer, "tape_id"),
    *_keys(Text, "name"),
    *_required(SmallInteger, "spacecraft", "last_timing"),
    *_required(Moment, "last_time"),
    *_required(sa.Double, "last_value"),
    *_required(sa.LargeBinary, "slices"),
    Index("summaries_by_time", "spacecraft", "name", "last_time", "tape_id"),
)
watched = Table(
    "watched",
    metadata,
    *_keys(SmallInteger, "spacecraft"),
    *_keys(Text, "name"),
    *_required(BigInteger, "time_ms"),
    *_required(Integer, "warning_run", "critical_run"),
)
faults = Table(
    "faults",
    metadata,
    *_keys(BigInteger, "id"),
    *_required(BigInteger, "byte_offset"),
    *_required(Text, "reason"),
    *_required(Integer, "capture_id", refers_to="captures.id"),
    *_optional(Integer, "tape_id", refers_to="tapes.id"),
    sa.UniqueConstraint("capture_id", "byte_offset", "reason"),
    Index("faults_by_tape", "tape_id"),
)
attitudes = Table(
    "attitudes",
    metadata,
    *_keys(Integer, "id"),
    *_required(SmallInteger, "spacecraft"),
    *_required(Integer, "rev"),
    *_required(Moment, "epoch", "solved_at"),
    *_required(Boolean, "provisional", "current"),
    *_required(JSONB, "solution", "inputs"),
    *_required(Integer, "revolution_id", refers_to="revolutions.id", ondelete="CASCADE"),
    *_required(Boolean, "ahead_of_clock"),
    *_required(Boolean, "own"),
    *_optional(JSONB, "announced"),
    Index("attitudes_one_own", "revolution_id", unique=True),
    Index("attitudes_by_epoch", "spacecraft", "epoch", "id"),
    Index("attitudes_by_rev", "spacecraft", "rev"),
    Index("attitudes_by_revolution", "revolution_id"),
    Index("attitudes_one_current", "revolution_id", unique=True),
)
lines = Table(
    "lines",
    metadata,
    *_keys(Text, "name"),
    *_required(Text, "owner", "run", "state"),
    *_required(Boolean, "teletype"),
    *_required(BigInteger, "spooled_bytes", "held_bytes"),
    *_required(Moment, "seen_at"),
    *_optional(Text, "detail"),
)
events = Table(
    "events",
    metadata,
    *_keys(BigInteger, "id"),
    *_required(Moment, "time", "written_at"),
    *_required(Text, "kind"),
    *_required(JSONB, "data"),
    *_optional(SmallInteger, "spacecraft"),
    Index("events_by_age", "kind", "written_at"),
)
alarms = Table(
    "alarms",
    metadata,
    *_keys(Integer, "id"),
    *_required(Text, "kind", "subject", "message", "severity"),
    *_required(Moment, "raised_at"),
    *_optional(SmallInteger, "spacecraft"),
    *_optional(Moment, "cleared_at", "acknowledged_at"),
    *_optional(Text, "acknowledged_by", "note"),
    *_optional(Moment, "shelved_at", "shelved_until"),
    *_optional(Text, "shelved_by", "shelved_reason"),
    *_optional(Text, "notified_as"),  # the severity at which people were last told of it
    Index("alarms_shelved", "kind", "subject"),
    Index("alarms_to_notify", "id"),
    Index("alarms_one_active", "kind", "subject", unique=True),
)
plans = Table(
    "plans",
    metadata,
    *_keys(Integer, "id"),
    *_required(Text, "author"),
    *_required(JSONB, "request", "attitude", "plan"),
    *_required(Moment, "created_at"),
    *_required(SmallInteger, "spacecraft", refers_to="spacecraft.code"),
    *_optional(Text, "idempotency_key"),
    *_optional(JSONB, "premises"),
    sa.UniqueConstraint("author", "idempotency_key"),
)
coil_claims = Table(
    "coil_claims",
    metadata,
    *_keys(Text, "coil"),
    *_keys(Integer, "plan_id", refers_to="plans.id"),
    *_required(SmallInteger, "spacecraft"),
    *_required(TSTZRANGE, "during"),
)
commands = Table(
    "commands",
    metadata,
    *_keys(Integer, "id"),
    *_required(Text, "text", "state"),
    *_required(JSONB, "steps"),
    *_required(Moment, "uplink_at", "expires_at"),
    *_required(Integer, "attempts"),
    *_required(Integer, "plan_id", refers_to="plans.id"),
    *_optional(Text, "actor", "note"),
    Index("commands_by_plan", "plan_id"),
    Index("commands_by_state", "state"),
)
command_log = Table(
    "command_log",
    metadata,
    *_keys(Integer, "id"),
    *_required(Text, "state"),
    *_required(sa.LargeBinary, "text_sha256"),
    *_required(Moment, "time", "written_at"),
    *_required(Integer, "command_id", refers_to="commands.id"),
    *_optional(Text, "actor", "note"),
    Index("command_log_by_command", "command_id"),
)
verifications = Table(
    "verifications",
    metadata,
    *_keys(Integer, "plan_id", refers_to="plans.id"),
    *_keys(Integer, "revolution_id", refers_to="revolutions.id", ondelete="CASCADE"),
    *_required(JSONB, "result"),
)
senders = Table(
    "senders",
    metadata,
    *_keys(Text, "id"),
    *_required(Boolean, "ready"),
    *_required(Moment, "seen_at"),
    *_optional(Integer, "command_id"),
)
log = Table(
    "log",
    metadata,
    *_keys(Integer, "id"),
    *_required(Moment, "time"),
    *_required(Text, "action", "subject"),
    *_optional(SmallInteger, "spacecraft"),
    *_optional(Text, "actor", "note"),
    Index("log_by_time", "time"),
)
notification_targets = Table(
    "notification_targets",
    metadata,
    *_keys(Text, "name"),
    *_required(Text, "severity"),
    *_required(Moment, "seen_at"),
)
notifications = Table(
    "notifications",
    metadata,
    *_keys(Integer, "id"),
    *_required(Text, "target", "severity", "title", "body", "state"),
    *_required(Integer, "attempts"),
    *_required(Moment, "created_at"),
    *_optional(Integer, "alarm_id", refers_to="alarms.id", ondelete="CASCADE"),
    *_optional(Text, "error"),
    *_optional(Moment, "next_try_at", "sent_at"),
    Index("notifications_by_state", "state", "target"),
)
orbit_sources = Table(
    "orbit_sources",
    metadata,
    *_keys(Integer, "id"),
    *_required(sa.LargeBinary, "digest", unique=True),
    *_required(Text, "host", "state"),
    *_required(JSONB, "spacecraft"),
    *_required(Moment, "seen_at"),
    *_optional(Text, "result"),
    *_optional(Moment, "tried_at", "next_try_at"),
)
