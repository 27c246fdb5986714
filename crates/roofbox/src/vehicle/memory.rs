//! What the daemon remembers of earlier visits. All of it comes from the journal.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::Timestamp;
use journal::{Backlog, Depth, Kind, Outstanding, Record, StoredVisit, entry};
use method::{Brief, Cause, Earlier, PhoneName, PointId, Position, Shortfall, SlowStreak};
use rig::usb;

const SAME_PLACE_M: f64 = 50.0;

#[derive(Default)]
pub(crate) struct Memory {
    /// What each SIM card has downloaded (§62).
    pub bytes: BTreeMap<PhoneName, u64>,
    pub slow_streaks: BTreeMap<PhoneName, SlowStreak>,
    /// Where each phone was last plugged in.
    pub usb_ports: BTreeMap<PhoneName, usb::Port>,
    pub server_reached: Option<Timestamp>,
    /// What the server did wrong since it was last reached.
    pub server_trouble: Option<Cause>,
    pub outstanding: Outstanding,
    attempts: Vec<Attempt>,
}

impl Memory {
    pub(crate) async fn recall(state_dir: &Path) -> Result<Self, journal::Error> {
        let (mut memory, mut usb_ports) = (Self::default(), BTreeMap::new());
        let note_port = |record: &Record| {
            if record.kind == Kind::Phone {
                let entry::Phone { phone, identity } = record.parse()?;
                usb_ports.extend(identity.usb_port.map(|port| (phone, port)));
            }
            Ok(())
        };
        let mut backlog = Backlog::open(state_dir).await?;
        backlog.visits(Depth::Findings, note_port, |visit| memory.add(&visit)).await?;
        let outstanding = backlog.outstanding().await?;
        backlog.close().await?;
        Ok(Self { usb_ports, outstanding, ..memory })
    }

    pub(super) fn add(&mut self, visit: &StoredVisit) {
        let (brief, runs) = (visit.brief(), visit.judged_runs());
        self.outstanding.visits += 1;
        let of_runs = runs.iter().map(|run| (&run.phone, run.finding.bytes));
        for (phone, bytes) in
            of_runs.chain(visit.witnesses.iter().map(|(seen, _)| (&seen.phone, seen.bytes)))
        {
            let total = self.bytes.entry(phone.clone()).or_default();
            *total = total.saturating_add(bytes);
        }
        for (_, phone) in brief.order() {
            self.slow_streaks.insert(phone.clone(), SlowStreak::after(brief, &runs, phone));
        }
        for finding in runs.iter().map(|run| &run.finding) {
            match finding.cause.filter(|cause| cause.is_the_servers()) {
                Some(cause) => self.server_trouble = Some(cause),
                None if finding.reached_server => {
                    (self.server_reached, self.server_trouble) = (Some(visit.started), None)
                }
                None => {}
            }
        }
        if visit.results.values().any(|result| result.shortfall == Some(Shortfall::NoWitness)) {
            self.server_trouble = Some(Cause::ServerFrozen);
        }
        if let Some(ended) = &visit.ended {
            let mut earlier = brief.earlier.clone();
            earlier.add(brief, &runs, ended.end);
            self.attempts.push(Attempt {
                point: brief.point.clone(),
                position: ended.position,
                rehearsal: brief.rehearsal,
                earlier,
            });
        }
    }

    /// What became of the attempts before this `brief`: at its point, or without one, at its place.
    pub(super) fn earlier(&self, brief: &Brief) -> Earlier {
        let is_here = |attempt: &&Attempt| {
            let near = attempt
                .position
                .zip(brief.fix)
                .is_some_and(|(there, fix)| there.metres_to(fix.position) <= SAME_PLACE_M);
            attempt.rehearsal == brief.rehearsal
                && attempt.point == brief.point
                && (brief.point.is_some() || near)
        };
        self.attempts
            .iter()
            .rfind(is_here)
            .map(|attempt| attempt.earlier.clone())
            .unwrap_or_default()
    }
}

struct Attempt {
    point: Option<PointId>,
    position: Option<Position>,
    rehearsal: bool,
    /// It and all before it there.
    earlier: Earlier,
}
