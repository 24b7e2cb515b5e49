-- `ordinal` tells apart the frames of one millisecond. `timing` is null for a frame of paper tape, whose row
-- then takes no more room than it would without these two.
ALTER TABLE frames
    ADD ordinal integer NOT NULL DEFAULT 0,
    ADD timing smallint,
    DROP CONSTRAINT frames_pkey,
    ADD PRIMARY KEY (spacecraft, time, revolution_id, ordinal);
-- A frame from a file with no times can be recognised only by its bytes.
CREATE INDEX frames_by_content ON frames (sha256(words), timing) WHERE timing BETWEEN 1 AND 3;

-- Pairs of an offset and the POSIX milliseconds at which the bytes from there on were received.
ALTER TABLE chunks ADD stamps bigint[] NOT NULL DEFAULT '{}';

ALTER TABLE tapes ADD format text NOT NULL DEFAULT 'tape';

ALTER TABLE revolutions
    DROP CONSTRAINT revolutions_state_check,
    ADD CONSTRAINT revolutions_state_check
        CHECK (state IN ('pending', 'solved', 'waiting', 'unsolvable', 'failed', 'recorded'));

ALTER TABLE alarms ADD severity text NOT NULL DEFAULT 'warning' CHECK (severity IN ('warning', 'critical'));
UPDATE alarms SET severity = 'critical' WHERE kind IN ('lost_line', 'spool', 'command');

-- The state of the tape, and the profile, from which its summaries were made.
CREATE TABLE summarised (
    tape_id integer PRIMARY KEY,
    touched_at timestamptz NOT NULL,
    profile_key text NOT NULL
);

CREATE TABLE summaries (
    tape_id integer NOT NULL,
    spacecraft smallint NOT NULL,
    name text NOT NULL,
    last_time timestamptz NOT NULL,
    last_value float8 NOT NULL,
    last_timing smallint NOT NULL,
    slices bytea NOT NULL,
    PRIMARY KEY (tape_id, name)
);
CREATE INDEX summaries_by_time ON summaries (spacecraft, name, last_time, tape_id);

-- Each parameter's last live sample, and how many in a row have been outside each limit.
CREATE TABLE watched (
    spacecraft smallint NOT NULL,
    name text NOT NULL,
    time_ms bigint NOT NULL,
    warning_run integer NOT NULL,
    critical_run integer NOT NULL,
    PRIMARY KEY (spacecraft, name)
);
