-- Pairs of an offset, and how many characters could have gone by in a short silence before it.
ALTER TABLE chunks ADD pauses bigint[] NOT NULL DEFAULT '{}';
