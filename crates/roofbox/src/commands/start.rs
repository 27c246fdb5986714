//! `start` and `abort`.

use anyhow::{Result, bail};
use daemon::control::{Call, Reply, Request, Start, words};
use daemon::settings::Settings;
use daemon::text;
use method::PointId;
use report::terminal;
use serde_json::json;

use crate::failure::Reported;
use crate::print::Printer;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The point that is measured. By default, the nearest open one on the work list
    #[arg(long, value_name = "ID")]
    point: Option<PointId>,
    /// Declare on the record that the vehicle stands outdoors at the point, where GPS cannot tell
    #[arg(long, value_name = "REASON", value_parser = words)]
    declare: Option<String>,
    /// Measure although no point of the work list is near
    #[arg(long)]
    anyway: bool,
    /// Show progress, and print the visit when it has ended
    #[arg(long)]
    wait: bool,
}

#[derive(clap::Args)]
pub(crate) struct AbortArgs {
    /// Why, for the record
    #[arg(long, value_parser = words)]
    reason: Option<String>,
}

pub(crate) async fn run(
    Args { point, declare, anyway, wait }: Args,
    settings: &Settings,
    printer: Printer,
) -> Result<()> {
    match Call::make(&settings.state_dir, &Request::Start(Start { point, declare, anyway })).await?
    {
        (Reply::Started { id, warnings }, _) if !wait => {
            warn(&warnings);
            printer.report(&json!({ "id": id }), || format!("Visit {id} has started.\n"))?;
            Ok(())
        }
        (first, call) => follow(first, call, printer).await,
    }
}

pub(crate) async fn abort(
    AbortArgs { reason }: AbortArgs,
    settings: &Settings,
    printer: Printer,
) -> Result<()> {
    let (first, call) = Call::make(&settings.state_dir, &Request::Abort { reason }).await?;
    follow(first, call, printer).await
}

/// Shows a visit's progress from this reply on, and prints the visit at its end.
pub(crate) async fn follow(mut reply: Reply, mut call: Call, printer: Printer) -> Result<()> {
    loop {
        match reply {
            Reply::Refused(refusal) => {
                let reasons = refusal.reasons();
                terminal::note(format_args!("roofbox: refused.\n  {}", reasons.join("\n  ")));
                printer.report(&json!({ "error": "refused", "reasons": reasons }), String::new)?;
                bail!(Reported);
            }
            Reply::Failed(why) => bail!(why),
            Reply::Started { warnings, .. } => {
                warn(&warnings);
                terminal::note("Measuring. Keep the vehicle still.");
            }
            Reply::Turn { phone, seconds_left } => terminal::passing(format_args!(
                "  {phone} is measuring; about {seconds_left} s to go"
            )),
            Reply::Run(run) => terminal::note(format_args!(
                "  {}: {}",
                run.phone,
                text::visit::outcome(&run.finding)
            )),
            Reply::Finished { visit, warnings } => {
                warn(&warnings);
                terminal::note("");
                printer.report(&visit, || {
                    format!("{}\n{}\n", text::visit::summary(&visit), text::visit::advice(&visit))
                })?;
                return Ok(());
            }
            Reply::Status(_) | Reply::Noted | Reply::Loaded(_) | Reply::Synced(_) => {}
        }
        reply = call.next().await?;
    }
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| terminal::note(format_args!("WARNING: {warning}")));
}
