-- The journal: one append-only table. docs/formats.md says how `digest` and `link` are made.

PRAGMA application_id = 0x52424a4c; -- "RBJL"
PRAGMA user_version = 1;

CREATE TABLE records (
    seq      INTEGER PRIMARY KEY,
    journal  TEXT NOT NULL,
    vehicle  TEXT NOT NULL,
    kind     TEXT NOT NULL,
    time     TEXT NOT NULL,
    moment   INTEGER NOT NULL,
    visit    TEXT,
    operator TEXT,
    previous TEXT NOT NULL,
    digest   TEXT NOT NULL,
    link     TEXT NOT NULL,
    salt     TEXT NOT NULL,
    -- Last, so that reading the other columns leaves a long body's pages alone.
    body     BLOB NOT NULL
);

CREATE INDEX records_by_kind ON records (kind);

CREATE TRIGGER records_are_never_changed BEFORE UPDATE ON records
BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;

CREATE TRIGGER records_are_never_deleted BEFORE DELETE ON records
BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;

-- This also stops INSERT OR REPLACE, which passes the delete trigger by default.
CREATE TRIGGER records_go_at_the_end BEFORE INSERT ON records
WHEN NEW.seq <= (SELECT max(seq) FROM records)
BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
