//! Limits how often clients may add to the journal, because nothing is ever removed from it.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use method::Moment;

use super::Request;

/// The number of requests that are allowed in each `PERIOD`. A technician makes only a few in an
/// hour.
const MAX_REQUESTS: usize = 120;
const PERIOD: Duration = Duration::from_secs(60);

/// A rate limiter, which holds the times at which it allowed the recent requests.
#[derive(Default)]
pub(crate) struct RateLimiter(Mutex<VecDeque<Moment>>);

impl RateLimiter {
    /// Counts a note, skip or work list, and returns an error message if it exceeds the limit.
    /// Other requests, such as starting and aborting a visit, are never limited.
    pub(crate) fn try_admit(&self, request: &Request, now: Moment) -> Result<(), String> {
        if !request.is_rate_limited() {
            return Ok(());
        }
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        recent.retain(|&then| now.since(then) < PERIOD);
        if recent.len() == MAX_REQUESTS {
            return Err(format!(
                "the limit of {MAX_REQUESTS} notes, skips and work lists in a minute has been reached: wait a minute"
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
        let taken = |at| (0..500).filter(|_| limiter.try_admit(&note, Moment(at)).is_ok()).count();
        assert_eq!([0, 59_999, 60_000].map(taken), [120, 0, 120]);
        assert!(limiter.try_admit(&Request::Abort { reason: None }, Moment(60_000)).is_ok());
    }
}
