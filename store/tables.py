"""The tables, as the migrations leave them; a test compares the two.

Defaults, checks and triggers are only in the migrations, since no query needs to know them.
"""

from functools import partial

import sqlalchemy as sa
from sqlalchemy import BigInteger, Boolean, Column, ForeignKey, Index, Integer, SmallInteger, Table, Text
from sqlalchemy.dialects.postgresql import JSONB, TSTZRANGE

metadata = sa.MetaData()
Moment = sa.DateTime(timezone=True)
# The station's clock, which a rehearsal may set. Every host reads it from the database.
STATION_NOW = sa.func.station_now(type_=Moment)

_key = partial(Column, primary_key=True)
_required = partial(Column, nullable=False)

settings = Table("settings", metadata, _key("name", Text), _required("value", JSONB))
spacecraft = Table("spacecraft", metadata, _key("code", SmallInteger), _required("profile", Text))
tokens = Table(
    "tokens",
    metadata,
    _key("id", Integer),
    _required("name", Text),
    _required("role", Text),
    _required("sha256", sa.LargeBinary, unique=True),
    _required("created_at", Moment),
    Column("revoked_at", Moment),
)
orbits = Table(
    "orbits",
    metadata,
    _key("id", Integer),
    _required("spacecraft", SmallInteger, ForeignKey("spacecraft.code")),
    _required("epoch", Moment),
    _required("kind", Text),
    Column("norad_id", Integer),
    _required("text", Text),
    _required("added_at", Moment),
    Index("orbits_by_epoch", "spacecraft", "epoch", "id"),
)
captures = Table(
    "captures",
    metadata,
    _key("id", Integer),
    _required("kind", Text),
    _required("source", Text),
    _required("fingerprint", Text),
    _required("size", BigInteger),
    _required("resume_offset", BigInteger),
    _required("received_at", Moment),
    Index("captures_by_fingerprint", "fingerprint"),
)
chunks = Table(
    "chunks",
    metadata,
    _key("capture_id", Integer, ForeignKey("captures.id")),
    _key("start_offset", BigInteger),
    _required("lost_chars", BigInteger),
    _required("data", sa.LargeBinary),
)
revolutions = Table(
    "revolutions",
    metadata,
    _key("id", Integer),
    _required("spacecraft", SmallInteger, ForeignKey("spacecraft.code")),
    _required("rev", Integer),
    _required("first_time", Moment),
    _required("last_time", Moment),
    _required("frame_count", Integer),
    _required("guidance", JSONB),
    _required("version", Integer),
    _required("solved_version", Integer),
    _required("state", Text),
    Column("reason", Text),
    _required("failures", Integer),
    _required("quiet", Boolean),
    Column("orbit_epoch", Moment),
    Index("revolutions_by_rev", "spacecraft", "rev"),
    Index("revolutions_by_time", "spacecraft", "first_time", "id"),
    Index("revolutions_unsolved", "state"),
)
tapes = Table(
    "tapes",
    metadata,
    _key("id", Integer),
    _required("capture_id", Integer, ForeignKey("captures.id")),
    _required("start_offset", BigInteger),
    _required("block_offset", BigInteger),
    _required("end_offset", BigInteger),
    _required("spacecraft", SmallInteger),
    _required("mode", SmallInteger),
    _required("rev", Integer),
    Column("year", SmallInteger),
    Column("year_source", Text),
    Column("revolution_id", Integer, ForeignKey("revolutions.id")),
    Column("reason", Text),
    _required("arriving", Boolean),
    _required("complete", Boolean),
    _required("stale", Boolean),
    _required("frame_count", Integer),
    Column("first_time", Moment),
    Column("last_time", Moment),
    _required("received_at", Moment),
    _required("touched_at", Moment),
    sa.UniqueConstraint("capture_id", "block_offset"),
    Index("tapes_by_revolution", "revolution_id"),
    Index("tapes_arriving", "id"),
    Index("tapes_stale", "id"),
)
frames = Table(
    "frames",
    metadata,
    _key("time", Moment),
    _required("word_mask", BigInteger),
    _key("revolution_id", Integer),
    _required("tape_id", Integer),
    _key("spacecraft", SmallInteger),
    _required("words", sa.LargeBinary),
)
faults = Table(
    "faults",
    metadata,
    _key("id", BigInteger),
    _required("capture_id", Integer, ForeignKey("captures.id")),
    Column("tape_id", Integer, ForeignKey("tapes.id")),
    _required("byte_offset", BigInteger),
    _required("reason", Text),
    sa.UniqueConstraint("capture_id", "byte_offset", "reason"),
    Index("faults_by_tape", "tape_id"),
)
attitudes = Table(
    "attitudes",
    metadata,
    _key("id", Integer),
    _required("revolution_id", Integer, ForeignKey("revolutions.id", ondelete="CASCADE")),
    _required("spacecraft", SmallInteger),
    _required("rev", Integer),
    _required("epoch", Moment),
    _required("provisional", Boolean),
    _required("current", Boolean),
    _required("solution", JSONB),
    _required("inputs", JSONB),
    _required("solved_at", Moment),
    Index("attitudes_by_epoch", "spacecraft", "epoch", "id"),
    Index("attitudes_by_rev", "spacecraft", "rev"),
    Index("attitudes_by_revolution", "revolution_id"),
    Index("attitudes_one_current", "revolution_id", unique=True),
)
lines = Table(
    "lines",
    metadata,
    _key("name", Text),
    _required("owner", Text),
    _required("run", Text),
    _required("teletype", Boolean),
    _required("state", Text),
    Column("detail", Text),
    _required("spooled_bytes", BigInteger),
    _required("held_bytes", BigInteger),
    _required("seen_at", Moment),
)
events = Table(
    "events",
    metadata,
    _key("id", BigInteger),
    _required("time", Moment),
    _required("written_at", Moment),
    _required("kind", Text),
    Column("spacecraft", SmallInteger),
    _required("data", JSONB),
    Index("events_by_age", "kind", "written_at"),
)
alarms = Table(
    "alarms",
    metadata,
    _key("id", Integer),
    _required("kind", Text),
    _required("subject", Text),
    Column("spacecraft", SmallInteger),
    _required("message", Text),
    _required("raised_at", Moment),
    Column("cleared_at", Moment),
    Column("acknowledged_at", Moment),
    Column("acknowledged_by", Text),
    Column("note", Text),
    Index("alarms_one_active", "kind", "subject", unique=True),
)
plans = Table(
    "plans",
    metadata,
    _key("id", Integer),
    _required("spacecraft", SmallInteger, ForeignKey("spacecraft.code")),
    _required("author", Text),
    Column("idempotency_key", Text),
    _required("request", JSONB),
    _required("attitude", JSONB),
    _required("plan", JSONB),
    _required("created_at", Moment),
    sa.UniqueConstraint("author", "idempotency_key"),
)
coil_claims = Table(
    "coil_claims",
    metadata,
    _key("plan_id", Integer, ForeignKey("plans.id")),
    _required("spacecraft", SmallInteger),
    _key("coil", Text),
    _required("during", TSTZRANGE),
)
commands = Table(
    "commands",
    metadata,
    _key("id", Integer),
    _required("plan_id", Integer, ForeignKey("plans.id")),
    _required("text", Text),
    _required("steps", JSONB),
    _required("uplink_at", Moment),
    _required("expires_at", Moment),
    _required("state", Text),
    _required("attempts", Integer),
    Column("actor", Text),
    Column("note", Text),
    Index("commands_by_plan", "plan_id"),
    Index("commands_by_state", "state"),
)
command_log = Table(
    "command_log",
    metadata,
    _key("id", Integer),
    _required("command_id", Integer, ForeignKey("commands.id")),
    _required("state", Text),
    Column("actor", Text),
    Column("note", Text),
    _required("text_sha256", sa.LargeBinary),
    _required("time", Moment),
    _required("written_at", Moment),
    Index("command_log_by_command", "command_id"),
)
verifications = Table(
    "verifications",
    metadata,
    _key("plan_id", Integer, ForeignKey("plans.id")),
    _key("revolution_id", Integer, ForeignKey("revolutions.id", ondelete="CASCADE")),
    _required("result", JSONB),
)
