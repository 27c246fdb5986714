//! The `start` and `abort` commands, which ask the daemon to start or end a visit.

use anyhow::{Result, bail};
use daemon::client::{self, VisitOutcome, print_warnings};
use daemon::control::{DaemonCall, Reply, Request, StartOptions, checked_text};
use daemon::settings::Settings;
use daemon::text;
use method::PointId;
use report::terminal;
use serde_json::json;

use crate::failure::AlreadyReported;
use crate::print::Printer;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The point to measure. By default, this is the nearest open point on the work list
    #[arg(long, value_name = "ID")]
    point: Option<PointId>,
    /// Declare that the vehicle stands still outdoors at the point, when GPS cannot show this. The
    /// reason is recorded
    #[arg(long, value_name = "REASON", value_parser = checked_text)]
    declare: Option<String>,
    /// Measure even if no point on the work list is nearby
    #[arg(long)]
    anyway: bool,
    /// Show progress, and print the results when the visit has ended
    #[arg(long)]
    wait: bool,
}

#[derive(clap::Args)]
pub(crate) struct AbortArgs {
    /// The reason for aborting the visit, which is recorded
    #[arg(long, value_parser = checked_text)]
    reason: Option<String>,
}

pub(crate) async fn run(
    Args { point, declare, anyway, wait }: Args,
    settings: &Settings,
    printer: Printer,
) -> Result<()> {
    match DaemonCall::send_request(
        &settings.state_dir,
        &Request::Start(StartOptions { point, declare, anyway }),
    )
    .await?
    {
        (Reply::Started { id, warnings }, _) if !wait => {
            print_warnings(&warnings);
            printer.report(&json!({ "id": id }), || format!("Visit {id} has started.\n"))?;
            Ok(())
        }
        (first, call) => follow_visit(first, call, printer).await,
    }
}

pub(crate) async fn abort(
    AbortArgs { reason }: AbortArgs,
    settings: &Settings,
    printer: Printer,
) -> Result<()> {
    let (first, call) =
        DaemonCall::send_request(&settings.state_dir, &Request::Abort { reason }).await?;
    follow_visit(first, call, printer).await
}

async fn follow_visit(reply: Reply, call: DaemonCall, printer: Printer) -> Result<()> {
    print_outcome(client::follow_visit(reply, call).await?, printer)
}

/// Prints a visit that has ended, or the reasons why none was started.
pub(crate) fn print_outcome(outcome: VisitOutcome, printer: Printer) -> Result<()> {
    match outcome {
        Ok(visit) => printer.report(&visit, || {
            format!("{}\n{}\n", text::visit::summary(&visit), text::visit::advice(&visit))
        }),
        Err(refusal) => {
            let reasons = refusal.reasons();
            terminal::note(format_args!("roofbox: refused.\n  {}", reasons.join("\n  ")));
            printer.report(&json!({ "error": "refused", "reasons": reasons }), String::new)?;
            bail!(AlreadyReported)
        }
    }
}
