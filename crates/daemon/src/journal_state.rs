//! What the daemon remembers of earlier visits. All of it comes from the journal.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use journal::entry::{self, Via};
use journal::{Backlog, Depth, Kind, Outstanding, Record, StoredVisit};
use method::work::Work;
use method::{
    Cause, Earlier, Parameters, PhoneName, PointId, Position, Shortfall, SlowStreak, VisitSetup,
    in_belgium,
};
use parsers::usb::UsbPort;
use sha2::{Digest, Sha256};

use crate::recent_activity::{Activity, RecentActivity};
use crate::settings::Settings;

const SAME_PLACE_M: f64 = 50.0;

#[derive(Default)]
pub struct JournalState {
    /// What each SIM card has downloaded (§62).
    pub bytes: BTreeMap<PhoneName, u64>,
    pub slow_streaks: BTreeMap<PhoneName, SlowStreak>,
    /// Where each phone was last plugged in.
    pub usb_ports: BTreeMap<PhoneName, UsbPort>,
    pub server_reached: Option<Timestamp>,
    /// What the server did wrong since it was last reached.
    pub server_trouble: Option<Cause>,
    pub outstanding: Outstanding,
    pub work: Work,
    /// When the last work list that came by sync was assigned.
    pub assigned: Option<Timestamp>,
    pub recent_activity: Arc<RecentActivity>,
    /// Whether the journal holds records that only a newer roofbox can read.
    pub has_newer_records: bool,
    lists: BTreeSet<[u8; 32]>,
    attempts: Vec<PlaceHistory>,
}

impl JournalState {
    pub async fn load(state_dir: &Path) -> Result<Self, journal::Error> {
        let journal_state = RefCell::new(Self::default());
        let mut backlog = Backlog::open(state_dir).await?;
        let read = |record: &Record| journal_state.borrow_mut().read(record);
        let newer = backlog
            .visits(Depth::Findings, read, |visit| journal_state.borrow_mut().add(&visit))
            .await?;
        let outstanding = backlog.outstanding();
        backlog.close().await?;
        Ok(Self { outstanding, has_newer_records: newer > 0, ..journal_state.into_inner() })
    }

    /// Takes in a record that is of no visit.
    pub(crate) fn read(&mut self, record: &Record) -> Result<(), journal::Error> {
        match record.kind {
            Kind::Phone => {
                let entry::Phone { phone, identity } = record.parse()?;
                self.usb_ports.extend(identity.usb_port.map(|port| (phone, port)));
            }
            Kind::WorkList => {
                let entry: entry::WorkList = record.parse()?;
                self.lists.insert(digest(&entry));
                if let Via::Sync(time) = entry.via {
                    self.assigned = Some(time);
                }
                self.work.load(entry.list);
            }
            Kind::Skip => {
                let skip: entry::Skip = record.parse()?;
                self.work.skip(skip.point.clone());
                Arc::make_mut(&mut self.recent_activity).add(record.time, Activity::Skip(skip));
            }
            Kind::Note => Arc::make_mut(&mut self.recent_activity)
                .add(record.time, Activity::Note(record.parse()?)),
            _ => {}
        }
        Ok(())
    }

    /// Whether this list has been in use before, by whatever way it came.
    pub(crate) fn has_loaded(&self, entry: &entry::WorkList) -> bool {
        self.lists.contains(&digest(entry))
    }

    /// A work list's go before the vehicle's own.
    pub fn parameters(&self, settings: &Settings) -> Parameters {
        self.work.list().map_or(settings.parameters, |list| list.parameters)
    }

    pub(crate) fn add(&mut self, visit: &StoredVisit) {
        let (setup, runs) = (visit.setup(), visit.judged_runs());
        self.outstanding.visits += 1;
        self.work.add(setup, in_belgium(visit.started).date(), &visit.results);
        if visit.ended.is_some() {
            let line = Activity::Visit(visit.without_evidence().into());
            Arc::make_mut(&mut self.recent_activity).add(visit.started, line);
        }
        let of_runs = runs.iter().map(|run| (&run.phone, run.observed.bytes));
        for (phone, bytes) in
            of_runs.chain(visit.witnesses.iter().map(|(seen, _)| (&seen.phone, seen.bytes)))
        {
            let total = self.bytes.entry(phone.clone()).or_default();
            *total = total.saturating_add(bytes);
        }
        for (_, phone) in setup.order() {
            self.slow_streaks.insert(phone.clone(), SlowStreak::after(setup, &runs, phone));
        }
        for method::Run { finding, observed, .. } in &runs {
            match finding.cause().filter(|cause| cause.is_server_fault()) {
                Some(cause) => self.server_trouble = Some(cause),
                None if observed.reached_server => {
                    (self.server_reached, self.server_trouble) = (Some(visit.started), None)
                }
                None => {}
            }
        }
        if visit.results.values().any(|result| result.shortfall == Some(Shortfall::NoWitness)) {
            self.server_trouble = Some(Cause::ServerFrozen);
        }
        if let Some(ended) = &visit.ended {
            let mut earlier = setup.earlier.clone();
            earlier.add(setup, &runs, ended.end);
            self.attempts.push(PlaceHistory {
                point: setup.point.clone(),
                position: ended.position,
                rehearsal: setup.rehearsal,
                earlier,
            });
        }
    }

    /// What became of the attempts before this `setup`: at its point, or without one, at its place.
    pub(crate) fn earlier(&self, setup: &VisitSetup) -> Earlier {
        let is_here = |attempt: &&PlaceHistory| {
            let near = attempt
                .position
                .zip(setup.fix)
                .is_some_and(|(there, fix)| there.metres_to(fix.position) <= SAME_PLACE_M);
            attempt.rehearsal == setup.rehearsal
                && attempt.point == setup.point
                && (setup.point.is_some() || near)
        };
        self.attempts
            .iter()
            .rfind(is_here)
            .map(|attempt| attempt.earlier.clone())
            .unwrap_or_default()
    }
}

struct PlaceHistory {
    point: Option<PointId>,
    position: Option<Position>,
    rehearsal: bool,
    /// It and all before it there.
    earlier: Earlier,
}

fn digest(entry: &entry::WorkList) -> [u8; 32] {
    Sha256::digest(serde_json::to_vec(&entry.list).unwrap_or_default()).into()
}
