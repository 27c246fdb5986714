//! `run`.

use anyhow::Result;
use daemon::settings::Settings;

use crate::service;

pub(crate) async fn run(settings: Settings) -> Result<()> {
    service::start_log();
    daemon::run(settings, service::notify_ready, service::stop_signal()?).await
}
