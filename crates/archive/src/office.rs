//! The office's own records: the campaign and its reviews, append-only and chained like a journal.

use futures_util::TryStreamExt;
use journal::store::{self, fetch, select};
use journal::{Batch, Depth, Kind, Record};

use super::Archive;
use crate::Error;

/// Stands where a vehicle's id would.
pub const OFFICE: &str = "office";

impl Archive {
    /// In order, with their chain checked.
    pub async fn office_records(&mut self) -> Result<Vec<Record>, Error> {
        let query = select("WHERE vehicle = ? ORDER BY seq", Depth::Captures).bind(OFFICE);
        let records: Vec<_> = fetch(query, &mut self.db).try_collect().await?;
        let befores = [None].into_iter().chain(records.iter().map(Some));
        let checked =
            records.iter().zip(befores).try_for_each(|(record, before)| record.check(before));
        checked.map_err(Error::OfficeChainBroken)?;
        Ok(records)
    }

    /// Appends to the office's chain, unless someone else has since it had `known` records.
    pub async fn append_office(&mut self, batch: &Batch, known: usize) -> Result<(), Error> {
        let mut transaction = store::begin(&mut self.db).await?;
        let query =
            select("WHERE vehicle = ? ORDER BY seq DESC LIMIT 1", Depth::Findings).bind(OFFICE);
        let head = fetch(query, &mut transaction).try_next().await?;
        if head.as_ref().map_or(0, |head| head.seq) != known as i64 {
            return Err(Error::ConcurrentWrite);
        }
        if batch.records().iter().any(|record| record.kind != Kind::Review) {
            super::mark_as_format_2(&mut transaction).await?;
        }
        batch.chain_to(head, OFFICE, &mut transaction).await?;
        Ok(transaction.commit().await?)
    }
}
