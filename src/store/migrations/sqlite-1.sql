-- The columns are explained in postgres-1.sql.
CREATE TABLE ptpn_plans (
    id        TEXT PRIMARY KEY,
    submitted INTEGER NOT NULL,
    name      BLOB NOT NULL,
    body      BLOB NOT NULL
) STRICT;
CREATE INDEX ptpn_plans_in_order ON ptpn_plans (submitted, id);

CREATE TABLE ptpn_learned (
    plan_id  TEXT PRIMARY KEY REFERENCES ptpn_plans ON DELETE CASCADE,
    encoding INTEGER NOT NULL,
    checksum BLOB NOT NULL,
    body     BLOB NOT NULL
) STRICT;

CREATE TABLE ptpn_deletions (total INTEGER NOT NULL) STRICT;
INSERT INTO ptpn_deletions VALUES (0);
