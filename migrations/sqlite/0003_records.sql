-- What lists show and filter by. The name of a key never changes, so a job can keep a copy.
ALTER TABLE jobs ADD COLUMN key_name TEXT;
ALTER TABLE jobs ADD COLUMN metadata TEXT NOT NULL DEFAULT '{}';
ALTER TABLE jobs ADD COLUMN verdict TEXT;
ALTER TABLE jobs ADD COLUMN inspection TEXT;
UPDATE jobs SET key_name = (SELECT name FROM api_keys WHERE id = owner),
                verdict = CASE status WHEN 'succeeded' THEN outputs ->> '$.quality.verdict' END;
CREATE INDEX jobs_by_key ON jobs (key_name, seq) WHERE key_name IS NOT NULL;
CREATE INDEX jobs_by_name ON jobs (name, seq) WHERE name IS NOT NULL;
CREATE INDEX jobs_by_verdict ON jobs (verdict, seq) WHERE verdict IS NOT NULL;
CREATE INDEX jobs_by_inspection ON jobs (inspection, seq) WHERE inspection IS NOT NULL;
CREATE INDEX jobs_by_creation ON jobs (created_at, seq);

-- The index of `jobs.metadata`: an entry is `name=value`, and no name has that sign.
CREATE TABLE job_metadata (
    entry TEXT NOT NULL,
    seq   INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    PRIMARY KEY (entry, seq)
) STRICT, WITHOUT ROWID;
CREATE INDEX job_metadata_by_job ON job_metadata (seq);

-- Saved settings. Those of the admins have the owner -1, and serve all keys.
CREATE TABLE profiles (
    owner        INTEGER NOT NULL,
    name         TEXT NOT NULL,
    -- JSON, like `jobs.spec`.
    spec         TEXT NOT NULL,
    reference_id TEXT REFERENCES inputs,
    updated_at   INTEGER NOT NULL,
    PRIMARY KEY (owner, name)
) STRICT;
CREATE INDEX profiles_by_reference ON profiles (reference_id) WHERE reference_id IS NOT NULL;

-- The profile of the jobs that name none.
ALTER TABLE api_keys ADD COLUMN profile TEXT;
