//! Supports running as a service: logging, stop signals and notifications to systemd. Without
//! systemd, the notifications do nothing.

use std::io;

use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::prelude::*;

/// The options of a command that keeps a log.
#[derive(clap::Args)]
pub(crate) struct LogArgs {
    /// The lowest severity that is logged: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value_t = LevelFilter::INFO)]
    log_level: LevelFilter,
}

/// Starts logging. If stderr is connected to journald, events go to journald with their fields.
/// Otherwise they go to stderr as text.
pub(crate) fn start_log(LogArgs { log_level }: LogArgs) {
    let journald = stderr_is_journald().then(tracing_journald::layer).and_then(Result::ok);
    // The program must continue when the log cannot be written, for example on a full disk.
    let text = journald.is_none().then(|| {
        tracing_subscriber::fmt::layer()
            .with_writer(io::stderr)
            .with_target(false)
            .log_internal_errors(false)
    });
    let journald = journald.map(|layer| layer.with_field_prefix(Some("ROOFBOX".into())));
    tracing_subscriber::registry().with(log_level).with(journald).with(text).init();
}

/// Returns whether stderr is connected to journald. It is not enough that `JOURNAL_STREAM` is set,
/// because a child process inherits the variable even if its stderr goes elsewhere.
fn stderr_is_journald() -> bool {
    let own = rustix::fs::fstat(io::stderr()).map(|is| format!("{}:{}", is.st_dev, is.st_ino));
    own.is_ok_and(|own| std::env::var("JOURNAL_STREAM") == Ok(own))
}

/// Returns a future that completes on SIGTERM, SIGINT or SIGHUP. These signals are caught from the
/// moment of this call.
pub(crate) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hangup = signal(SignalKind::hangup())?;
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {}, _ = hangup.recv() => {} }
    })
}

pub(crate) fn notify_ready() {
    let _ = sd_notify::notify(&[NotifyState::Ready]);
}
