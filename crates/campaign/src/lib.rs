//! A campaign in the archive: which visit is of which point, which result counts, the reviews, and
//! each operator's verdict. All of it is derived from the records, so the order of imports is
//! nothing to it.

pub mod amendment;
mod attempts;
mod corroboration;
mod error;
mod matching;
pub mod obligations;
mod office;
pub mod package;
pub mod proposal;
mod review;
mod review_limits;
mod server;
mod setup;
pub mod table;

use std::collections::{BTreeMap, BTreeSet};

use archive::{Archive, Remark, Visits};
pub use attempts::{Attempt, Case};
pub use error::Error;
use jiff::civil::Date;
use journal::StoredVisit;
pub use matching::{Assignment, LeftOut};
use method::{
    Count, Coverage, Judgement, Operator, OperatorId, PointId, ReviewStatus, Rules, ServerLog,
    in_belgium,
};
use office::OfficeRecords;
use plan::places::Place;
pub use review::{Ground, Review, ReviewAction};
use serde::{Deserialize, Serialize};
pub use server::{Server, ServerTally};
pub use setup::{Options, Setup};

pub struct Campaign {
    /// The setup with every amendment applied.
    pub setup: Setup,
    /// The amendments, oldest first.
    pub amendments: Vec<amendment::Amendment>,
    pub reviews: Vec<Review>,
    /// By their start.
    pub visits: Vec<StoredVisit>,
    /// What became of each of the visits.
    pub assignments: Vec<Assignment>,
    pub remarks: Vec<Remark>,
    pub server: Server,
    /// The N points that count, in drawn order.
    pub points: Vec<Point>,
    /// Each unmeasurable point's closing review, and the point that took its place.
    pub replaced: Vec<(Review, PointId)>,
    /// Points that were closed as unmeasurable, but had a complete result by then after all.
    pub reopened: BTreeSet<PointId>,
    /// In a package: the first day as the office states it. Another operator's result may have set it.
    stated_day: Option<Date>,
    /// How many records the office's chain has.
    office_records: usize,
}

pub struct Point {
    pub place: Place,
    pub cases: BTreeMap<OperatorId, Case>,
    /// Whether a visit that awaits a reviewer's decision may be of this point.
    pub contested: bool,
}

impl Point {
    /// Whether no operator has a complete result here.
    pub fn is_unmeasured(&self) -> bool {
        self.cases.values().all(|case| case.first().is_none())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OperatorVerdict {
    #[serde(flatten)]
    pub judgement: Judgement,
    /// Second chances favour the operator, so this is given too.
    pub first_results: Judgement,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdicts {
    /// The day whose obligations apply.
    pub on: Date,
    pub rehearsal: bool,
    /// The version of the rules that gave these verdicts.
    pub rules: Rules,
    pub operators: BTreeMap<OperatorId, OperatorVerdict>,
}

impl Campaign {
    pub async fn load(archive: &mut Archive, with_evidence: bool) -> Result<Self, Error> {
        let office = OfficeRecords::read(&archive.office_records().await?)?;
        Self::derive(archive, office, with_evidence).await
    }

    async fn derive(
        archive: &mut Archive,
        office: OfficeRecords,
        with_evidence: bool,
    ) -> Result<Self, Error> {
        let logs = archive.server_logs().await?.all;
        let visits = archive.visits_under(office.setup.rules, with_evidence).await?;
        Ok(Self::new(office, visits, logs, None))
    }

    /// With `only`, from one operator's records. The statement adds what rests on others' results.
    fn new(
        OfficeRecords { mut setup, amendments, reviews, count, .. }: OfficeRecords,
        visits: Visits,
        logs: Vec<ServerLog>,
        only: Option<&package::Statement>,
    ) -> Self {
        let assignments = matching::assignments(&setup, &visits, &reviews);
        setup.operators.retain(|operator| only.is_none_or(|only| operator.id == only.operator));
        let mut campaign = Self {
            setup,
            amendments,
            reviews,
            server: Server::new(logs, &visits.all),
            visits: visits.all,
            assignments,
            remarks: visits.remarks,
            points: Vec::new(),
            replaced: Vec::new(),
            reopened: only.map(|only| only.reopened.clone()).unwrap_or_default(),
            stated_day: only.map(|only| only.on),
            office_records: count,
        };
        campaign.settle_points();
        campaign
    }

    fn settle_points(&mut self) {
        let mut all = attempts::points(self);
        let mut reserve = all.split_off(self.setup.points.len()).into_iter();
        for review in self.reviews.iter().filter(|review| review.act == ReviewAction::Unmeasurable)
        {
            let Some(index) =
                all.iter().position(|point| Some(&point.place.id) == review.point.as_ref())
            else {
                continue;
            };
            // A result that only reached the office later must not be lost to the closing.
            let firsts = all[index].cases.values().filter_map(Case::first);
            if firsts.into_iter().any(|attempt| self.visits[attempt.visit].started <= review.time) {
                self.reopened.insert(all[index].place.id.clone());
            }
            if let Some(next) =
                (!self.reopened.contains(&all[index].place.id)).then(|| reserve.next()).flatten()
            {
                self.replaced.push((review.clone(), next.place.id.clone()));
                all.remove(index);
                all.push(next);
            }
        }
        let counted: BTreeSet<_> = all.iter().map(|point| &point.place.id).collect();
        for assignment in &mut self.assignments {
            if matches!(assignment, Assignment::At(id) if !counted.contains(id)) {
                *assignment = Assignment::LeftOut(LeftOut::PointNotInUse);
            }
        }
        self.points = all;
    }

    /// The day whose obligations apply (ours): that of the first visit that gave any operator a
    /// complete result, and until then the day on which the campaign was begun. A clock that GPS
    /// has not checked sets it only if no other does.
    pub fn on(&self) -> Date {
        let day = |visit: &StoredVisit| {
            (visit.started_by_gps().is_none(), in_belgium(visit.started).date())
        };
        let firsts =
            self.points.iter().flat_map(|point| point.cases.values()).filter_map(Case::first);
        let stated =
            self.counted_visits().map(day).filter(|&(_, day)| Some(day) == self.stated_day);
        firsts
            .map(|attempt| day(&self.visits[attempt.visit]))
            .chain(stated)
            .min()
            .map_or(self.setup.begun, |(_, day)| day)
    }

    pub fn counted_visits(&self) -> impl DoubleEndedIterator<Item = &StoredVisit> {
        self.visits
            .iter()
            .zip(&self.assignments)
            .filter(|(_, assignment)| matches!(assignment, Assignment::At(_)))
            .map(|(visit, _)| visit)
    }

    /// Each point with this operator's case at it.
    pub fn cases<'a>(
        &'a self,
        operator: &'a OperatorId,
    ) -> impl Iterator<Item = (&'a Point, &'a Case)> {
        self.points.iter().filter_map(move |point| Some((point, point.cases.get(operator)?)))
    }

    pub fn verdicts(&self) -> Verdicts {
        let on = self.on();
        let verdict = |operator: &Operator| {
            let (mut count, mut first) = (Count::default(), Count::default());
            let is_covered = |attempt: &Attempt| attempt.result.result == Coverage::Covered;
            for (point, case) in self.cases(&operator.id) {
                count.add(case.counting().map(is_covered), point.contested || case.could_change());
                first.add(case.first().map(is_covered), point.contested);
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

    /// Whether anything is still to be measured, reviewed or decided.
    pub fn is_open(&self) -> bool {
        self.points.iter().flat_map(|point| point.cases.values()).any(Case::could_change)
            || self
                .assignments
                .iter()
                .any(|assignment| matches!(assignment, Assignment::Ambiguous(_)))
    }

    /// The points that need another visit, each with the first day on which it may be made.
    pub fn to_measure(&self) -> Vec<Place> {
        let day_after = |visit: &StoredVisit| in_belgium(visit.started).date().tomorrow().ok();
        // A vehicle takes such a point for done, until a list asks for a later result.
        let mut in_vain = BTreeMap::new();
        for (visit, assignment) in self.visits.iter().zip(&self.assignments) {
            let is_left_out = matches!(
                assignment,
                Assignment::LeftOut(
                    LeftOut::OtherSettings | LeftOut::BeforeTheCampaign | LeftOut::TwoHistories,
                )
            );
            if is_left_out || visit.runs.iter().any(|run| run.rules_differ) {
                in_vain.insert(visit.setup().point.as_ref(), day_after(visit));
            }
        }
        let task = |point: &Point| {
            let again = point
                .cases
                .values()
                .filter(|case| matches!(case.status, ReviewStatus::ToMeasureAgain(_)));
            let again = again.filter_map(|case| day_after(&self.visits[case.first()?.visit])).max();
            let not_before = again.max(in_vain.get(&Some(&point.place.id)).copied().flatten());
            let missing = point.cases.values().any(|case| case.status == ReviewStatus::Missing);
            (missing || again.is_some()).then(|| Place { not_before, ..point.place.clone() })
        };
        self.points.iter().filter_map(task).collect()
    }

    /// What technicians said at this point, or of a visit that is of it.
    pub fn remarks_on<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = &'a Remark> {
        let visits = move || point.cases.values().flat_map(|case| &case.attempts);
        self.remarks.iter().filter(move |remark| {
            remark.point.as_ref() == Some(&point.place.id)
                || visits().any(|own| remark.visit.as_ref() == Some(&self.visits[own.visit].id))
        })
    }

    /// The reasons for which points that have no result yet were passed over.
    pub fn skips(&self) -> impl Iterator<Item = &Remark> {
        let remarks = self.points.iter().filter(|point| point.is_unmeasured());
        remarks.flat_map(|point| self.remarks_on(point)).filter(|remark| remark.skipped)
    }

    /// The results that await a reviewer, in drawn order.
    pub fn queue(&self) -> impl Iterator<Item = (&Point, &OperatorId, &Case)> {
        let cases = self
            .points
            .iter()
            .flat_map(|point| point.cases.iter().map(move |(id, case)| (point, id, case)));
        cases.filter(|(.., case)| matches!(case.status, ReviewStatus::ToReview(_)))
    }

    /// The visits that a reviewer must give to a point, each with the points that it may be of.
    pub fn ambiguous(&self) -> impl Iterator<Item = (&StoredVisit, &[PointId])> {
        self.visits.iter().zip(&self.assignments).filter_map(|(visit, assignment)| match assignment
        {
            Assignment::Ambiguous(points) => Some((visit, &points[..])),
            _ => None,
        })
    }
}
