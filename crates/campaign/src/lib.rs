//! Derives the state of a campaign from the archive: which point each visit belongs to, which
//! result counts, and each operator's verdict.
//!
//! [`Setup`] is what was fixed when the campaign began. [`Campaign::load`] combines it with the
//! visits, the reviews and the server's logs. Each visit gets an [`Assignment`], and each [`Point`]
//! gets a [`Case`] for each operator, which lists that operator's [`Attempt`]s.
//! [`Campaign::verdicts`] counts the cases and returns the [`Verdicts`]. All of this is derived
//! from the records each time, so the order in which they were imported does not matter.
//!
//! Decisions are appended to the office's own chain of records: a [`Review`] through
//! [`Campaign::record_reviews`], and an amendment through [`proposal::Proposal`]. The [`package`] module
//! writes and verifies an operator's signed package, and [`table`] handles tables of results.
//!
//! This crate takes its rules from `method`, its records from `archive` and its points from `plan`.
//! The `report` crate presents it, and the command line calls it. The `daemon` crate uses its
//! [`obligations`].

pub mod amendment;
mod attempts;
pub mod calls;
mod cards;
mod case;
mod corroboration;
mod error;
pub mod fleet;
mod matching;
pub mod obligations;
mod office;
pub mod package;
pub mod proposal;
mod remaining;
mod replacement;
mod review;
mod review_limits;
mod server;
mod setup;
pub mod table;

use std::collections::{BTreeMap, BTreeSet};

use archive::{Archive, Detail, Remark, VisitsAndRemarks};
pub use case::{Attempt, Case};
pub use error::Error;
use jiff::civil::Date;
use journal::{StoredCall, StoredCheck, StoredVisit};
pub use matching::{Assignment, LeftOut};
use method::{
    Coverage, Judgement, Operator, OperatorId, PointCounts, PointId, ReviewStatus, Rules,
    ServerLog, in_belgium,
};
use office::OfficeRecords;
use plan::places::Place;
pub use review::{Ground, Review, ReviewAction, ReviewedResult};
use serde::{Deserialize, Serialize};
pub use server::{MatchedServerLogs, ServerSummary};
pub use setup::{Options, Setup, check_first_day};

/// The state of a campaign, derived from the archive at one moment.
pub struct Campaign {
    /// The setup with every amendment applied.
    pub setup: Setup,
    /// The amendments, oldest first.
    pub amendments: Vec<amendment::Amendment>,
    /// The reviews, in the order in which they were recorded.
    pub reviews: Vec<Review>,
    /// All the visits in the archive, including those that are left out, sorted by start time.
    pub visits: Vec<StoredVisit>,
    /// The assignment of each visit, at the same index as in `visits`.
    pub assignments: Vec<Assignment>,
    /// The technicians' notes, and their reasons for skipping points.
    pub remarks: Vec<Remark>,
    /// The ids of the visits whose records conflict.
    disputed: BTreeSet<String>,
    /// The check downloads, sorted by time.
    checks: Vec<StoredCheck>,
    /// The test calls of each visit, by its id.
    calls: BTreeMap<String, Vec<StoredCall>>,
    /// The test server's logs, matched with the visits.
    pub server: MatchedServerLogs,
    /// The N points that count, in the order of the draw.
    pub points: Vec<Point>,
    /// For each unmeasurable point, the review that closed it and the id of the reserve point that
    /// replaced it.
    pub replaced: Vec<(Review, PointId)>,
    /// The points that were closed as unmeasurable but still count, because a visit from before the
    /// closing turned out to have measured them.
    pub reopened: BTreeSet<PointId>,
    /// The numbers of the withdrawals that have no effect, because a visit had already followed from
    /// their review.
    pub ignored_withdrawals: BTreeSet<i64>,
    /// The day whose obligations apply, as a package states it. It is `None` outside a package. The
    /// package cannot derive this day alone, because another operator's result may have set it.
    stated_day: Option<Date>,
    /// The number of records in the office's chain when the campaign was read.
    office_records: usize,
}

/// A test point with every operator's results there.
pub struct Point {
    /// The point's id, position and stop, from the plan.
    pub place: Place,
    /// The case of each of the campaign's operators.
    pub cases: BTreeMap<OperatorId, Case>,
    /// Whether a visit that a reviewer has yet to assign may belong to this point.
    pub contested: bool,
}

impl Point {
    /// Returns whether no operator has a complete result at this point.
    pub fn is_unmeasured(&self) -> bool {
        self.cases.values().all(|case| case.first_complete().is_none())
    }
}

/// One operator's verdict over the whole campaign.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OperatorVerdict {
    /// The verdict and its figures, based on the results that count.
    #[serde(flatten)]
    pub judgement: Judgement,
    /// The same calculation on first results alone. It is reported too, because second measurements
    /// favour the operator.
    pub first_results: Judgement,
}

/// The verdicts of all the operators in a campaign, or in a table of results.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdicts {
    /// The day whose obligations apply.
    pub on: Date,
    /// Whether these verdicts come from a rehearsal, and so are not real.
    pub rehearsal: bool,
    /// The version of the rules that gave these verdicts.
    pub rules: Rules,
    /// The verdict of each operator.
    pub operators: BTreeMap<OperatorId, OperatorVerdict>,
}

impl Campaign {
    /// Reads the archive and derives the campaign from it.
    pub async fn load(archive: &mut Archive, detail: Detail) -> Result<Self, Error> {
        let office = OfficeRecords::read(&archive.office_records().await?)?;
        Self::derive(archive, office, detail).await
    }

    /// Reads the snapshots and the watches of the runs that appear in an operator's dossiers.
    pub async fn read_watches_of_dossiers(&mut self, archive: &mut Archive) -> Result<(), Error> {
        let mut shown: BTreeMap<String, Vec<&OperatorId>> = BTreeMap::new();
        let cases = self.points.iter().flat_map(|point| &point.cases);
        for (operator, case) in cases.filter(|(_, case)| case.has_dossier()) {
            for attempt in &case.attempts {
                shown.entry(self.visits[attempt.visit].id.clone()).or_default().push(operator);
            }
        }
        let reduce = |visit: &mut StoredVisit| {
            let operators = shown.get(&visit.id).map_or(&[][..], Vec::as_slice);
            let others =
                visit.runs.iter_mut().filter(|own| !operators.contains(&&own.run.operator));
            others.for_each(journal::StoredRun::summarise_evidence);
            Detail::Watches.reduce(visit);
        };
        let visits = self.visits.iter_mut().filter(|visit| shown.contains_key(&visit.id)).collect();
        Ok(archive.read_runs_again(visits, self.setup.rules, reduce).await?)
    }

    /// Applies the reviews that were recorded since the campaign was read. That is much quicker than
    /// loading it again. Returns false, and changes nothing, if the campaign was also amended.
    pub async fn apply_new_reviews(&mut self, archive: &mut Archive) -> Result<bool, Error> {
        if archive.office_record_count().await? == self.office_records {
            return Ok(true);
        }
        let office = OfficeRecords::read(&archive.office_records().await?)?;
        if office.amendments.len() != self.amendments.len() {
            return Ok(false);
        }
        let (all, disputed) =
            (std::mem::take(&mut self.visits), std::mem::take(&mut self.disputed));
        let visits = VisitsAndRemarks { all, disputed, ..VisitsAndRemarks::default() };
        self.assignments = matching::assign_visits(&self.setup, &visits, &office.reviews);
        (self.visits, self.disputed) = (visits.all, visits.disputed);
        (self.reviews, self.office_records) = (office.reviews, office.count);
        (self.replaced, self.reopened, self.ignored_withdrawals) = Default::default();
        self.select_counting_points();
        Ok(true)
    }

    async fn derive(
        archive: &mut Archive,
        office: OfficeRecords,
        detail: Detail,
    ) -> Result<Self, Error> {
        let logs = archive.server_logs();
        let visits = archive.visits_judged_under(office.setup.rules, detail).await;
        let logs = logs.await?.all;
        Ok(Self::new(office, visits?, logs, None))
    }

    /// Derives the campaign from records.
    ///
    /// To verify a package, `only` is its statement. The campaign then has just that operator, and
    /// takes from the statement the facts that depend on other operators' results.
    fn new(
        OfficeRecords { mut setup, amendments, reviews, count, .. }: OfficeRecords,
        visits: VisitsAndRemarks,
        logs: Vec<ServerLog>,
        only: Option<&package::VerdictStatement>,
    ) -> Self {
        let assignments = matching::assign_visits(&setup, &visits, &reviews);
        setup.operators.retain(|operator| only.is_none_or(|only| operator.id == only.operator));
        let mut campaign = Self {
            setup,
            amendments,
            reviews,
            server: MatchedServerLogs::new(logs, &visits),
            disputed: visits.disputed,
            checks: visits.checks,
            calls: visits.calls,
            visits: visits.all,
            assignments,
            remarks: visits.remarks,
            points: Vec::new(),
            replaced: Vec::new(),
            reopened: only.map(|only| only.reopened.clone()).unwrap_or_default(),
            ignored_withdrawals: BTreeSet::new(),
            stated_day: only.map(|only| only.on),
            office_records: count,
        };
        campaign.select_counting_points();
        campaign
    }

    /// Returns the day whose obligations apply (ours).
    ///
    /// This is the day of the first visit that gave any operator a complete result. Until there is
    /// such a visit, it is the day on which the campaign was begun. A visit whose clock was not
    /// checked against GPS sets the day only if no visit with a checked clock does.
    pub fn obligations_day(&self) -> Date {
        let day = |visit: &StoredVisit| {
            (visit.started_by_gps().is_none(), in_belgium(visit.started).date())
        };
        let firsts = self
            .points
            .iter()
            .flat_map(|point| point.cases.values())
            .filter_map(Case::first_complete);
        let stated =
            self.counted_visits().map(day).filter(|&(_, day)| Some(day) == self.stated_day);
        firsts
            .map(|attempt| day(&self.visits[attempt.visit]))
            .chain(stated)
            .min()
            .map_or(self.setup.begun, |(_, day)| day)
    }

    /// Returns the visits that belong to a point in use, sorted by start time.
    pub fn counted_visits(&self) -> impl DoubleEndedIterator<Item = &StoredVisit> {
        self.visits
            .iter()
            .zip(&self.assignments)
            .filter(|(_, assignment)| matches!(assignment, Assignment::At(_)))
            .map(|(visit, _)| visit)
    }

    /// Returns each point together with this operator's case at that point.
    pub fn cases<'a>(
        &'a self,
        operator: &'a OperatorId,
    ) -> impl Iterator<Item = (&'a Point, &'a Case)> {
        self.points.iter().filter_map(move |point| Some((point, point.cases.get(operator)?)))
    }

    /// Calculates every operator's verdict from the current results.
    pub fn verdicts(&self) -> Verdicts {
        let on = self.obligations_day();
        let verdict = |operator: &Operator| {
            let (mut count, mut first) = (PointCounts::default(), PointCounts::default());
            let is_covered = |attempt: &Attempt| attempt.result.result == Coverage::Covered;
            for (point, case) in self.cases(&operator.id) {
                count.add(
                    case.counting_attempt().map(is_covered),
                    point.contested || case.could_change(),
                );
                first.add(case.first_complete().map(is_covered), point.contested);
            }
            let [judgement, first_results] =
                [count, first].map(|count| count.judge(operator.share_on(on)));
            (operator.id.clone(), OperatorVerdict { judgement, first_results })
        };
        Verdicts {
            on,
            rehearsal: self.setup.rehearsal,
            rules: self.setup.rules,
            operators: self.setup.operators.iter().map(verdict).collect(),
        }
    }

    /// Returns whether anything still has to be measured, reviewed or assigned.
    pub fn is_open(&self) -> bool {
        self.points.iter().flat_map(|point| point.cases.values()).any(Case::could_change)
            || self
                .assignments
                .iter()
                .any(|assignment| matches!(assignment, Assignment::Ambiguous(_)))
    }

    /// Returns whether `review` has a withdrawal that has effect.
    pub fn is_withdrawn(&self, review: &Review) -> bool {
        review
            .withdrawal(&self.reviews)
            .is_some_and(|own| !self.ignored_withdrawals.contains(&own.number))
    }

    /// Returns the technicians' remarks about this point, and about the visits that belong to it.
    pub fn remarks_on<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = &'a Remark> {
        let visits = move || point.cases.values().flat_map(|case| &case.attempts);
        self.remarks.iter().filter(move |remark| {
            remark.point.as_ref() == Some(&point.place.id)
                || visits().any(|own| remark.visit.as_ref() == Some(&self.visits[own.visit].id))
        })
    }

    /// Returns the remarks with which technicians skipped points that still have no result.
    pub fn open_skip_remarks(&self) -> impl Iterator<Item = &Remark> {
        let remarks = self.points.iter().filter(|point| point.is_unmeasured());
        remarks.flat_map(|point| self.remarks_on(point)).filter(|remark| remark.skipped)
    }

    /// Returns the cases that await a review, in the order of the draw.
    pub fn review_queue(&self) -> impl Iterator<Item = (&Point, &OperatorId, &Case)> {
        let cases = self
            .points
            .iter()
            .flat_map(|point| point.cases.iter().map(move |(id, case)| (point, id, case)));
        cases.filter(|(.., case)| matches!(case.status, ReviewStatus::ToReview(_)))
    }

    /// Returns the visits that a reviewer must assign to a point, each with its candidate points.
    pub fn ambiguous_visits(&self) -> impl Iterator<Item = (&StoredVisit, &[PointId])> {
        self.visits.iter().zip(&self.assignments).filter_map(|(visit, assignment)| match assignment
        {
            Assignment::Ambiguous(points) => Some((visit, &points[..])),
            _ => None,
        })
    }
}
