-- The rules, which hold for any client of the database:
--   1. A command is born a draft, and moves only along a row of command_transitions.
--   2. Its text, pass and plan never change, and it is never deleted.
--   3. A move marked by_person names one. The approver is not the author, unless the station allows it.
--   4. Nothing is approved or starts sending after its pass.
--   5. Every move is logged, and the log only grows.
--   6. Two plans never hold one coil at one time.

CREATE TABLE plans (
    id serial PRIMARY KEY,
    spacecraft smallint NOT NULL REFERENCES spacecraft,
    author text NOT NULL,
    idempotency_key text,
    request jsonb NOT NULL,
    attitude jsonb NOT NULL,
    plan jsonb NOT NULL,
    created_at timestamptz NOT NULL DEFAULT station_now(),
    UNIQUE (author, idempotency_key)
);

CREATE TABLE coil_claims (
    plan_id integer NOT NULL REFERENCES plans,
    spacecraft smallint NOT NULL,
    coil text NOT NULL,
    during tstzrange NOT NULL,
    PRIMARY KEY (plan_id, coil),
    -- Ranges of one value stand in for equality, which GiST lacks without an extension.
    CONSTRAINT one_plan_a_coil EXCLUDE USING gist (
        int4range(spacecraft, spacecraft, '[]') WITH &&,
        int4range(strpos('MAC KP MSC', coil), strpos('MAC KP MSC', coil), '[]') WITH &&,
        during WITH &&)
);

CREATE TABLE command_transitions (
    from_state text NOT NULL,
    to_state text NOT NULL,
    by_person boolean NOT NULL,
    PRIMARY KEY (from_state, to_state)
);
INSERT INTO command_transitions VALUES
    ('draft',     'approved',  true),
    ('draft',     'rejected',  true),
    ('draft',     'cancelled', true),
    ('draft',     'expired',   false),
    ('approved',  'sending',   false),
    ('approved',  'cancelled', true),
    ('approved',  'expired',   false),
    ('approved',  'uncertain', false),  -- restored from a backup: it may have gone out since
    ('sending',   'sent',      false),
    ('sending',   'uncertain', false),
    ('uncertain', 'approved',  true),   -- send it again
    ('uncertain', 'sent',      true),   -- the station confirms that it has the whole text
    ('uncertain', 'cancelled', true);

CREATE TABLE commands (
    id serial PRIMARY KEY,
    plan_id integer NOT NULL REFERENCES plans,
    text text NOT NULL CHECK (text ~ '^\x02[\x20-\x5f\r\n]*\x03$'),
    steps jsonb NOT NULL,
    uplink_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    state text NOT NULL DEFAULT 'draft',
    attempts integer NOT NULL DEFAULT 0,
    actor text,
    note text
);
CREATE INDEX commands_by_plan ON commands (plan_id);
CREATE INDEX commands_by_state ON commands (state);

CREATE TABLE command_log (
    id serial PRIMARY KEY,
    command_id integer NOT NULL REFERENCES commands,
    state text NOT NULL,
    actor text,
    note text,
    text_sha256 bytea NOT NULL,
    time timestamptz NOT NULL DEFAULT station_now(),
    written_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX command_log_by_command ON command_log (command_id);

CREATE TABLE verifications (
    plan_id integer NOT NULL REFERENCES plans,
    revolution_id integer NOT NULL REFERENCES revolutions ON DELETE CASCADE,
    result jsonb NOT NULL,
    PRIMARY KEY (plan_id, revolution_id)
);

CREATE FUNCTION check_command() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    needs_person boolean;
BEGIN
    IF TG_OP = 'INSERT' THEN
        IF NEW.state <> 'draft' THEN
            RAISE check_violation USING MESSAGE = 'a new command must be a draft';
        END IF;
        RETURN NEW;
    END IF;
    IF (NEW.id, NEW.plan_id, NEW.text, NEW.steps, NEW.uplink_at, NEW.expires_at) IS DISTINCT FROM
       (OLD.id, OLD.plan_id, OLD.text, OLD.steps, OLD.uplink_at, OLD.expires_at) THEN
        RAISE check_violation USING MESSAGE = format('command %s cannot be edited', OLD.id);
    END IF;
    SELECT by_person INTO needs_person FROM command_transitions
        WHERE from_state = OLD.state AND to_state = NEW.state;
    IF NOT FOUND THEN
        RAISE check_violation USING MESSAGE =
            format('command %s is %s and cannot become %s', OLD.id, OLD.state, NEW.state);
    END IF;
    IF needs_person AND NEW.actor IS NULL THEN
        RAISE check_violation USING MESSAGE = format('only a person can make command %s %s', OLD.id, NEW.state);
    END IF;
    IF NEW.state IN ('approved', 'sending') AND station_now() >= OLD.expires_at THEN
        RAISE check_violation USING MESSAGE = format('command %s has expired: its pass is over', OLD.id);
    END IF;
    IF NEW.state = 'approved'
        AND lower(NEW.actor) = (SELECT lower(author) FROM plans WHERE id = OLD.plan_id)
        AND NOT EXISTS (SELECT FROM settings WHERE name = 'allow_self_approval' AND value = 'true') THEN
        RAISE insufficient_privilege USING MESSAGE =
            format('%s wrote command %s, so somebody else must approve it', NEW.actor, OLD.id);
    END IF;
    NEW.attempts := OLD.attempts + (NEW.state = 'sending')::integer;
    RETURN NEW;
END $$;

CREATE FUNCTION log_command() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO command_log (command_id, state, actor, note, text_sha256)
        VALUES (NEW.id, NEW.state, NEW.actor, NEW.note, sha256(convert_to(NEW.text, 'UTF8')));
    -- A plan holds each coil from the first to the last step that may still be flown.
    DELETE FROM coil_claims WHERE plan_id = NEW.plan_id;
    INSERT INTO coil_claims
        SELECT p.id, p.spacecraft, step.coil, tstzrange(min(step.time), max(step.time), '[]')
        FROM plans p JOIN commands c ON c.plan_id = p.id,
             jsonb_to_recordset(c.steps) AS step (time timestamptz, coil text)
        WHERE p.id = NEW.plan_id AND c.state NOT IN ('rejected', 'cancelled', 'expired')
        GROUP BY p.id, step.coil;
    RETURN NULL;
END $$;

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE check_violation USING MESSAGE = format('%s is not allowed on %s', TG_OP, TG_TABLE_NAME);
END $$;

CREATE TRIGGER check_command BEFORE INSERT OR UPDATE ON commands
    FOR EACH ROW EXECUTE FUNCTION check_command();
CREATE TRIGGER log_command AFTER INSERT OR UPDATE ON commands
    FOR EACH ROW EXECUTE FUNCTION log_command();
CREATE TRIGGER keep_commands BEFORE DELETE OR TRUNCATE ON commands
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER keep_plans BEFORE UPDATE OR DELETE OR TRUNCATE ON plans
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER keep_log BEFORE UPDATE OR DELETE OR TRUNCATE ON command_log
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER keep_transitions BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON command_transitions
    EXECUTE FUNCTION refuse_change();
