ALTER TABLE tapes ADD withdrawn_at timestamptz;
ALTER TABLE orbits ADD withdrawn_at timestamptz;
ALTER TABLE plans ADD premises jsonb;

ALTER TABLE revolutions ADD ahead_of_clock boolean NOT NULL DEFAULT false;
ALTER TABLE attitudes ADD ahead_of_clock boolean NOT NULL DEFAULT false;
UPDATE revolutions SET ahead_of_clock = true WHERE first_time > (SELECT station_now()) + interval '24 hours';
UPDATE attitudes SET ahead_of_clock = true WHERE revolution_id IN (SELECT id FROM revolutions WHERE ahead_of_clock);
CREATE INDEX revolutions_ahead ON revolutions (spacecraft) WHERE ahead_of_clock;

-- A sender may type only while it keeps its row fresh.
CREATE TABLE senders (
    id text PRIMARY KEY,
    ready boolean NOT NULL,
    command_id integer,
    seen_at timestamptz NOT NULL
);

ALTER TABLE command_transitions DISABLE TRIGGER keep_transitions;
INSERT INTO command_transitions VALUES
    ('draft',    'uncertain', false),  -- restored or copied: it may have gone out since
    ('approved', 'draft',     false),  -- its premises failed, which voids the approval
    ('sending',  'approved',  false),  -- not one character was written
    ('sent',     'cancelled', true);   -- it reached the station, but not the spacecraft
ALTER TABLE command_transitions ENABLE TRIGGER keep_transitions;

-- Under the C locale lower() knows only ASCII, so take the first collation here that knows Unicode.
DO $$ BEGIN
    EXECUTE format(
        'CREATE FUNCTION folded(name text) RETURNS text LANGUAGE sql IMMUTABLE AS %L',
        format('SELECT lower(name COLLATE %I)', (
            SELECT collname FROM pg_collation,
                   array_position('{pg_c_utf8,und-x-icu,C.utf8,default}', collname::text) AS rank
            WHERE rank IS NOT NULL AND (getdatabaseencoding() = 'UTF8' OR collname = 'default')
            ORDER BY rank LIMIT 1)));
END $$;

-- Beside the rules of check_command:
--   1. The approver is not the author in any letter case of any alphabet.
--   2. Nothing starts sending during a hold, or before every earlier load of its plan is sent.
CREATE FUNCTION check_release() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.state = 'approved'
        AND folded(NEW.actor) = (SELECT folded(author) FROM plans WHERE id = OLD.plan_id)
        AND NOT EXISTS (SELECT FROM settings WHERE name = 'allow_self_approval' AND value = 'true') THEN
        RAISE insufficient_privilege USING MESSAGE =
            format('%s wrote command %s, so somebody else must approve it', NEW.actor, OLD.id);
    END IF;
    IF NEW.state = 'sending' AND EXISTS (SELECT FROM settings WHERE name = 'hold' AND value <> 'null') THEN
        RAISE check_violation USING MESSAGE = 'commanding is on hold';
    END IF;
    IF NEW.state = 'sending'
        AND EXISTS (SELECT FROM commands WHERE plan_id = OLD.plan_id AND id < OLD.id AND state <> 'sent') THEN
        RAISE check_violation USING MESSAGE = format('command %s must wait for the loads before it', OLD.id);
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER check_release BEFORE UPDATE ON commands FOR EACH ROW EXECUTE FUNCTION check_release();

-- A safe plan claims no coil, so that no other plan can block it.
CREATE FUNCTION skip_safe_claim() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT request ->> 'goal' FROM plans WHERE id = NEW.plan_id) = 'safe' THEN
        RETURN NULL;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER skip_safe_claim BEFORE INSERT ON coil_claims FOR EACH ROW EXECUTE FUNCTION skip_safe_claim();
