//! The commands that are used in the van.

use std::path::Path;

use anyhow::Result;
use clap::Subcommand;
use daemon::settings::Settings;

use crate::commands::{check, export, pair, phones, run, start, status, stick, sync, visits, work};
use crate::print::Printer;

#[derive(Subcommand)]
pub(super) enum VanCommand {
    /// Run the daemon in the vehicle
    #[command(after_help = "Example:\n  roofbox run --config rig.toml")]
    Run(crate::service::LogArgs),
    /// Show whether a visit can start, and how the rig is
    #[command(after_help = "Example:\n  roofbox status --json")]
    Status,
    /// Start a visit, as the button does
    #[command(after_help = "Example:\n  roofbox start --point 0042 --wait")]
    Start(start::Args),
    /// End the visit under way; finished runs stand
    #[command(after_help = "Example:\n  roofbox abort --reason \"blocking a driveway\"")]
    Abort(start::AbortArgs),
    /// Show the work list, load one, and choose or skip its points
    #[command(after_help = "Example:\n  roofbox work load van-1.csv")]
    Work(work::Args),
    /// Put a note on the record, with the visit or the point at hand
    #[command(after_help = "Example:\n  roofbox note \"a crane stands beside the stop\"")]
    Note(work::NoteArgs),
    /// List the journal's visits, whether or not the daemon runs
    #[command(after_help = "Example:\n  roofbox visits --last 1 --runs")]
    Visits(visits::Args),
    /// Test the settings and the rig, and say how to mend what is wrong
    #[command(after_help = "Example:\n  roofbox check --config rig.toml")]
    Check,
    /// Find phones
    #[command(subcommand, after_help = "Example:\n  roofbox phones list")]
    Phones(phones::Command),
    /// Print the console's address, with the QR code that pairs a tablet
    #[command(after_help = "Example:\n  roofbox pair")]
    Pair(pair::Args),
    /// Write one signed bundle, whether or not the daemon runs
    #[command(after_help = "Example:\n  roofbox export --to /media/stick --day 2026-12-21")]
    Export(export::Args),
    /// Mount a stick labelled ROOFBOX, export to it and unmount it, as its udev rule does
    #[command(after_help = "Example:\n  roofbox stick /dev/sdb1")]
    Stick(stick::Args),
    /// Print the vehicle's public key, for the office to enrol
    #[command(after_help = "Example:\n  roofbox key")]
    Key,
    /// Send the office what it does not have yet
    #[command(after_help = "Example:\n  roofbox sync")]
    Sync,
}

impl VanCommand {
    pub(super) async fn run(self, config: &Path, printer: Printer) -> Result<()> {
        let settings = || Settings::read(config);
        match self {
            Self::Run(log) => run::run(log, settings()?).await,
            Self::Status => status::run(&settings()?, printer).await,
            Self::Start(args) => start::run(args, &settings()?, printer).await,
            Self::Abort(args) => start::abort(args, &settings()?, printer).await,
            Self::Work(args) => work::run(args, &settings()?, printer).await,
            Self::Note(args) => work::note(args, &settings()?, printer).await,
            Self::Visits(args) => visits::run(args, &settings()?, printer).await,
            Self::Check => check::run(settings()?, printer).await,
            Self::Phones(command) => phones::run(command, config, printer).await,
            Self::Pair(args) => pair::run(args, &settings()?, printer),
            Self::Export(args) => export::run(args, &settings()?, printer).await,
            Self::Stick(args) => stick::run(args, &settings()?, printer).await,
            Self::Key => export::key(&settings()?, printer),
            Self::Sync => sync::run(&settings()?, printer).await,
        }
    }
}
