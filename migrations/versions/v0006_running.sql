ALTER TABLE tokens ADD expires_at timestamptz, ADD created_by text, ADD makers jsonb NOT NULL DEFAULT '[]';

ALTER TABLE alarms ADD shelved_at timestamptz, ADD shelved_until timestamptz, ADD shelved_by text,
    ADD shelved_reason text, ADD notified_as text;
UPDATE alarms SET notified_as = severity WHERE cleared_at IS NOT NULL;
CREATE INDEX alarms_shelved ON alarms (kind, subject) WHERE shelved_until IS NOT NULL;
CREATE INDEX alarms_to_notify ON alarms (id) WHERE notified_as IS DISTINCT FROM severity;

CREATE INDEX tapes_by_reception ON tapes (spacecraft, received_at);

-- Neither table holds a URL, since a URL may hold a password.
CREATE TABLE notification_targets (
    name text PRIMARY KEY,
    severity text NOT NULL,
    seen_at timestamptz NOT NULL
);
CREATE TABLE orbit_sources (
    id serial PRIMARY KEY,
    digest bytea NOT NULL UNIQUE,
    host text NOT NULL,
    spacecraft jsonb NOT NULL,
    seen_at timestamptz NOT NULL,
    state text NOT NULL DEFAULT 'new' CHECK (state IN ('new', 'ok', 'failed', 'stopped')),
    result text,
    tried_at timestamptz,
    next_try_at timestamptz DEFAULT now()
);

CREATE TABLE notifications (
    id serial PRIMARY KEY,
    alarm_id integer REFERENCES alarms ON DELETE CASCADE,
    target text NOT NULL,
    severity text NOT NULL,
    title text NOT NULL,
    body text NOT NULL,
    state text NOT NULL DEFAULT 'waiting' CHECK (state IN ('waiting', 'sent', 'failed', 'dropped')),
    attempts integer NOT NULL DEFAULT 0,
    error text,
    created_at timestamptz NOT NULL DEFAULT now(),
    next_try_at timestamptz DEFAULT now(),
    sent_at timestamptz
);
CREATE INDEX notifications_by_state ON notifications (state, target);

CREATE TABLE log (
    id serial PRIMARY KEY,
    time timestamptz NOT NULL DEFAULT station_now(),
    spacecraft smallint,
    actor text,
    action text NOT NULL,
    subject text NOT NULL,
    note text
);
CREATE INDEX log_by_time ON log (time);
CREATE TRIGGER keep_log BEFORE UPDATE OR DELETE OR TRUNCATE ON log EXECUTE FUNCTION refuse_change();

-- What people did before there was one log, from wherever it was recorded.
INSERT INTO log (time, spacecraft, actor, action, subject, note)
SELECT * FROM (
    SELECT created_at, spacecraft, author, 'plan', 'plan ' || id, request ->> 'goal' FROM plans
    UNION ALL
    SELECT time, spacecraft, actor,
           CASE WHEN state = 'approved' AND before = 'uncertain' THEN 'resend'
                WHEN state = 'approved' THEN 'approve'
                WHEN state = 'rejected' THEN 'reject'
                WHEN state = 'sent' THEN 'confirm'
                WHEN before = 'sent' THEN 'not-uplinked'
                ELSE 'cancel' END,
           'command ' || command_id, note
    FROM (SELECT l.*, p.spacecraft, lag(l.state) OVER (PARTITION BY command_id ORDER BY l.id) AS before
          FROM command_log l JOIN commands c ON c.id = l.command_id JOIN plans p ON p.id = c.plan_id) moves
    WHERE actor IS NOT NULL AND state IN ('approved', 'rejected', 'sent', 'cancelled')
    UNION ALL
    SELECT acknowledged_at, spacecraft, acknowledged_by, 'acknowledge', 'alarm ' || id, note
    FROM alarms WHERE acknowledged_at IS NOT NULL
    UNION ALL
    SELECT received_at, (SELECT min(spacecraft) FROM tapes WHERE capture_id = c.id),
           substr(source, length('upload by ') + 1), 'upload', 'capture ' || id, NULL
    FROM captures c WHERE kind = 'file' AND starts_with(source, 'upload by ')
    UNION ALL
    SELECT min(solved_at), spacecraft, inputs #>> '{guidance,by}', 'solve', 'revolution ' || revolution_id,
           inputs #>> '{guidance,note}'
    FROM attitudes WHERE inputs #>> '{guidance,by}' IS NOT NULL
    GROUP BY spacecraft, revolution_id, inputs #> '{guidance}', 3, 6
    UNION ALL
    SELECT time, spacecraft, data ->> 'actor', data ->> 'action', data ->> 'subject', data ->> 'note'
    FROM events WHERE kind = 'action'
) done ORDER BY 1;
