use anyhow::Result;
use daemon::console_link::ConsoleLink;
use daemon::settings::Settings;
use daemon::{Daemon, console};

use crate::service::{self, stop_signal};

pub(crate) async fn run(settings: Settings) -> Result<()> {
    service::start_log();
    let stop = stop_signal()?;
    let (console_link, line) = ConsoleLink::new();
    let daemon = Daemon::start(settings.clone(), console_link).await?;
    console::start(settings, line, daemon.supervisor.clone())?;
    service::notify_ready();
    Ok(daemon.run(stop).await?)
}
