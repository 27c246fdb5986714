//! The monotonic clock that is used for all timing. The wall clock can jump, so it is used only for
//! time stamps.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use method::Moment;

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

/// Returns the current moment, in milliseconds since this process first read the clock.
pub fn now() -> Moment {
    Moment(0) + ORIGIN.elapsed()
}

/// Sleeps until `moment`, or for ever if it is `None`. May be cancelled.
pub async fn sleep_until(moment: Option<Moment>) {
    match moment {
        // `now()` rounds down, so an extra millisecond ensures that it has reached `moment`.
        Some(moment) => tokio::time::sleep(moment.since(now()) + Duration::from_millis(1)).await,
        None => std::future::pending().await,
    }
}
