//! Rotates over the server's ports. After a lost link a port stays busy for over a minute, and an
//! iperf3 server can also hang permanently.

use std::collections::VecDeque;
use std::time::Duration;

use crate::{Download, DownloadEnding, Exit, Moment};

const COOLDOWN_AFTER_FAILURE: Duration = Duration::from_secs(70);
/// The time for which a port is avoided after a hang. It is long because using a frozen port again
/// would waste a complete run.
const COOLDOWN_AFTER_HANG: Duration = Duration::from_secs(600);

/// The state that one visit passes to the next: which port to use next, and when the last download
/// has certainly stopped.
#[derive(Clone, Debug)]
pub struct PortRotation {
    /// Each port with the end of its cooldown. The least recently used port comes first.
    rotation: VecDeque<(u16, Moment)>,
    /// The moment until which a phone that lost contact with the controller may still be
    /// downloading.
    pub downloads_end_by: Moment,
}

impl PortRotation {
    /// Creates a rotation that starts with `first` and continues with `others`, in order.
    pub fn new(first: u16, others: &[u16]) -> Self {
        let ports = [first].into_iter().chain(others.iter().copied());
        let rotation = ports.map(|port| (port, Moment::LONG_AGO)).collect();
        Self { rotation, downloads_end_by: Moment::LONG_AGO }
    }

    pub(super) fn count(&self) -> usize {
        self.rotation.len()
    }

    /// Selects the port for the next try. Among the ports that the run's earlier `tries` used
    /// least, it takes the one whose cooldown ends first, and then the least recently used one.
    pub(super) fn choose_port(&mut self, now: Moment, tries: &[Download]) -> u16 {
        let rank = |&index: &usize| {
            let (port, cooldown_end) = self.rotation[index];
            (tries.iter().filter(|download| download.port == port).count(), cooldown_end.max(now))
        };
        let best = (0..self.rotation.len()).min_by_key(rank).unwrap_or(0);
        let entry = self.rotation[best];
        self.rotation.remove(best);
        self.rotation.push_back(entry);
        entry.0
    }

    pub(super) fn update_cooldown(&mut self, download: &Download) {
        let capture = &download.capture;
        let cooldown = match (download.exit, capture.ending) {
            (Exit::Overdue, _) => COOLDOWN_AFTER_HANG,
            (_, DownloadEnding::Complete) if capture.transcript.error_kind.is_none() => {
                Duration::ZERO
            }
            _ => COOLDOWN_AFTER_FAILURE,
        };
        for entry in self.rotation.iter_mut().filter(|(port, _)| *port == download.port) {
            entry.1 = download.ended + cooldown;
        }
    }
}
