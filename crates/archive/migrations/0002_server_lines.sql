-- The test server's logs, line by line as it wrote them. Two lines for one place are both kept.
CREATE TABLE server_lines (
    log  TEXT NOT NULL,
    seq  INTEGER NOT NULL,
    line TEXT NOT NULL,
    PRIMARY KEY (log, seq, line)
) WITHOUT ROWID;

CREATE TRIGGER server_lines_are_never_changed BEFORE UPDATE ON server_lines
BEGIN SELECT RAISE(ABORT, 'the archive is append-only'); END;

CREATE TRIGGER server_lines_are_never_deleted BEFORE DELETE ON server_lines
BEGIN SELECT RAISE(ABORT, 'the archive is append-only'); END;
