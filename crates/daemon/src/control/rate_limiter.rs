//! How often a client may add to the journal, from which nothing is ever removed.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use method::Moment;

use super::Request;

/// A technician gives a few in an hour.
const MAX_REQUESTS: usize = 120;
const PERIOD: Duration = Duration::from_secs(60);

/// When the last requests were let through.
#[derive(Default)]
pub(crate) struct RateLimiter(Mutex<VecDeque<Moment>>);

impl RateLimiter {
    /// Starting and aborting a visit are never held back.
    pub(crate) fn take(&self, request: &Request, now: Moment) -> Result<(), String> {
        if !matches!(request, Request::Note(_) | Request::Skip { .. } | Request::Load(_)) {
            return Ok(());
        }
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        recent.retain(|&then| now.since(then) < PERIOD);
        if recent.len() == MAX_REQUESTS {
            return Err(format!(
                "more than {MAX_REQUESTS} notes, skips and work lists in a minute is past the limit: wait a minute"
            ));
        }
        recent.push_back(now);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_notes_is_refused_for_a_minute_and_stops_no_abort() {
        let (limiter, note) = (RateLimiter::default(), Request::Note("x".into()));
        let taken = |at| (0..500).filter(|_| limiter.take(&note, Moment(at)).is_ok()).count();
        assert_eq!([0, 59_999, 60_000].map(taken), [120, 0, 120]);
        assert!(limiter.take(&Request::Abort { reason: None }, Moment(60_000)).is_ok());
    }
}
