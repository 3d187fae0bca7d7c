-- A tile is a job of its own. While a job waits for its tiles it is running, without a worker and never due.
ALTER TABLE jobs ADD COLUMN parent TEXT REFERENCES jobs (id) ON DELETE CASCADE;
CREATE INDEX jobs_by_parent ON jobs (parent, status) WHERE parent IS NOT NULL;
CREATE INDEX jobs_that_are_tiles ON jobs (seq) WHERE parent IS NOT NULL;
