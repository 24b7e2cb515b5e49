-- Null for an element set, which has no ends.
ALTER TABLE orbits ADD first_time timestamptz, ADD last_time timestamptz;
CREATE INDEX ephemerides_by_end ON orbits (spacecraft, last_time);
