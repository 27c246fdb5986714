//! Rotation over the server's ports. After a dead link a port stays busy for over a minute, and
//! servers also stick for good.

use std::collections::VecDeque;
use std::time::Duration;

use crate::{Download, Ending, Exit, Moment};

const COOLDOWN_AFTER_FAILURE: Duration = Duration::from_secs(70);
/// Meeting a frozen port again would cost a whole run.
const COOLDOWN_AFTER_HANG: Duration = Duration::from_secs(600);

/// What one visit hands on to the next: which port is due, and when the air is quiet.
#[derive(Clone, Debug)]
pub struct Ports {
    /// Each port with the end of its rest, the least recently used first.
    rotation: VecDeque<(u16, Moment)>,
    /// Until then, a phone that was lost from sight may still be downloading.
    pub downloads_end_by: Moment,
}

impl Ports {
    pub fn new(first: u16, others: &[u16]) -> Self {
        let ports = [first].into_iter().chain(others.iter().copied());
        let rotation = ports.map(|port| (port, Moment::LONG_AGO)).collect();
        Self { rotation, downloads_end_by: Moment::LONG_AGO }
    }

    pub(super) fn count(&self) -> usize {
        self.rotation.len()
    }

    /// The best rested port among those that the run's earlier `tries` used least.
    pub(super) fn pick(&mut self, now: Moment, tries: &[Download]) -> u16 {
        let rank = |&index: &usize| {
            let (port, rested_at) = self.rotation[index];
            (tries.iter().filter(|download| download.port == port).count(), rested_at.max(now))
        };
        let best = (0..self.rotation.len()).min_by_key(rank).unwrap_or(0);
        let entry = self.rotation[best];
        self.rotation.remove(best);
        self.rotation.push_back(entry);
        entry.0
    }

    pub(super) fn learn_from(&mut self, download: &Download) {
        let capture = &download.capture;
        let rest = match (download.exit, capture.ending) {
            (Exit::Overdue, _) => COOLDOWN_AFTER_HANG,
            (_, Ending::Complete) if capture.transcript.error_kind.is_none() => Duration::ZERO,
            _ => COOLDOWN_AFTER_FAILURE,
        };
        for entry in self.rotation.iter_mut().filter(|(port, _)| *port == download.port) {
            entry.1 = download.ended + rest;
        }
    }
}
