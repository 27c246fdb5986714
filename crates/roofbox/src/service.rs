//! Living as a service: logs, signals, and what systemd wants to hear. Without systemd, telling it
//! anything does nothing.

use std::io;

use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::prelude::*;

/// The options of a command that keeps a log.
#[derive(clap::Args)]
pub(crate) struct LogArgs {
    /// The least severe entries that are logged: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value_t = LevelFilter::INFO)]
    log_level: LevelFilter,
}

/// Logs to journald, with each event's fields, where that is where stderr goes; else to stderr.
pub(crate) fn start_log(LogArgs { log_level }: LogArgs) {
    let journald = stderr_is_journald().then(tracing_journald::layer).and_then(Result::ok);
    // A log that cannot be written, as on a full disk, must not end the program.
    let text = journald.is_none().then(|| {
        tracing_subscriber::fmt::layer()
            .with_writer(io::stderr)
            .with_target(false)
            .log_internal_errors(false)
    });
    let journald = journald.map(|layer| layer.with_field_prefix(Some("ROOFBOX".into())));
    tracing_subscriber::registry().with(log_level).with(journald).with(text).init();
}

/// The variable alone does not tell: a child inherits it, whatever its stderr is.
fn stderr_is_journald() -> bool {
    let own = rustix::fs::fstat(io::stderr()).map(|is| format!("{}:{}", is.st_dev, is.st_ino));
    own.is_ok_and(|own| std::env::var("JOURNAL_STREAM") == Ok(own))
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

pub(crate) fn notify_ready() {
    let _ = sd_notify::notify(&[NotifyState::Ready]);
}
