//! Stores and reads the archive's records. In format 2, the bodies of `capture` and `evidence`
//! records are compressed, because they are nine tenths of a campaign's data.
//!
//! No flag marks a compressed body. It is recognised because it does not match its digest.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};

use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use journal::store::{self, Query};
use journal::{Kind, MAX_RECORD_BYTES, Record, entry};
use method::Rules;
use sqlx::SqliteConnection;

use crate::Error;

/// The number of rows that the archive's connection reads ahead.
pub(crate) const ROWS_AHEAD: usize = 128;
/// The most records that one statement inserts.
pub(crate) const RECORDS_PER_INSERT: usize = 64;
/// The smallest and the largest size of the page cache. Unlike a journal, the archive has an index of
/// random links, which needs a large cache.
pub(crate) const MIN_CACHE_KB: i64 = 8 << 10;
const MAX_CACHE_KB: i64 = 128 << 10;
/// A kilobyte of the page cache is enough for this many records in the index of links.
const RECORDS_PER_CACHED_KB: i64 = 6;
const ZLIB_FIRST_BYTE: u8 = 0x78;

fn is_bulky(record: &Record) -> bool {
    matches!(record.kind, Kind::Capture | Kind::Evidence)
}

/// Runs a query that [`store::select`] has built, and returns the records with their original bodies.
pub(crate) fn fetch(
    query: Query,
    db: &mut SqliteConnection,
) -> BoxStream<'_, Result<Record, journal::Error>> {
    store::in_bursts(store::fetch(query, db), ROWS_AHEAD).map_ok(decompressed).boxed()
}

/// Restores the record's body. One that cannot be decompressed stays as it is, so that the usual checks report the damage.
pub(crate) fn decompressed(mut record: Record) -> Record {
    let Some(stored @ [ZLIB_FIRST_BYTE, ..]) = record.body.as_deref() else { return record };
    let mut body = Vec::new();
    if is_bulky(&record)
        && record.has_wrong_body()
        && ZlibDecoder::new(stored).take(MAX_RECORD_BYTES as u64).read_to_end(&mut body).is_ok()
    {
        record.body = Some(body);
    }
    record
}

/// Adds the records of one delivery to the archive, within the caller's transaction.
pub(crate) struct Inserter {
    /// The compressor, once release 1 no longer needs to read the archive.
    encoder: Option<ZlibEncoder<Vec<u8>>>,
    /// The number of inserted records that the archive did not have before.
    pub(crate) new_records: u64,
}

impl Inserter {
    /// Prepares for at most `count` records.
    pub(crate) async fn begin(db: &mut SqliteConnection, count: i64) -> Result<Self, Error> {
        // Links are random, so each record changes a random page of their index. If that index did
        // not fit in the cache, SQLite would write and read a page for every record.
        let query = sqlx::query_scalar("SELECT ifnull(max(rowid), 0) FROM records");
        let held: i64 = query.fetch_one(&mut *db).await?;
        let kilobytes =
            (held.saturating_add(count) / RECORDS_PER_CACHED_KB).clamp(MIN_CACHE_KB, MAX_CACHE_KB);
        let pragma = sqlx::AssertSqlSafe(format!("PRAGMA cache_size = -{kilobytes}"));
        sqlx::query(pragma).execute(&mut *db).await?;

        let format: i64 = sqlx::query_scalar("PRAGMA user_version").fetch_one(db).await?;
        Ok(Self { encoder: (format > 1).then(new_encoder), new_records: 0 })
    }

    /// Inserts those of at most [`RECORDS_PER_INSERT`] records that the archive lacks.
    pub(crate) async fn insert(
        &mut self,
        db: &mut SqliteConnection,
        mut records: Vec<Record>,
    ) -> Result<(), Error> {
        let links: Vec<_> = records.iter().map(|record| &record.link).collect();
        let query = sqlx::query_scalar(
            "SELECT json_group_array(link) FROM records WHERE link IN (SELECT value FROM json_each(?))",
        );
        let known: String =
            query.bind(serde_json::json!(links).to_string()).fetch_one(&mut *db).await?;
        let known: BTreeSet<&str> = serde_json::from_str(&known).unwrap_or_default();
        records.retain(|record| !known.contains(record.link.as_str()));
        if records.is_empty() {
            return Ok(());
        }
        if self.encoder.is_none() && records.iter().any(begins_visit_under_later_rules) {
            crate::mark_as_format_2(db).await?;
            self.encoder = Some(new_encoder());
        }
        if let Some(encoder) = &mut self.encoder {
            for body in records.iter_mut().filter(|own| is_bulky(own)).flat_map(|own| &mut own.body)
            {
                *body = compress(encoder, body).expect("writing to memory cannot fail");
            }
        }
        self.new_records += store::insert_all(db, &records).await?;
        Ok(())
    }
}

fn begins_visit_under_later_rules(record: &Record) -> bool {
    record.kind == Kind::Visit
        && record.parse().is_ok_and(|start: entry::VisitStart| start.rules > Rules::V1.number())
}

fn new_encoder() -> ZlibEncoder<Vec<u8>> {
    ZlibEncoder::new(Vec::new(), Compression::fast())
}

fn compress(encoder: &mut ZlibEncoder<Vec<u8>>, body: &[u8]) -> io::Result<Vec<u8>> {
    encoder.write_all(body)?;
    encoder.reset(Vec::new())
}

#[cfg(test)]
mod tests {
    use sha2::{Digest, Sha256};

    use super::*;

    #[test]
    fn output_that_only_looks_compressed_is_read_back_unchanged() {
        let printed = compress(&mut new_encoder(), b"what a broken iperf3 might print").unwrap();
        let record: Record = serde_json::from_value(serde_json::json!({
            "seq": 1, "journal": "j", "vehicle": "v", "kind": "capture", "time": "2026-11-02T08:00:00Z", "moment": 0,
            "previous": "", "link": "", "salt": "", "digest": hex::encode(Sha256::digest(&printed)),
        }))
        .unwrap();
        for stored in [compress(&mut new_encoder(), &printed).unwrap(), printed.clone()] {
            let read = decompressed(Record { body: Some(stored), ..record.clone() });
            assert_eq!(read.body.as_ref(), Some(&printed));
        }
    }
}
