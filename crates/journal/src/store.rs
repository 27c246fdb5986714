//! Records in SQLite.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteRow, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, Row, SqliteConnection};

use crate::{Assembler, Error, Record, StoredVisit};

/// Every record.
pub const ALL: RangeInclusive<i64> = 1..=i64::MAX;

/// A kind of SQLite file that roofbox makes.
pub(crate) struct Format {
    pub name: &'static str,
    pub application_id: i64,
    pub version: i64,
}

pub(crate) const JOURNAL: Format =
    Format { name: "journal", application_id: 0x5242_4a4c, version: 1 };

impl Format {
    /// Refuses another program's file and a newer format. Says whether the file is still blank.
    pub(crate) async fn check(&self, db: &mut SqliteConnection) -> Result<bool, Error> {
        let id: i64 = sqlx::query_scalar("PRAGMA application_id").fetch_one(&mut *db).await?;
        let found: i64 = sqlx::query_scalar("PRAGMA user_version").fetch_one(&mut *db).await?;
        let others = "SELECT count(*) FROM sqlite_schema WHERE tbl_name != '_sqlx_migrations'";
        if id == 0 && sqlx::query_scalar::<_, i64>(others).fetch_one(db).await? == 0 {
            Ok(true)
        } else if id != self.application_id {
            Err(Error::Foreign(self.name))
        } else if found > self.version {
            Err(Error::Newer { what: self.name, found, known: self.version })
        } else {
            Ok(false)
        }
    }
}

fn options(path: &Path) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(path)
        .busy_timeout(Duration::from_secs(10))
        // Captures are large, and rows wait in memory until they are taken.
        .row_buffer_size(8)
        .disable_statement_logging()
}

/// WAL with `synchronous=FULL` keeps every acknowledged row through a power cut. NORMAL does not.
pub(crate) fn for_writing(path: &Path) -> SqliteConnectOptions {
    options(path)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        .pragma("recursive_triggers", "ON")
}

/// Which bodies to read. Headings are always read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// What was concluded.
    Findings,
    /// Also the phones' readings and the fixes.
    Evidence,
    /// Also iperf3's output.
    Captures,
}

/// A journal, opened for reading only. The daemon may be writing it.
pub struct Reader {
    pub(crate) db: SqliteConnection,
}

impl Reader {
    /// `None` where nothing has been journalled yet.
    pub async fn open(path: &Path) -> Result<Option<Self>, Error> {
        if !path.try_exists().map_err(Error::at(path))? {
            return Ok(None);
        }
        std::fs::File::open(path).map_err(Error::at(path))?;
        // Without a write-ahead log the file is whole, and opening one would need a writable folder.
        let at_rest = !path.with_extension("db-wal").exists()
            && rustix::fs::access(files::durable::parent(path), rustix::fs::Access::WRITE_OK)
                .is_err();
        let mut db = options(path).read_only(true).immutable(at_rest).connect().await?;
        Ok((!JOURNAL.check(&mut db).await?).then_some(Self { db }))
    }

    /// Hands each record in `range` to `take`, in order.
    pub async fn records(
        &mut self,
        range: RangeInclusive<i64>,
        depth: Depth,
        mut take: impl FnMut(Record) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let query = sqlx::query(
            "SELECT seq, journal, vehicle, kind, time, moment, visit, operator, previous, digest, link, salt,
                    CASE WHEN (kind = 'capture' AND NOT ?) OR (kind = 'evidence' AND NOT ?) THEN NULL
                         ELSE CAST(body AS BLOB) END
             FROM records WHERE seq BETWEEN ? AND ? ORDER BY seq",
        );
        let query = query.bind(depth == Depth::Captures).bind(depth != Depth::Findings);
        let mut rows = query.bind(range.start()).bind(range.end()).fetch(&mut self.db);
        while let Some(row) = rows.try_next().await? {
            take(record(&row)?)?;
        }
        Ok(())
    }

    /// Hands each visit to `take`, in order. The last may still be open.
    pub async fn visits(
        &mut self,
        depth: Depth,
        take: impl FnMut(StoredVisit),
    ) -> Result<(), Error> {
        self.visits_in(ALL, depth, take).await
    }

    pub(crate) async fn visits_in(
        &mut self,
        range: RangeInclusive<i64>,
        depth: Depth,
        mut take: impl FnMut(StoredVisit),
    ) -> Result<(), Error> {
        let mut assembler = Assembler::default();
        let mut add =
            |record| assembler.add(record).map(|done| done.into_iter().for_each(&mut take));
        self.records(range, depth, &mut add).await?;
        assembler.finish().into_iter().for_each(take);
        Ok(())
    }

    /// The last record, without its body.
    pub async fn head(&mut self) -> Result<Option<Record>, Error> {
        head(&mut self.db).await
    }

    pub async fn close(self) -> Result<(), Error> {
        Ok(self.db.close().await?)
    }
}

pub(crate) async fn head(db: &mut SqliteConnection) -> Result<Option<Record>, Error> {
    let query = sqlx::query(
        "SELECT seq, journal, vehicle, kind, time, moment, visit, operator, previous, digest, link, salt, NULL
         FROM records ORDER BY seq DESC LIMIT 1",
    );
    query.fetch_optional(db).await?.as_ref().map(record).transpose()
}

pub(crate) async fn insert(db: &mut SqliteConnection, record: &Record) -> Result<(), Error> {
    let query = sqlx::query("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")
        .bind(record.seq)
        .bind(&record.journal)
        .bind(&record.vehicle)
        .bind(record.kind.to_string())
        .bind(record.time_text())
        .bind(record.moment)
        .bind(&record.visit)
        .bind(&record.operator)
        .bind(&record.previous)
        .bind(&record.digest)
        .bind(&record.link)
        .bind(&record.salt);
    let body = record.body.as_deref().unwrap_or_default();
    // As text where it is text, so that SQLite's own tools can show and query it.
    let query = match str::from_utf8(body) {
        Ok(text) if !text.contains('\0') => query.bind(text),
        _ => query.bind(body),
    };
    query.execute(db).await?;
    Ok(())
}

/// From a row with the table's columns in their order.
pub(crate) fn record(row: &SqliteRow) -> Result<Record, Error> {
    let seq = row.try_get(0)?;
    let odd = |what: &str| Error::Record { seq, problem: format!("has an unknown {what}") };
    let time: &str = row.try_get(4)?;
    let record = Record {
        seq,
        journal: row.try_get(1)?,
        vehicle: row.try_get(2)?,
        kind: row.try_get::<&str, _>(3)?.parse().map_err(|_| odd("kind"))?,
        time: time.parse().map_err(|_| odd("time"))?,
        moment: row.try_get(5)?,
        visit: row.try_get(6)?,
        operator: row.try_get(7)?,
        previous: row.try_get(8)?,
        digest: row.try_get(9)?,
        link: row.try_get(10)?,
        salt: row.try_get(11)?,
        body: row.try_get(12)?,
    };
    if record.time_text() == time { Ok(record) } else { Err(odd("way to write its time")) }
}
