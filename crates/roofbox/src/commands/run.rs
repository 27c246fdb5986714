//! The `run` command, which runs the daemon.

use anyhow::Result;
use daemon::settings::Settings;

use crate::service;

pub(crate) async fn run(log: service::LogArgs, settings: Settings) -> Result<()> {
    service::start_log(log);
    daemon::run(settings, service::notify_ready, service::stop_signal()?).await
}
