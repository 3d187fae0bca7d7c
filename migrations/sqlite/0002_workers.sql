-- The processes that run jobs. One counts as alive until `expires_at`.
CREATE TABLE workers (
    id         TEXT PRIMARY KEY,
    host       TEXT NOT NULL,
    version    TEXT NOT NULL,
    adapter    TEXT,
    slots      INTEGER NOT NULL,
    started_at INTEGER NOT NULL,
    seen_at    INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
) STRICT;

ALTER TABLE jobs ADD COLUMN needs_gpu INTEGER NOT NULL DEFAULT 0;

-- Set for every owner with an unfinished job, so that a claim need not look at the others.
ALTER TABLE owners ADD COLUMN is_active INTEGER NOT NULL DEFAULT 1;
CREATE INDEX owners_by_turn ON owners (turn);
CREATE INDEX jobs_running ON jobs (owner) WHERE worker IS NOT NULL;
