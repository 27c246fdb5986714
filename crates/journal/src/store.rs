//! Records in SQLite.

use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use rustix::fs::{Access, access};
use sqlx::sqlite::{
    SqliteArguments, SqliteConnectOptions, SqliteJournalMode, SqliteRow, SqliteSynchronous,
};
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, Row, Sqlite, SqliteConnection, SqliteTransaction,
};

use crate::{Error, Kind, Record, Span};

/// SQLite's default. The carver depends on it.
pub(crate) const PAGE: usize = 4096;

/// A kind of SQLite file that roofbox makes.
pub struct Format {
    pub name: &'static str,
    pub application_id: i64,
    pub version: i64,
}

pub(crate) const JOURNAL: Format =
    Format { name: "journal", application_id: 0x5242_4a4c, version: 1 };

impl Format {
    /// Refuses another program's file and a newer format. Says whether the file is still blank.
    pub async fn check(&self, db: &mut SqliteConnection) -> Result<bool, Error> {
        let id: i64 = sqlx::query_scalar("PRAGMA application_id").fetch_one(&mut *db).await?;
        let found: i64 = sqlx::query_scalar("PRAGMA user_version").fetch_one(&mut *db).await?;
        let others = "SELECT count(*) FROM sqlite_schema WHERE tbl_name != '_sqlx_migrations'";
        if id == 0 && sqlx::query_scalar::<_, i64>(others).fetch_one(db).await? == 0 {
            Ok(true)
        } else if id != self.application_id {
            Err(Error::Foreign(self.name))
        } else {
            Error::if_newer(self.name, found, self.version).map(|()| false)
        }
    }
}

pub fn options(path: &Path) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        // SQLite would take a bare `file:x` for a URI, and `:memory:` for no file at all.
        .filename(Path::new(".").join(path))
        .busy_timeout(Duration::from_secs(60))
        // Captures are large, and rows wait in memory until they are taken.
        .row_buffer_size(8)
        .disable_statement_logging()
}

/// WAL with `synchronous=FULL` keeps every acknowledged row through a power cut. NORMAL does not.
pub fn for_writing(path: &Path) -> SqliteConnectOptions {
    options(path)
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        .page_size(PAGE as u32)
        .pragma("recursive_triggers", "ON")
        // Or the log stays as large as the largest import, for as long as the file is open.
        .pragma("journal_size_limit", (16 << 20).to_string())
}

/// Takes the write lock at once. SQLite does not wait for it in a transaction that has read.
pub async fn begin(db: &mut SqliteConnection) -> Result<SqliteTransaction<'_>, Error> {
    Ok(db.begin_with("BEGIN IMMEDIATE").await?)
}

pub(crate) fn write_ahead_log(database: &Path) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push("-wal");
    name.into()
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
        // Not by opening it: closing any descriptor of a file drops all our locks on it. Another
        // program would then take the daemon for gone, and delete the log that it writes to.
        access(path, Access::READ_OK).map_err(|errno| Error::at(path)(errno.into()))?;
        // Without a write-ahead log the file is whole, and opening one would need a writable folder.
        let at_rest = !write_ahead_log(path).exists()
            && access(files::durable::parent(path), Access::WRITE_OK).is_err();
        let mut db = options(path).read_only(true).immutable(at_rest).connect().await?;
        Ok((!JOURNAL.check(&mut db).await?).then_some(Self { db }))
    }

    /// Hands each record of `span`, or of the whole file, to `take`, in order.
    pub async fn records(
        &mut self,
        span: Option<&Span>,
        depth: Depth,
        mut take: impl FnMut(Record) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut records = self.stream(span, depth);
        while let Some(record) = records.try_next().await? {
            take(record)?;
        }
        Ok(())
    }

    pub fn stream(&mut self, span: Option<&Span>, depth: Depth) -> Records<'_> {
        let query = match span {
            None => select("ORDER BY rowid", depth),
            Some(Span { journal, first, last, .. }) => {
                select("WHERE journal = ? AND seq BETWEEN ? AND ? ORDER BY seq", depth)
                    .bind(journal.clone())
                    .bind(*first)
                    .bind(*last)
            }
        };
        fetch(query, &mut self.db)
    }

    pub(crate) async fn of_kind(&mut self, kind: Kind) -> Result<Vec<Record>, Error> {
        let query = select("WHERE kind = ? ORDER BY rowid", Depth::Findings).bind(kind.to_string());
        fetch(query, &mut self.db).try_collect().await
    }

    /// The last record.
    pub async fn head(&mut self) -> Result<Option<Record>, Error> {
        head(&mut self.db).await
    }

    pub async fn close(self) -> Result<(), Error> {
        Ok(self.db.close().await?)
    }
}

pub(crate) type Records<'a> = BoxStream<'a, Result<Record, Error>>;
type Query = sqlx::query::Query<'static, Sqlite, SqliteArguments>;

/// A query for records that ends in `rest`, whose parameters are still to be bound.
pub fn select(rest: &'static str, depth: Depth) -> Query {
    let unread = match depth {
        Depth::Findings => "kind IN ('capture', 'evidence')",
        Depth::Evidence => "kind = 'capture'",
        Depth::Captures => "FALSE",
    };
    select_without_bodies_where(unread, rest)
}

pub fn select_without_bodies_where(unread: &'static str, rest: &'static str) -> Query {
    sqlx::query(AssertSqlSafe(format!(
        "SELECT seq, journal, vehicle, kind, time, moment, visit, operator, previous, digest, link, salt,
                CASE WHEN {unread} THEN NULL ELSE CAST(body AS BLOB) END
         FROM records {rest}"
    )))
}

pub fn fetch(query: Query, db: &mut SqliteConnection) -> Records<'_> {
    query.fetch(db).map(|row| record(&row?)).boxed()
}

pub(crate) async fn head(db: &mut SqliteConnection) -> Result<Option<Record>, Error> {
    fetch(select("ORDER BY rowid DESC LIMIT 1", Depth::Findings), db).try_next().await
}

/// Says whether the record was new. Only the archive ever has one already.
pub async fn insert(db: &mut SqliteConnection, record: &Record) -> Result<bool, Error> {
    let query = sqlx::query(
        "INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
    )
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
    Ok(query.execute(db).await?.rows_affected() > 0)
}

/// From a row with the table's columns in their order.
fn record(row: &SqliteRow) -> Result<Record, Error> {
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
