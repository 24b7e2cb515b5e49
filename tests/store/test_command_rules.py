"""The rules on commands hold in the database itself, against SQL that bypasses the application."""

import itertools
import json

import pytest
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import exc

from decoder.errors import InputError
from store import commands, schema, settings
from tests.sql import rows, run, scalar
from tests.support import ROOT

# Written out apart from the migration, so that a change to either must be made twice.
ALLOWED = {
    "draft": {"approved", "rejected", "cancelled", "expired", "uncertain"},
    "approved": {"draft", "sending", "cancelled", "expired", "uncertain"},
    "sending": {"sent", "uncertain", "approved"},
    "uncertain": {"approved", "sent", "cancelled"},
    "sent": {"cancelled"},
    "rejected": set(),
    "cancelled": set(),
    "expired": set(),
}
ROUTE_TO = {
    "draft": [],
    "sending": ["approved", "sending"],
    "sent": ["approved", "sending", "sent"],
    "uncertain": ["approved", "sending", "uncertain"],
}


def draft(db, coil="MAC", day=1, text="\x02GO\r\n\x03", state="draft", expires="2999-01-01"):
    sql = """INSERT INTO plans (spacecraft, author, request, attitude, plan)
             VALUES (3, 'authör', '{}', '{}', '{}') RETURNING id"""
    steps = [{"time": f"{2000 + day}-01-01T0{hour}:00:00Z", "coil": coil, "setting": 1} for hour in (1, 5)]
    return scalar(
        db,
        """INSERT INTO commands (plan_id, text, steps, uplink_at, expires_at, state)
           VALUES (:plan, :text, :steps, now(), :expires, :state) RETURNING id""",
        plan=scalar(db, sql),
        text=text,
        steps=json.dumps(steps),
        expires=expires,
        state=state,
    )


def move(db, command_id, state, actor="checker"):
    run(
        db,
        "UPDATE commands SET state = :state, actor = :actor WHERE id = :id",
        id=command_id,
        state=state,
        actor=actor,
    )


def refused(db, action, *args, **options):
    try:
        with db.begin_nested():
            action(db, *args, **options)
    except exc.DBAPIError as error:
        return str(error.orig)
    return None


def test_only_the_listed_transitions_happen_and_each_is_logged(store):
    with store.begin() as db:
        for day, (old, new) in enumerate(itertools.product(ALLOWED, ALLOWED)):
            command_id, route = draft(db, day=day), ROUTE_TO.get(old, [old])
            for state in route:
                move(db, command_id, state)
            assert (refused(db, move, command_id, new) is None) == (new in ALLOWED[old]), (old, new)
            logged = [entry.state for entry in commands.get(db, command_id).history]
            assert logged == ["draft", *route, *([new] if new in ALLOWED[old] else [])]


def test_approval_needs_another_person_and_a_pass_still_to_come(store):
    with store.begin() as db:
        command_id = draft(db)
        assert "only a person" in refused(db, move, command_id, "approved", None)
        assert "somebody else" in refused(db, move, command_id, "approved", "AUTHÖR")
        assert "expired" in refused(db, move, draft(db, day=2, expires="2001-01-01"), "approved")
        settings.put(db, "allow_self_approval", True)
        assert refused(db, move, command_id, "approved", "authör") is None
        settings.set_clock(db, 4e10)
        assert "expired" in refused(db, move, command_id, "sending", None)


def test_the_text_and_the_record_cannot_be_changed(store):
    with store.begin() as db:
        draft(db)
        assert "must be a draft" in refused(db, draft, day=2, state="approved")
        assert refused(db, draft, day=2, text="\x02GO\x07\x03") and refused(
            db, draft, day=2, text="\x02go\x03"
        )
        for sql in (
            "UPDATE commands SET text = replace(text, 'GO', 'NO'), state = 'approved', actor = 'x'",
            "DELETE FROM commands",
            "UPDATE plans SET author = 'nobody'",
            "UPDATE command_log SET actor = 'x'",
            "DELETE FROM command_log",
            "TRUNCATE command_log",
            "INSERT INTO command_transitions VALUES ('draft', 'sending', false)",
        ):
            assert refused(db, run, sql), sql


def test_two_live_plans_cannot_hold_one_coil(store):
    with store.begin() as db:
        first = draft(db)
        assert "one_plan_a_coil" in refused(db, draft)
        assert refused(db, draft, coil="MSC") is None and refused(db, draft, day=2) is None
        move(db, first, "cancelled")
        assert refused(db, draft) is None


def test_nothing_starts_sending_during_a_hold_or_before_the_load_ahead_of_it(store):
    with store.begin() as db:
        first = draft(db)
        columns = "id + 1, plan_id, text, steps, uplink_at, expires_at"
        second = scalar(db, f"INSERT INTO commands SELECT {columns} FROM commands RETURNING id")
        for command_id in (first, second):
            move(db, command_id, "approved")
        assert "must wait" in refused(db, move, second, "sending")
        settings.put(db, "hold", {"by": "someone"})
        assert "on hold" in refused(db, move, first, "sending")
        settings.put(db, "hold", None)
        move(db, first, "sending"), move(db, first, "sent")
        assert refused(db, move, second, "sending") is None


def test_the_stated_head_is_the_last_migration_and_a_later_schema_is_refused(store):
    config = Config()
    config.set_main_option("script_location", str(ROOT / "migrations"))
    assert ScriptDirectory.from_config(config).get_heads() == [schema.HEAD]
    with store.begin() as db:
        assert [row.code for row in rows(db, "SELECT code FROM spacecraft")] == [3]
        run(db, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="later version"):
        schema.migrate(store)
