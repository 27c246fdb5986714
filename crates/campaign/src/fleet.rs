//! The state of each vehicle and its phones, and the pace of the campaign. None of this affects a
//! result.

use std::collections::{BTreeMap, BTreeSet};

use archive::{Archive, Remark, SyncFault};
use jiff::Timestamp;
use jiff::civil::{Date, Weekday};
use journal::StoredVisit;
use journal::entry::NoteEvent;
use method::{Cause, PhoneName, Position, SlowStreak, in_belgium};
use serde::Serialize;

use crate::{Campaign, Error};

/// Two phones are compared over at most this many visits, and at least a third of that.
const TWIN_VISITS: usize = 30;
/// A phone is steadily slower if it is below this share of its twin's speed in four visits out of five.
const SLOW_TWIN_SHARE: f64 = 0.75;
/// The pace is that of this many of the last days with new results.
const PACE_DAYS: usize = 5;

/// What the office knows about one vehicle.
#[derive(Debug, Default, Serialize)]
pub struct Vehicle<'a> {
    /// The time of its last sync, or of its newest visit or note if that is later.
    pub last_contact: Option<Timestamp>,
    /// The position of its last visit that has one.
    pub position: Option<Position>,
    /// The number of its visits.
    pub visits: usize,
    /// The number of its visits that began today.
    pub visits_today: usize,
    /// The phones that have no counting run in its last visit, through a fault of their own.
    pub faults: Vec<PhoneFault>,
    /// Its technicians' notes and skips, oldest first.
    pub notes: Vec<&'a Remark>,
    /// The lasting fault that stops its sync.
    pub sync_fault: Option<SyncFault>,
    /// The phones whose SIM card may be capped (§62).
    pub may_be_capped: Vec<PhoneName>,
    /// The phones that are steadily slower than their twins.
    pub slow_phones: Vec<TwinComparison>,
    /// Whether its key is enrolled and not revoked.
    pub enrolled: bool,
}

/// A phone that cannot measure.
#[derive(Debug, Serialize)]
pub struct PhoneFault {
    /// The phone's name in its vehicle.
    pub phone: PhoneName,
    /// The cause of its last run.
    pub cause: Cause,
}

/// How a phone's speed compares with that of its operator's other phone.
#[derive(Debug, Serialize)]
pub struct TwinComparison {
    /// The phone that is compared.
    pub phone: PhoneName,
    /// The operator's other phone in the same vehicle.
    pub twin: PhoneName,
    /// The number of visits in which both measured a speed.
    pub visits: usize,
    /// The median of the phone's speed as a share of its twin's.
    pub share: f64,
}

/// Returns `phone`'s speed as a share of `twin`'s, in each of `visits` where both measured one.
pub fn speed_shares<'a>(
    visits: impl Iterator<Item = &'a StoredVisit>,
    [phone, twin]: [&'a PhoneName; 2],
) -> impl Iterator<Item = f64> {
    visits.filter_map(move |visit| {
        let mbps = |name: &PhoneName| {
            let last = visit.runs.iter().rfind(|own| own.run.phone == *name)?;
            Some(last.run.finding.mbps()?.mbps()).filter(|&mbps| mbps > 0.0)
        };
        Some(mbps(phone)? / mbps(twin)?)
    })
}

impl<'a> Vehicle<'a> {
    fn add_visits(&mut self, visits: &[&'a StoredVisit], today: Date) {
        let Some(last) = visits.last() else { return };
        self.last_contact = self.last_contact.max(Some(last.started));
        self.position = visits.iter().rev().find_map(|visit| visit.recorded_position());
        self.visits = visits.len();
        self.visits_today =
            visits.iter().filter(|own| in_belgium(own.started).date() == today).count();

        let runs = last.judged_runs();
        for (team, phone) in last.setup().run_order() {
            let twin = &team.phones[usize::from(team.phones[0] == *phone)];
            // What came before a spare says nothing about the phone that has the name now.
            let is_swap = |note: &&&Remark| matches!(&note.event, Some(NoteEvent::PhoneReplaced(spare)) if team.phones.contains(&spare.phone));
            let swapped = self.notes.iter().rfind(is_swap).map(|note| note.time);
            let cause =
                runs.iter().rfind(|run| run.phone == *phone).and_then(|run| run.finding.cause());
            let cause =
                cause.filter(|cause| cause.is_phone_fault() && swapped < Some(last.started));
            self.faults.extend(cause.map(|cause| PhoneFault { phone: phone.clone(), cause }));
            if SlowStreak::after_visit(last.setup(), &runs, phone).may_be_capped() {
                self.may_be_capped.push(phone.clone());
            }
            let recent = visits.iter().rev().copied().take_while(|own| swapped < Some(own.started));
            let shares: Vec<_> = speed_shares(recent, [phone, twin]).take(TWIN_VISITS).collect();
            let (visits, slower) =
                (shares.len(), shares.iter().filter(|&&own| own < SLOW_TWIN_SHARE).count());
            if let Some(share) = method::median(shares)
                .filter(|_| 3 * visits >= TWIN_VISITS && 5 * slower >= 4 * visits)
            {
                self.slow_phones.push(TwinComparison {
                    phone: phone.clone(),
                    twin: twin.clone(),
                    visits,
                    share,
                });
            }
        }
    }

    /// Returns whether a whole working day has passed without a word from the vehicle.
    pub fn is_silent(&self, today: Date) -> bool {
        let next_day = |time| working_days_after(in_belgium(time).date()).next();
        self.enrolled && self.last_contact.and_then(next_day).is_some_and(|day| day < today)
    }
}

fn working_days_after(day: Date) -> impl Iterator<Item = Date> {
    let all = std::iter::successors(day.tomorrow().ok(), |own| own.tomorrow().ok());
    all.filter(|own| !matches!(own.weekday(), Weekday::Saturday | Weekday::Sunday))
}

impl Campaign {
    /// Returns each vehicle that is enrolled or has records, by its id.
    pub async fn vehicles(
        &self,
        archive: &mut Archive,
        now: Timestamp,
    ) -> Result<BTreeMap<String, Vehicle<'_>>, Error> {
        let mut vehicles = BTreeMap::<String, Vehicle<'_>>::new();
        for id in archive.enrolled_vehicles().await? {
            vehicles.entry(id.to_string()).or_default().enrolled = true;
        }
        for remark in &self.remarks {
            let vehicle = vehicles.entry(remark.vehicle.clone()).or_default();
            vehicle.notes.push(remark);
            vehicle.last_contact = Some(remark.time);
        }
        for id in self.visits.iter().map(|visit| &visit.vehicle).collect::<BTreeSet<_>>() {
            let own: Vec<_> = self.visits.iter().filter(|visit| visit.vehicle == *id).collect();
            vehicles.entry(id.to_string()).or_default().add_visits(&own, in_belgium(now).date());
        }
        for contact in archive.contacts().await? {
            let Some(vehicle) = vehicles.get_mut(&contact.sender) else { continue };
            match contact.fault {
                None => vehicle.last_contact = vehicle.last_contact.max(Some(contact.time)),
                fault => vehicle.sync_fault = fault,
            }
        }
        Ok(vehicles)
    }

    /// Returns the day on which the last point would be measured, at the recent pace and on weekdays
    /// only. Returns `None` before the first result, and once no point needs a visit.
    pub fn expected_end(&self, now: Timestamp) -> Option<Date> {
        let mut finished = BTreeMap::<Date, usize>::new();
        for point in &self.points {
            let firsts = point
                .cases
                .values()
                .map(|case| Some(self.visits[case.first_complete()?.visit].started));
            let all: Option<Vec<_>> = firsts.collect();
            all.and_then(|times| times.into_iter().max())
                .into_iter()
                .for_each(|last| *finished.entry(in_belgium(last).date()).or_default() += 1);
        }
        // Today is not over, so it would lower the pace.
        let today = in_belgium(now).date();
        let whole_days =
            finished.iter().rev().filter(|(day, _)| **day != today || finished.len() == 1);
        let recent: Vec<_> = whole_days.take(PACE_DAYS).map(|(_, count)| *count).collect();
        let total = Some(recent.iter().sum::<usize>()).filter(|&total| total > 0)?;
        let days = (self.places_to_measure(now).len() * recent.len()).div_ceil(total);
        working_days_after(today).nth(days.checked_sub(1)?)
    }
}
