ALTER TABLE attitudes ADD own boolean NOT NULL DEFAULT false, ADD announced jsonb;
UPDATE attitudes SET own = true WHERE current;
CREATE UNIQUE INDEX attitudes_one_own ON attitudes (revolution_id) WHERE own;

ALTER TABLE revolutions ADD joint_due_at timestamptz, ADD joint_failures integer NOT NULL DEFAULT 0;
CREATE INDEX revolutions_joint_due ON revolutions (spacecraft) WHERE joint_due_at IS NOT NULL;
