-- The archive: the records of any number of vehicles, each once.

PRAGMA application_id = 0x52424152; -- "RBAR"
PRAGMA user_version = 1;

-- As in a journal. Two histories of one vehicle share places, but never links.
CREATE TABLE records (
    seq      INTEGER NOT NULL,
    journal  TEXT NOT NULL,
    vehicle  TEXT NOT NULL,
    kind     TEXT NOT NULL,
    time     TEXT NOT NULL,
    moment   INTEGER NOT NULL,
    visit    TEXT,
    operator TEXT,
    previous TEXT NOT NULL,
    digest   TEXT NOT NULL,
    link     TEXT NOT NULL UNIQUE,
    salt     TEXT NOT NULL,
    body     BLOB NOT NULL
);

-- It covers the chain, which is then read without the records' own pages.
CREATE INDEX records_by_place ON records (vehicle, journal, seq, link, previous, kind);

CREATE TABLE keys (
    key     TEXT PRIMARY KEY,
    vehicle TEXT NOT NULL,
    revoked INTEGER NOT NULL DEFAULT 0
);

-- The vehicles' signatures, which show where the records came from. `signed` is a manifest, or
-- the SHA256SUMS that lists it.
CREATE TABLE deliveries (
    signature TEXT PRIMARY KEY,
    vehicle   TEXT NOT NULL,
    manifest  TEXT NOT NULL,
    signed    TEXT NOT NULL
);

-- The work list that each vehicle fetches when it syncs. It is evidence only once journalled there.
CREATE TABLE work_lists (
    vehicle TEXT PRIMARY KEY,
    list    TEXT NOT NULL
);

CREATE TRIGGER records_are_never_changed BEFORE UPDATE ON records
BEGIN SELECT RAISE(ABORT, 'the archive is append-only'); END;

CREATE TRIGGER records_are_never_deleted BEFORE DELETE ON records
BEGIN SELECT RAISE(ABORT, 'the archive is append-only'); END;
