use archive::Archive;
use jiff::Timestamp;
use jiff::civil::Date;
use journal::entry::Entry;
use journal::{Batch, Kind};
use method::work::WorkList;
use method::{Moment, Operator, OperatorId, Rules, in_belgium};
use plan::places::{Place, first_unknown};
use plan::{Folder, Outline, Plan};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::obligations::Obligations;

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

/// What a user chooses when a campaign begins.
pub struct Options {
    /// The plan's folder.
    pub plan: Folder,
    /// The operators that are measured. If this is empty, all are.
    pub operators: Vec<OperatorId>,
    /// Table 1, or the obligations that replace it.
    pub obligations: Obligations,
    /// The first day. Earlier visits are left out.
    pub from: Option<Date>,
    /// Whether the campaign is a rehearsal.
    pub rehearsal: bool,
}

impl Entry for Setup {
    const KIND: Kind = Kind::Campaign;
}

impl Setup {
    /// Begins a campaign in the archive at this `time`. An archive holds only one campaign.
    pub async fn begin(
        archive: &mut Archive,
        options: Options,
        time: Timestamp,
    ) -> Result<Self, Error> {
        let Options { plan: folder, operators: chosen, obligations, from, rehearsal } = options;
        let Obligations { mut operators, replaced: obligations_replaced } = obligations;
        operators.retain(|operator| chosen.is_empty() || chosen.contains(&operator.id));
        let read = || Ok((folder.plan()?, folder.places()?, folder.outline()?));
        let (plan, tables, outline) = read().map_err(Error::Plan)?;
        let [points, reserve] = tables.map(|table| table.places);
        if points.len() != plan.terms.points as usize {
            return Err(Error::PointsDiffer { drawn: plan.terms.points, listed: points.len() });
        }
        if !archive.office_records().await?.is_empty() {
            return Err(Error::AlreadyBegun);
        }
        let (begun, rules) = (in_belgium(time).date(), Rules::NEWEST);
        let setup = Self {
            plan,
            points,
            reserve,
            outline,
            operators,
            obligations_replaced,
            rehearsal,
            begun,
            from,
            rules,
        };
        archive.append_office(&Batch::new(time, Moment(0), None).with(None, &setup), 0).await?;
        Ok(setup)
    }

    /// Says why the visits from a work list would be left out of this campaign, if they would. The
    /// text continues a sentence that begins with the list's name.
    pub fn fault_in(&self, list: &WorkList) -> Option<String> {
        let points = list.tasks.iter().map(|task| (&task.point, task.position));
        if list.plan != self.plan.fingerprint {
            Some("belongs to another plan than the campaign's".into())
        } else if list.parameters.buffer != self.plan.terms.buffer {
            Some("has another buffer than its plan".into())
        } else if !list.parameters.follow_the_decision() && !self.rehearsal {
            Some("would make rehearsals".into())
        } else {
            first_unknown(self.places(), points)
                .map(|id| format!("has a point {id} that is not the plan's"))
        }
    }

    /// The drawn points, and then the reserve.
    pub fn places(&self) -> impl Iterator<Item = &Place> {
        self.points.iter().chain(&self.reserve)
    }
}
