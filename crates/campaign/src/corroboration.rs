//! Uses the downloads of other vehicles to corroborate that the server was up.

use std::time::Duration;

use jiff::Timestamp;
use journal::{StoredRun, StoredVisit};

/// The time allowed for the pause between two consecutive downloads of another vehicle.
const BETWEEN_RUNS: Duration = Duration::from_secs(5);

/// An index of all the downloads that reached a server.
pub(crate) struct DownloadIndex<'a> {
    /// The start of each download with its visit, sorted by time.
    starts: Vec<(Timestamp, &'a StoredVisit)>,
    longest: Duration,
}

fn run_length(visit: &StoredVisit) -> Duration {
    visit.setup().parameters.duration()
}

impl<'a> DownloadIndex<'a> {
    pub(crate) fn of(visits: &'a [StoredVisit]) -> Self {
        let starts_in = |visit: &'a StoredVisit| {
            let reached = visit.contacts.iter().filter(|contact| contact.reached);
            reached.map(move |contact| (visit.time_of(contact.started), visit))
        };
        let mut starts: Vec<_> = visits.iter().flat_map(starts_in).collect();
        starts.sort_unstable_by_key(|&(time, _)| time);
        Self { starts, longest: visits.iter().map(run_length).max().unwrap_or_default() }
    }

    /// Returns whether another vehicle reached the same server with its next download after this
    /// run's last try.
    ///
    /// A download that was already in progress proves nothing, because it may have been hanging on
    /// the same dead server.
    pub(crate) fn corroborate(&self, visit: &StoredVisit, run: &StoredRun) -> bool {
        let Some(own) = visit.contacts.iter().find(|contact| contact.number == Some(run.number))
        else {
            return false;
        };
        let moment = visit.time_of(own.ended);
        let latest = |length: Duration| visit.time_of(own.ended + length + BETWEEN_RUNS);
        let later = &self.starts[self.starts.partition_point(|&(time, _)| time < moment)..];
        later.iter().take_while(|&&(time, _)| time <= latest(self.longest)).any(|&(time, other)| {
            time <= latest(run_length(other))
                && other.vehicle != visit.vehicle
                && other.opening.server == visit.opening.server
                && other.setup().rehearsal == visit.setup().rehearsal
        })
    }
}
