use archive::Archive;
use jiff::Timestamp;
use jiff::civil::Date;
use journal::entry::Entry;
use journal::{Batch, Kind};
use method::{Moment, Operator, Rules};
use plan::places::Place;
use plan::{Outline, Plan};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::office::OfficeRecords;

/// All that is fixed when a campaign begins: the first record of the office's chain.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub plan: Plan,
    pub points: Vec<Place>,
    pub reserve: Vec<Place>,
    pub outline: Outline,
    /// Those that are measured, with their obligations.
    pub operators: Vec<Operator>,
    /// Whether those obligations are other than Table 1's.
    pub obligations_replaced: bool,
    /// A rehearsal takes rehearsals, and every page says so.
    pub rehearsal: bool,
    /// The day of this record.
    pub begun: Date,
    /// Visits before this day are not of this campaign.
    pub from: Option<Date>,
    /// The version of the rules that judges every visit. Release 1 stored none, and had version 1.
    #[serde(default)]
    pub rules: Rules,
}

impl Entry for Setup {
    const KIND: Kind = Kind::Campaign;
}

impl Setup {
    /// An archive holds one campaign.
    pub async fn begin(&self, archive: &mut Archive, time: Timestamp) -> Result<(), Error> {
        if !archive.office_records().await?.is_empty() {
            return Err(Error::AlreadyBegun);
        }
        Ok(archive.append_office(&Batch::new(time, Moment(0), None).with(None, self), 0).await?)
    }

    /// Reads the archive's setup with its amendments applied. It is `None` before `campaign init`.
    pub async fn load(archive: &mut Archive) -> Result<Option<Self>, Error> {
        let records = archive.office_records().await?;
        (!records.is_empty()).then(|| Ok(OfficeRecords::read(&records)?.setup)).transpose()
    }

    /// The drawn points, and then the reserve.
    pub fn places(&self) -> impl Iterator<Item = &Place> {
        self.points.iter().chain(&self.reserve)
    }
}
