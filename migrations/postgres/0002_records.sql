-- The tables of migrations/sqlite/0003_records.sql, which explains them.

ALTER TABLE jobs
    ADD COLUMN key_name text,
    ADD COLUMN metadata text NOT NULL DEFAULT '{}',
    ADD COLUMN verdict text,
    ADD COLUMN inspection text;
-- As text, because the type json refuses the \u0000 that a warning may quote.
UPDATE jobs SET key_name = (SELECT name FROM api_keys WHERE id = owner),
                verdict = CASE status WHEN 'succeeded' THEN substring(outputs FROM '"verdict":"([a-z]+)"') END;
CREATE INDEX jobs_by_key ON jobs (key_name, seq) WHERE key_name IS NOT NULL;
CREATE INDEX jobs_by_name ON jobs (name, seq) WHERE name IS NOT NULL;
CREATE INDEX jobs_by_verdict ON jobs (verdict, seq) WHERE verdict IS NOT NULL;
CREATE INDEX jobs_by_inspection ON jobs (inspection, seq) WHERE inspection IS NOT NULL;
CREATE INDEX jobs_by_creation ON jobs (created_at, seq);

CREATE TABLE job_metadata (
    entry text NOT NULL,
    seq   bigint NOT NULL REFERENCES jobs ON DELETE CASCADE,
    PRIMARY KEY (entry, seq)
);
CREATE INDEX job_metadata_by_job ON job_metadata (seq);

CREATE TABLE profiles (
    owner        bigint NOT NULL,
    name         text NOT NULL,
    spec         text NOT NULL,
    reference_id text REFERENCES inputs,
    updated_at   bigint NOT NULL,
    PRIMARY KEY (owner, name)
);
CREATE INDEX profiles_by_reference ON profiles (reference_id) WHERE reference_id IS NOT NULL;

ALTER TABLE api_keys ADD COLUMN profile text;
