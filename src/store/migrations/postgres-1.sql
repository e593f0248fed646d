CREATE TABLE ptpn_plans (
    id        text COLLATE "C" PRIMARY KEY,
    -- Microseconds since 1970. Tells a plan from the same plan deleted and submitted again.
    submitted bigint NOT NULL,
    -- UTF-8, as bytes because text cannot hold a NUL.
    name      bytea NOT NULL,
    -- A ptpn.v1.Plan.
    body      bytea NOT NULL
);
CREATE INDEX ptpn_plans_in_order ON ptpn_plans (submitted, id);

-- A cache: any row may be deleted at any time.
CREATE TABLE ptpn_learned (
    plan_id  text COLLATE "C" PRIMARY KEY REFERENCES ptpn_plans ON DELETE CASCADE,
    encoding bigint NOT NULL,
    checksum bytea NOT NULL,
    body     bytea NOT NULL
);

-- One row. When it changes, replicas check that the plans in their caches still exist.
CREATE TABLE ptpn_deletions (total bigint NOT NULL);
INSERT INTO ptpn_deletions VALUES (0);

-- Unlogged, as the replicas write their rows again within a second.
CREATE UNLOGGED TABLE ptpn_replicas (
    id           text PRIMARY KEY,
    expires      timestamptz NOT NULL,
    jobs_started bigint NOT NULL,
    -- A ptpn.v1.ListJobsResponse.
    jobs         bytea NOT NULL
);

CREATE UNLOGGED TABLE ptpn_cancellations (
    replica_id text NOT NULL REFERENCES ptpn_replicas ON DELETE CASCADE,
    job        bigint NOT NULL,
    PRIMARY KEY (replica_id, job)
);
