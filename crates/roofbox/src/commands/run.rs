use anyhow::Result;

use crate::service::{self, stop_signal};

use crate::console;
use crate::settings::Settings;
use crate::vehicle::Daemon;
use crate::vehicle::screen::Screen;

pub(crate) async fn run(settings: Settings) -> Result<()> {
    service::start_log();
    let stop = stop_signal()?;
    let (screen, line) = Screen::new();
    let daemon = Daemon::start(settings.clone(), screen).await?;
    console::start(settings, line, daemon.supervisor.clone())?;
    service::say_ready();
    Ok(daemon.run(stop).await?)
}
