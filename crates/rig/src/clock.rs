//! The monotonic clock by which everything is timed. The wall clock may jump, so it only labels.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use method::Moment;

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

pub fn now() -> Moment {
    Moment(0) + ORIGIN.elapsed()
}

/// Sleeps until `moment`, or for ever without one. May be cancelled.
pub async fn sleep_until(moment: Option<Moment>) {
    match moment {
        // The extra millisecond makes sure that `now()`, which rounds down, has got there.
        Some(moment) => tokio::time::sleep(moment.since(now()) + Duration::from_millis(1)).await,
        None => std::future::pending().await,
    }
}
