//! The office's own chain of records: the campaign's setup and its reviews.

use journal::{Error, Kind, Record, known_rules};
use serde::Deserialize;

use crate::{Review, Setup};

/// What the office has recorded about a campaign.
pub(crate) struct OfficeRecords {
    pub setup: Setup,
    pub reviews: Vec<Review>,
    /// The number of records that were read.
    pub count: usize,
}

impl OfficeRecords {
    /// Reads the chain. A record of an unknown kind is an error, because it may change the verdict.
    pub(crate) fn read(records: &[Record]) -> Result<Self, Error> {
        let first =
            records.first().filter(|record| record.kind == Kind::Campaign).ok_or_else(|| {
                Error::Refused(
                    "this archive has no campaign yet: begin one with `roofbox campaign init`"
                        .into(),
                )
            })?;
        check_rules(first)?;
        let mut office = Self { setup: first.parse()?, reviews: Vec::new(), count: records.len() };
        for record in &records[1..] {
            match record.kind {
                Kind::Review => office.reviews.push(record.parse()?),
                _ => return Err(record.unreadable("its kind is unknown")),
            }
        }
        Ok(office)
    }
}

/// Refuses a record that names a newer version of the rules, with an error that names the version.
fn check_rules(record: &Record) -> Result<(), Error> {
    #[derive(Deserialize)]
    struct Version {
        rules: Option<u32>,
    }
    record.parse::<Version>()?.rules.map(known_rules).transpose().map(drop)
}
