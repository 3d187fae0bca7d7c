-- Times are milliseconds since 1970 (UTC). An owner is the id of a key, or 0 without one.

-- One row. The storage carries the same id, so that the two are never mismatched.
CREATE TABLE installation (id TEXT NOT NULL) STRICT;
INSERT INTO installation VALUES (lower(hex(randomblob(12))));

-- Rows are never deleted: that a key has once existed is what keeps the service closed.
CREATE TABLE api_keys (
    id         INTEGER PRIMARY KEY,
    name       TEXT NOT NULL,
    hash       TEXT NOT NULL UNIQUE,
    is_admin   INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    revoked_at INTEGER
) STRICT;
CREATE UNIQUE INDEX api_keys_by_name ON api_keys (name) WHERE revoked_at IS NULL;

-- Owners take turns: the lowest `turn` was served longest ago.
CREATE TABLE owners (id INTEGER PRIMARY KEY, turn INTEGER NOT NULL DEFAULT 0) STRICT;

-- Files that users sent. While `expires_at` lies ahead, one is also a resumable upload.
CREATE TABLE inputs (
    id         TEXT PRIMARY KEY,
    owner      INTEGER NOT NULL,
    name       TEXT NOT NULL,
    length     INTEGER NOT NULL,
    received   INTEGER NOT NULL,
    metadata   TEXT,
    expires_at INTEGER
) STRICT;
CREATE INDEX inputs_by_expiry ON inputs (expires_at) WHERE expires_at IS NOT NULL;

-- An input is a row of immutable objects, because object stores cannot append.
CREATE TABLE input_parts (
    input_id TEXT NOT NULL REFERENCES inputs ON DELETE CASCADE,
    start    INTEGER NOT NULL,
    object   TEXT NOT NULL,
    PRIMARY KEY (input_id, start)
) STRICT, WITHOUT ROWID;

CREATE TABLE jobs (
    seq              INTEGER PRIMARY KEY AUTOINCREMENT,
    id               TEXT NOT NULL UNIQUE,
    owner            INTEGER NOT NULL REFERENCES owners,
    name             TEXT,
    priority         INTEGER NOT NULL,
    status           TEXT NOT NULL DEFAULT 'queued',
    stage            TEXT,
    progress         REAL NOT NULL DEFAULT 0,
    -- Counts claims, and so tells the present holder of the lease from earlier ones.
    attempts         INTEGER NOT NULL DEFAULT 0,
    -- Counts the attempts that the job itself may be to blame for.
    failures         INTEGER NOT NULL DEFAULT 0,
    worker           TEXT,
    -- Queued: not to be claimed before. Running: the end of the lease.
    due_at           INTEGER NOT NULL,
    memory_estimate  INTEGER NOT NULL,
    idempotency_key  TEXT,
    fingerprint      TEXT,
    created_at       INTEGER NOT NULL,
    started_at       INTEGER,
    finished_at      INTEGER,
    -- A pending webhook is due once the job has ended, so no crash can separate the two.
    webhook_url      TEXT,
    webhook_status   TEXT,
    webhook_attempts INTEGER NOT NULL DEFAULT 0,
    webhook_due_at   INTEGER NOT NULL DEFAULT 0,
    -- JSON. Later versions only add fields.
    spec             TEXT NOT NULL,
    outputs          TEXT NOT NULL DEFAULT '{}',
    error            TEXT
) STRICT;
CREATE INDEX jobs_in_line ON jobs (owner, priority DESC, seq) WHERE status = 'queued';
CREATE INDEX jobs_by_owner ON jobs (owner, seq);
CREATE INDEX jobs_by_status ON jobs (status, seq);
CREATE INDEX jobs_by_owner_and_status ON jobs (owner, status, seq);
CREATE INDEX jobs_by_end ON jobs (finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX jobs_to_announce ON jobs (webhook_due_at)
    WHERE webhook_status = 'pending' AND finished_at IS NOT NULL;
CREATE UNIQUE INDEX jobs_by_idempotency_key ON jobs (owner, idempotency_key)
    WHERE idempotency_key IS NOT NULL;

-- A rerun shares the inputs of the job that it came from.
CREATE TABLE job_inputs (
    job_id   TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    input_id TEXT NOT NULL REFERENCES inputs,
    PRIMARY KEY (job_id, input_id)
) STRICT, WITHOUT ROWID;
CREATE INDEX job_inputs_by_input ON job_inputs (input_id);
