//! The command line. Scripts depend on it: add freely, and rename nothing.

use std::path::PathBuf;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use daemon::settings::Settings;

use crate::commands::{
    archive, campaign, check, demo, export, inspect, manual, pair, phones, plan, report, review,
    run, start, status, stick, sync, verdict, verify, visits, work,
};
use crate::print::Printer;

/// Measures mobile coverage by the method of BIPT, Belgium's telecom regulator.
#[derive(Parser)]
#[command(version, max_term_width = 100, after_help = "Example:\n  roofbox demo")]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The vehicle's settings
    #[arg(long, global = true, display_order = 100, value_name = "FILE")]
    #[arg(default_value = "/etc/roofbox/rig.toml")]
    config: PathBuf,
    /// Print one JSON document on stdout
    #[arg(long, global = true, display_order = 101)]
    pub json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Measure a point on a simulated rig
    #[command(after_help = "Example:\n  roofbox demo --fault O1=cable_pulled")]
    Demo(demo::Args),
    /// Run the daemon in the vehicle
    #[command(after_help = "Example:\n  roofbox run --config rig.toml")]
    Run,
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
    /// Print the console's address, with the QR code that pairs a tablet
    #[command(after_help = "Example:\n  roofbox pair")]
    Pair(pair::Args),
    /// List the journal's visits, whether or not the daemon runs
    #[command(after_help = "Example:\n  roofbox visits --last 1 --runs")]
    Visits(visits::Args),
    /// Test the settings and the rig, and say how to mend what is wrong
    #[command(after_help = "Example:\n  roofbox check --config rig.toml")]
    Check,
    /// Find phones
    #[command(subcommand, after_help = "Example:\n  roofbox phones list")]
    Phones(phones::Command),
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
    /// Check that a bundle or a package is intact, and that its results follow from its raw data
    #[command(
        after_help = "Example:\n  roofbox verify roofbox-van-1-2026-12-21-170412 --signers allowed_signers"
    )]
    Verify(verify::Args),
    /// Keep the office's archive
    #[command(after_help = "Example:\n  roofbox archive import /media/stick")]
    Archive(archive::Args),
    /// Draw a campaign's points, find their stops, and route the vans
    #[command(
        subcommand,
        after_help = "Example:\n  roofbox plan draw --sectors sectors.geojson --population population.txt --points 1000 --out plan"
    )]
    Plan(plan::Command),
    /// Begin a campaign in the archive, and follow its progress
    #[command(after_help = "Example:\n  roofbox campaign status")]
    Campaign(campaign::Args),
    /// List the results that await a reviewer, and record reviews
    #[command(after_help = "Example:\n  roofbox review serve")]
    Review(review::Args),
    /// Give each operator's verdict, from the archive or from a table of results
    #[command(after_help = "Example:\n  roofbox verdict --results results.csv --on 2026-12-21")]
    Verdict(verdict::Args),
    /// Write the campaign's report, the dossiers, and the operators' packages
    #[command(after_help = "Example:\n  roofbox report --out report --packages")]
    Report(report::Args),
    /// Read a raw file as the daemon would
    #[command(subcommand, after_help = "Example:\n  roofbox inspect iperf capture.json")]
    Inspect(inspect::Command),
    /// Write the man pages and the shell completions
    #[command(after_help = "Example:\n  roofbox manual --to share")]
    Manual(manual::Args),
}

impl Cli {
    pub(crate) async fn run(self, printer: Printer) -> Result<()> {
        let config = self.config;
        let settings = || Settings::read(&config);
        match self.command {
            Command::Demo(args) => demo::run(args, printer).await,
            Command::Run => run::run(settings()?).await,
            Command::Status => status::run(&settings()?, printer).await,
            Command::Start(args) => start::run(args, &settings()?, printer).await,
            Command::Abort(args) => start::abort(args, &settings()?, printer).await,
            Command::Work(args) => work::run(args, &settings()?, printer).await,
            Command::Note(args) => work::note(args, &settings()?, printer).await,
            Command::Pair(args) => pair::run(args, &settings()?, printer),
            Command::Visits(args) => visits::run(args, &settings()?, printer).await,
            Command::Check => check::run(settings()?, printer).await,
            Command::Phones(command) => phones::run(command, &config, printer).await,
            Command::Export(args) => export::run(args, &settings()?, printer).await,
            Command::Stick(args) => stick::run(args, &settings()?, printer).await,
            Command::Key => export::key(&settings()?, printer),
            Command::Sync => sync::run(&settings()?, printer).await,
            Command::Verify(args) => verify::run(args, printer).await,
            Command::Archive(args) => archive::run(args, printer).await,
            Command::Plan(command) => plan::run(command, printer).await,
            Command::Campaign(args) => campaign::run(args, printer).await,
            Command::Review(args) => review::run(args, printer).await,
            Command::Verdict(args) => verdict::run(args, printer).await,
            Command::Report(args) => report::run(args, printer).await,
            Command::Inspect(command) => inspect::run(command, printer),
            Command::Manual(args) => manual::run(args, Self::command()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check_help(command: &clap::Command) {
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let example = help.lines().find_map(|line| line.trim().strip_prefix("roofbox "));
        let example = example.unwrap_or_else(|| panic!("`{}` has no example", command.get_name()));
        // Every other piece between quotes is one word.
        let pieces = example.split('"').zip([false, true].into_iter().cycle());
        let words =
            pieces.flat_map(
                |(piece, quoted)| {
                    if quoted { vec![piece] } else { piece.split_whitespace().collect() }
                },
            );
        if let Err(error) = Cli::try_parse_from(["roofbox"].into_iter().chain(words)) {
            panic!("roofbox {example}: {error}");
        }
        let bare = command.get_arguments().find(|argument| argument.get_help().is_none());
        assert!(bare.is_none(), "`{}` does not explain {bare:?}", command.get_name());
        command.get_subcommands().for_each(check_help);
    }

    #[test]
    fn every_command_explains_its_arguments_and_has_an_example_that_parses() {
        check_help(&Cli::command());
    }
}
