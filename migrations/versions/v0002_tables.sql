CREATE TABLE settings (
    name text PRIMARY KEY,
    value jsonb NOT NULL
);

-- Every host reads the time here, so that a rehearsal's clock is the same for all of them.
CREATE FUNCTION station_now() RETURNS timestamptz LANGUAGE sql AS $$
    SELECT clock_timestamp() + make_interval(
        secs => coalesce((SELECT value::float8 FROM settings WHERE name = 'clock_offset_s'), 0))
$$;

CREATE TABLE tokens (
    id serial PRIMARY KEY,
    name text NOT NULL,
    role text NOT NULL CHECK (role IN ('viewer', 'operator', 'approver')),
    sha256 bytea NOT NULL UNIQUE,
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz
);

CREATE TABLE spacecraft (
    code smallint PRIMARY KEY,
    profile text NOT NULL
);

CREATE TABLE orbits (
    id serial PRIMARY KEY,
    spacecraft smallint NOT NULL REFERENCES spacecraft,
    epoch timestamptz NOT NULL,
    kind text NOT NULL,
    norad_id integer,
    text text NOT NULL,
    added_at timestamptz NOT NULL DEFAULT station_now()
);
CREATE INDEX orbits_by_epoch ON orbits (spacecraft, epoch, id);

CREATE TABLE captures (
    id serial PRIMARY KEY,
    kind text NOT NULL CHECK (kind IN ('line', 'file', 'orbit')),
    source text NOT NULL,
    fingerprint text NOT NULL,
    size bigint NOT NULL DEFAULT 0,
    resume_offset bigint NOT NULL DEFAULT 0,
    received_at timestamptz NOT NULL DEFAULT station_now()
);
CREATE INDEX captures_by_fingerprint ON captures (fingerprint);

CREATE TABLE chunks (
    capture_id integer NOT NULL REFERENCES captures,
    start_offset bigint NOT NULL,
    lost_chars bigint NOT NULL DEFAULT 0,
    data bytea NOT NULL,
    PRIMARY KEY (capture_id, start_offset)
);
-- Compressing a tape takes longer than decoding it.
ALTER TABLE chunks ALTER data SET STORAGE EXTERNAL;

CREATE TABLE revolutions (
    id serial PRIMARY KEY,
    spacecraft smallint NOT NULL REFERENCES spacecraft,
    rev integer NOT NULL,
    first_time timestamptz NOT NULL,
    last_time timestamptz NOT NULL,
    frame_count integer NOT NULL DEFAULT 0,
    guidance jsonb NOT NULL DEFAULT '{}',
    version integer NOT NULL DEFAULT 0,
    solved_version integer NOT NULL DEFAULT 0,
    state text NOT NULL DEFAULT 'pending'
        CHECK (state IN ('pending', 'solved', 'waiting', 'unsolvable', 'failed')),
    reason text,
    failures integer NOT NULL DEFAULT 0,
    quiet boolean NOT NULL DEFAULT false,
    orbit_epoch timestamptz
);
CREATE INDEX revolutions_by_rev ON revolutions (spacecraft, rev);
CREATE INDEX revolutions_by_time ON revolutions (spacecraft, first_time, id);
CREATE INDEX revolutions_unsolved ON revolutions (state) WHERE state <> 'solved';

CREATE TABLE tapes (
    id serial PRIMARY KEY,
    capture_id integer NOT NULL REFERENCES captures,
    start_offset bigint NOT NULL,
    block_offset bigint NOT NULL,
    end_offset bigint NOT NULL,
    spacecraft smallint NOT NULL,
    mode smallint NOT NULL,
    rev integer NOT NULL,
    year smallint,
    year_source text CHECK (year_source IN ('given', 'orbit', 'clock')),
    revolution_id integer REFERENCES revolutions,
    reason text,
    arriving boolean NOT NULL DEFAULT false,
    complete boolean NOT NULL DEFAULT false,
    stale boolean NOT NULL DEFAULT false,
    frame_count integer NOT NULL DEFAULT 0,
    first_time timestamptz,
    last_time timestamptz,
    received_at timestamptz NOT NULL DEFAULT station_now(),
    touched_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (capture_id, block_offset)
);
CREATE INDEX tapes_by_revolution ON tapes (revolution_id);
CREATE INDEX tapes_arriving ON tapes (id) WHERE arriving;
CREATE INDEX tapes_stale ON tapes (id) WHERE stale;

-- No foreign keys: checking them row by row would cost more than the COPY that loads the rows.
CREATE TABLE frames (
    time timestamptz NOT NULL,
    word_mask bigint NOT NULL,
    revolution_id integer NOT NULL,
    tape_id integer NOT NULL,
    spacecraft smallint NOT NULL,
    words bytea NOT NULL,
    PRIMARY KEY (spacecraft, time, revolution_id)
);

CREATE TABLE faults (
    id bigserial PRIMARY KEY,
    capture_id integer NOT NULL REFERENCES captures,
    tape_id integer REFERENCES tapes,
    byte_offset bigint NOT NULL,
    reason text NOT NULL,
    UNIQUE (capture_id, byte_offset, reason)
);
CREATE INDEX faults_by_tape ON faults (tape_id);

CREATE TABLE attitudes (
    id serial PRIMARY KEY,
    revolution_id integer NOT NULL REFERENCES revolutions ON DELETE CASCADE,
    spacecraft smallint NOT NULL,
    rev integer NOT NULL,
    epoch timestamptz NOT NULL,
    provisional boolean NOT NULL,
    current boolean NOT NULL DEFAULT true,
    solution jsonb NOT NULL,
    inputs jsonb NOT NULL,
    solved_at timestamptz NOT NULL DEFAULT station_now()
);
CREATE INDEX attitudes_by_epoch ON attitudes (spacecraft, epoch, id);
CREATE INDEX attitudes_by_rev ON attitudes (spacecraft, rev);
CREATE INDEX attitudes_by_revolution ON attitudes (revolution_id);
CREATE UNIQUE INDEX attitudes_one_current ON attitudes (revolution_id) WHERE current;

CREATE TABLE lines (
    name text PRIMARY KEY,
    owner text NOT NULL,
    run text NOT NULL,
    teletype boolean NOT NULL,
    state text NOT NULL CHECK (state IN ('up', 'down')),
    detail text,
    spooled_bytes bigint NOT NULL,
    held_bytes bigint NOT NULL,
    seen_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE events (
    id bigserial PRIMARY KEY,
    time timestamptz NOT NULL DEFAULT station_now(),
    written_at timestamptz NOT NULL DEFAULT now(),
    kind text NOT NULL,
    spacecraft smallint,
    data jsonb NOT NULL
);
CREATE INDEX events_by_age ON events (kind, written_at);

CREATE TABLE alarms (
    id serial PRIMARY KEY,
    kind text NOT NULL,
    subject text NOT NULL,
    spacecraft smallint,
    message text NOT NULL,
    raised_at timestamptz NOT NULL DEFAULT station_now(),
    cleared_at timestamptz,
    acknowledged_at timestamptz,
    acknowledged_by text,
    note text
);
CREATE UNIQUE INDEX alarms_one_active ON alarms (kind, subject) WHERE cleared_at IS NULL;
