-- The column of migrations/sqlite/0004_tiles.sql, which explains it.

ALTER TABLE jobs ADD COLUMN parent text REFERENCES jobs (id) ON DELETE CASCADE;
CREATE INDEX jobs_by_parent ON jobs (parent, status) WHERE parent IS NOT NULL;
CREATE INDEX jobs_that_are_tiles ON jobs (seq) WHERE parent IS NOT NULL;
