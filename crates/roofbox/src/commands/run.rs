use std::io;

use anyhow::Result;
use tokio::signal::unix::{SignalKind, signal};

use crate::settings::Settings;
use crate::vehicle::Daemon;

pub(crate) async fn run(settings: Settings) -> Result<()> {
    log_to_stderr();
    let stop = stop_signal()?;
    Daemon::start(settings).await?.run(stop).await;
    Ok(())
}

pub(crate) fn log_to_stderr() {
    // A log that cannot be written, as on a full disk, must not end the program.
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
}

/// Completes at SIGTERM, SIGINT or SIGHUP, which are caught from this call on.
pub(crate) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hangup = signal(SignalKind::hangup())?;
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {}, _ = hangup.recv() => {} }
    })
}
