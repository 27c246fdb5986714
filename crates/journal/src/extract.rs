//! A journal file that is written once: the one in a bundle, or what is saved of a damaged one.

use std::path::Path;

use sqlx::sqlite::{SqliteJournalMode, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, SqliteConnection};

use crate::store::{self, JOURNAL};
use crate::{Error, Reader, Record};

/// A journal's table, for several journals at once.
const TABLE: &str = "CREATE TABLE records (seq INTEGER NOT NULL, journal TEXT NOT NULL, vehicle TEXT NOT NULL, \
    kind TEXT NOT NULL, time TEXT NOT NULL, moment INTEGER NOT NULL, visit TEXT, operator TEXT, \
    previous TEXT NOT NULL, digest TEXT NOT NULL, link TEXT NOT NULL, salt TEXT NOT NULL, body BLOB NOT NULL)";
/// Twice the most that a run's output may be.
pub(crate) const LARGEST_RECORD: usize = 2 * rig::iperf::LARGEST_OUTPUT;

pub(crate) struct Extract(SqliteConnection);

impl Extract {
    /// Nothing is synced: the caller does that once, before the file gets its name.
    pub(crate) async fn create(path: &Path) -> Result<Self, Error> {
        let options = store::options(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Off)
            .synchronous(SqliteSynchronous::Off);
        let options = options
            .pragma("application_id", JOURNAL.application_id.to_string())
            .pragma("user_version", JOURNAL.version.to_string());
        let mut db = options.connect().await?;
        for statement in ["BEGIN", TABLE] {
            sqlx::query(statement).execute(&mut db).await?;
        }
        Ok(Self(db))
    }

    pub(crate) async fn add(&mut self, record: &Record) -> Result<(), Error> {
        store::insert(&mut self.0, record).await.map(drop)
    }

    pub(crate) async fn finish(mut self) -> Result<(), Error> {
        sqlx::query("COMMIT").execute(&mut self.0).await?;
        Ok(self.0.close().await?)
    }

    /// Opens a file that may come from anyone, and should hold so many `records`. It is never
    /// written to, and is refused unless it is our one plain table: a view could run for ever.
    pub(crate) async fn open_untrusted(path: &Path, records: i64) -> Result<Reader, Error> {
        let options = store::options(path).read_only(true).immutable(true);
        let mut db = options
            .pragma("trusted_schema", "OFF")
            .pragma("cell_size_check", "ON")
            .connect()
            .await?;
        JOURNAL.check(&mut db).await?;
        let schema: Vec<Option<String>> =
            sqlx::query_scalar("SELECT sql FROM sqlite_schema LIMIT 2").fetch_all(&mut db).await?;
        if schema != [Some(TABLE.into())] {
            return Err(Error::Refused(
                "it holds other tables, views or triggers than a bundle's journal does".into(),
            ));
        }
        let largest: Option<i64> = sqlx::query_scalar(
            "SELECT max(size) FROM (SELECT octet_length(seq) + octet_length(journal) + octet_length(vehicle)
                 + octet_length(kind) + octet_length(time) + octet_length(moment) + ifnull(octet_length(visit), 0)
                 + ifnull(octet_length(operator), 0) + octet_length(previous) + octet_length(digest)
                 + octet_length(link) + octet_length(salt) + octet_length(body) AS size FROM records LIMIT ?)",
        )
        .bind(records + 1)
        .fetch_one(&mut db)
        .await?;
        if largest > Some(LARGEST_RECORD as i64) {
            return Err(Error::Refused(format!(
                "it has a record of more than {} MB, the limit",
                LARGEST_RECORD >> 20
            )));
        }
        Ok(Reader { db })
    }
}
