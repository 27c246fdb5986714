//! The `sync` command, which sends the office the records that it does not have yet.

use anyhow::Result;
use daemon::Notice;
use daemon::settings::Settings;
use report::terminal;

use crate::print::Printer;

pub(crate) async fn run(settings: &Settings, printer: Printer) -> Result<()> {
    let lacks = daemon::client::sync(settings).await?;
    if lacks.other_history {
        terminal::note(format_args!("WARNING: {}", Notice::OtherHistory));
    }
    printer
        .report(&lacks, || "The office has everything, and its receipt is in the journal.\n".into())
}
