//! A visit as users see it in JSON. Scripts depend on these names.

use std::collections::BTreeMap;

use jiff::Timestamp;
use method::{
    Buffer, Cause, Declaration, Ending, NoService, OperatorId, OperatorResult, Outcome, PhoneName,
    PointId, Position, Reading, Rules, Speed, Standstill, VisitEnd, Witness,
};
use parsers::identity::Identity;
use serde::{Deserialize, Serialize};

use crate::{StoredRun, StoredVisit};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VisitReport {
    pub id: String,
    pub vehicle: String,
    pub point: Option<PointId>,
    pub started: Timestamp,
    /// The time of the last good fix, to hold against `started`.
    pub gps_time: Option<Timestamp>,
    pub rehearsal: bool,
    /// The version of the rules under which the visit was measured.
    pub rules: Rules,
    pub seconds: u16,
    pub buffer: Buffer,
    pub position: Option<Position>,
    pub standstill: Standstill,
    pub declaration: Option<Declaration>,
    /// `None` while the visit is under way.
    pub end: Option<VisitEnd>,
    pub abort_reason: Option<String>,
    /// In the order they happened, void ones included.
    pub runs: Vec<RunReport>,
    pub witnesses: Vec<Witness>,
    pub operators: BTreeMap<OperatorId, OperatorResult>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunReport {
    pub number: usize,
    pub phone: PhoneName,
    pub operator: OperatorId,
    pub started: Option<Timestamp>,
    pub outcome: Outcome,
    pub cause: Option<Cause>,
    pub no_service: Option<NoService>,
    pub mbps: Option<Speed>,
    pub samples: Vec<Speed>,
    pub ending: Option<Ending>,
    /// The raw words for what went wrong.
    pub error: Option<String>,
    pub standstill: Standstill,
    pub fixes: usize,
    pub bytes: u64,
    /// The server port of each try.
    pub ports: Vec<u16>,
    pub device: Option<Identity>,
    pub before: Option<Reading>,
    pub after: Option<Reading>,
}

impl From<&StoredVisit> for VisitReport {
    fn from(visit: &StoredVisit) -> Self {
        let (setup, ended) = (visit.setup(), visit.ended.as_ref());
        Self {
            id: visit.id.clone(),
            vehicle: visit.vehicle.clone(),
            point: setup.point.clone(),
            started: whole_seconds(visit.started),
            gps_time: setup.fix.and_then(|fix| fix.time),
            rehearsal: setup.rehearsal,
            rules: setup.rules,
            seconds: setup.parameters.seconds,
            buffer: setup.parameters.buffer,
            position: visit.stood_at(),
            standstill: ended.map_or(Standstill::Unproven, |ended| ended.standstill),
            declaration: setup.declaration.clone(),
            end: ended.map(|ended| ended.end),
            abort_reason: ended.and_then(|ended| ended.reason.clone()),
            runs: visit.runs.iter().map(|run| RunReport::new(visit, run)).collect(),
            witnesses: visit.judged_witnesses(),
            operators: visit.results.clone(),
        }
    }
}

impl RunReport {
    fn new(visit: &StoredVisit, stored: &StoredRun) -> Self {
        let method::Run { phone, operator, finding, observed } = stored.run.clone();
        let evidence = stored.evidence.as_ref();
        let snapshots = evidence.map_or(&[][..], |evidence| &evidence.snapshots);
        let reading = |snapshot: &method::PhoneSnapshot| {
            Some(snapshot.reading.clone()).filter(|_| snapshot.trouble.is_none())
        };
        Self {
            number: stored.number,
            phone,
            operator,
            // Of a run that a power cut ended, nothing is known.
            started: evidence
                .filter(|run| run.started >= visit.moment)
                .map(|run| whole_seconds(visit.time_of(run.started))),
            outcome: finding.outcome(),
            cause: finding.cause(),
            no_service: finding.no_service(),
            mbps: finding.mbps(),
            samples: finding.samples().into(),
            ending: observed.ending,
            error: observed.error,
            standstill: observed.standstill,
            fixes: evidence.map_or(0, |evidence| evidence.track.fixes().len()),
            bytes: observed.bytes,
            ports: evidence
                .iter()
                .flat_map(|run| &run.downloads)
                .map(|download| download.port)
                .collect(),
            device: stored.identity.clone(),
            before: snapshots.first().and_then(reading),
            after: snapshots.get(1..).and_then(<[_]>::last).and_then(reading),
        }
    }
}

fn whole_seconds(time: Timestamp) -> Timestamp {
    Timestamp::from_second(time.as_second()).unwrap_or(time)
}
