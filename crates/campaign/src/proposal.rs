//! Works out what an amendment would change, and records it.

use std::collections::{BTreeMap, BTreeSet};

use archive::{Archive, Detail};
use jiff::Timestamp;
use jiff::civil::Date;
use journal::Batch;
use method::{Moment, Operator, OperatorId, PointId, Rules};

use crate::amendment::{AmendableTerms, Amendment, Change, Changes, CountingResult};
use crate::obligations::Obligations;
use crate::office::OfficeRecords;
use crate::review_limits::check_name_and_reason;
use crate::{Campaign, Error, Setup, Verdicts};

/// The changes that a user asks for. A field that is `None` or empty leaves that term unchanged.
pub struct AmendmentRequest {
    /// The new version of the rules.
    pub rules: Option<Rules>,
    /// The new first day.
    pub from: Option<Date>,
    /// All the operators that are measured from now on.
    pub operators: Vec<OperatorId>,
    /// The obligations in which to look up an operator that is new to the campaign.
    pub obligations: Obligations,
}

/// An amendment that has been worked out but not recorded.
pub struct Proposal {
    /// The amendment, still without a name and a reason.
    pub amendment: Amendment,
    /// The verdicts without the amendment, and with it.
    pub verdicts: [Verdicts; 2],
    office_records: usize,
}

impl Setup {
    /// Returns the parts of the setup that an amendment can change.
    pub fn terms(&self) -> AmendableTerms {
        let operators = self.operators.iter().map(|operator| operator.id.clone()).collect();
        AmendableTerms { rules: self.rules, from: self.from, operators }
    }
}

impl Proposal {
    /// Derives the campaign with and without the requested change, and compares the two.
    pub async fn new(archive: &mut Archive, request: AmendmentRequest) -> Result<Self, Error> {
        let mut office = OfficeRecords::read(&archive.office_records().await?)?;
        let mut amendment = draft_amendment(&office, request)?;
        let before = Campaign::derive(archive, office.clone(), Detail::Findings).await?;
        office.amend(amendment.clone());
        let after = Campaign::derive(archive, office, Detail::Findings).await?;

        let [old, new] = [&before, &after].map(counting_results);
        for key @ (point, operator) in old.keys().chain(new.keys()).collect::<BTreeSet<_>>() {
            let [before, after] = [&old, &new].map(|results| results.get(key).cloned());
            let (point, operator) = ((*point).clone(), (*operator).clone());
            amendment.changed.extend((before != after).then_some(Change {
                point,
                operator,
                before,
                after,
            }));
        }
        let verdicts = [before.verdicts(), after.verdicts()];
        Ok(Self { amendment, verdicts, office_records: before.office_records })
    }

    /// Appends the amendment to the office's chain, with its author's name and the reason.
    pub async fn record(
        &mut self,
        archive: &mut Archive,
        by: &str,
        reason: &str,
    ) -> Result<(), Error> {
        let amendment = &mut self.amendment;
        if amendment.before == amendment.after {
            return Err(Error::NothingToAmend);
        }
        [amendment.by, amendment.reason] = check_name_and_reason(by, reason)?;
        let mut by_operator = BTreeMap::<_, Vec<_>>::new();
        for change in &amendment.changed {
            by_operator.entry(&change.operator).or_default().push(change.clone());
        }
        let public = Amendment { changed: Vec::new(), ..amendment.clone() };
        let mut batch = Batch::new(amendment.time, Moment(0), None).with_entry(None, &public);
        for (operator, changed) in by_operator {
            batch = batch.with_entry(Some(operator), &Changes(changed));
        }
        Ok(archive.append_office_records(&batch, self.office_records).await?)
    }
}

fn draft_amendment(office: &OfficeRecords, request: AmendmentRequest) -> Result<Amendment, Error> {
    let before = office.setup.terms();
    let (mut operators, mut added) = (before.operators.clone(), Vec::new());
    if !request.operators.is_empty() {
        operators.retain(|id| request.operators.contains(id));
    }
    for id in &request.operators {
        if operators.contains(id) {
            continue;
        }
        operators.push(id.clone());
        if office.all_operators.iter().all(|known| known.id != *id) {
            added.push(new_operator(&office.setup, &request, id)?);
        }
    }
    Ok(Amendment {
        time: Timestamp::now(),
        by: String::new(),
        reason: String::new(),
        after: AmendableTerms {
            rules: request.rules.unwrap_or(before.rules),
            from: request.from.or(before.from),
            operators,
        },
        before,
        obligations_replaced: request.obligations.replaced && !added.is_empty(),
        added,
        changed: Vec::new(),
    })
}

fn new_operator(
    setup: &Setup,
    request: &AmendmentRequest,
    id: &OperatorId,
) -> Result<Operator, Error> {
    if setup.obligations_replaced && !request.obligations.replaced {
        return Err(Error::ObligationsNeeded(id.clone()));
    }
    let found = request.obligations.find(id).cloned();
    found.ok_or_else(|| Error::UnknownOperator(id.clone()))
}

fn counting_results(campaign: &Campaign) -> BTreeMap<(&PointId, &OperatorId), CountingResult> {
    let mut results = BTreeMap::new();
    for point in &campaign.points {
        for (operator, case) in &point.cases {
            let Some(attempt) = case.counting_attempt() else { continue };
            let counting = CountingResult {
                visit: campaign.visits[attempt.visit].id.clone(),
                result: attempt.result.result,
                mbps: attempt.result.mbps,
                doubts: attempt.result.doubts.clone(),
            };
            results.insert((&point.place.id, operator), counting);
        }
    }
    results
}
