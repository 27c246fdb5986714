//! The `campaign` commands, which start a campaign, show its progress and list the points that
//! still need a visit.

mod amend;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use archive::{Archive, Remark};
use campaign::obligations::Obligations;
use campaign::{Assignment, Campaign, LeftOut, Options, Setup};
use files::UsageError;
use jiff::Timestamp;
use jiff::civil::Date;
use method::{OperatorId, ReviewStatus};
use plan::PlanFolder;
use plan::days::{Task, work_list_csv};
use report::terminal;
use report::text::{Table, count_with_noun, or_dash, snake_case_to_words};
use serde::Serialize;
use serde_json::json;

use super::archive::ArchiveFile;
use crate::print::Printer;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    archive: ArchiveFile,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Start the archive's campaign from a plan
    #[command(after_help = "Example:\n  roofbox campaign init --plan plan")]
    Init(InitArgs),
    /// Record a change to the campaign's version of the rules, first day or operators
    #[command(
        after_help = "Example:\n  roofbox campaign amend --rules 2 --by NAME --reason \"corrected rules\" --dry-run"
    )]
    Amend(amend::Args),
    /// Show what is done, what is missing, and what must be measured again
    #[command(after_help = "Example:\n  roofbox campaign status")]
    Status,
    /// Write a work list of the points that still need a visit
    #[command(after_help = "Example:\n  roofbox campaign next --out next.csv")]
    Next {
        /// The file to which the work list is written
        #[arg(long, value_name = "CSV")]
        out: PathBuf,
    },
}

#[derive(clap::Args)]
struct InitArgs {
    /// The plan's folder. Run `roofbox plan roads` on it first, to find the stops
    #[arg(long, value_name = "DIR")]
    plan: PathBuf,
    /// The operators that are measured. By default, all operators are measured
    #[arg(long, value_name = "ID,ID", value_delimiter = ',')]
    operators: Vec<OperatorId>,
    /// A file with the obligations, to use instead of Table 1 of the decision
    #[arg(long, value_name = "FILE")]
    obligations: Option<PathBuf>,
    /// The campaign's first day. Visits before this day are left out
    #[arg(long, value_name = "DATE", value_parser = files::table::parse_date)]
    from: Option<Date>,
    /// Accept rehearsal visits, and mark every page of the reports as a rehearsal
    #[arg(long)]
    rehearsal: bool,
}

pub(crate) async fn run(Args { command, archive }: Args, printer: Printer) -> Result<()> {
    let mut archive = Archive::open(&archive.path).await?;
    match command {
        Command::Init(args) => {
            let InitArgs { plan, operators, obligations, from, rehearsal } = args;
            let obligations = Obligations::read(obligations.as_deref())?;
            if let Some(unknown) = operators.iter().find(|id| obligations.find(id).is_none()) {
                bail!(UsageError(format!(
                    "the obligations have no operator {unknown}: check its spelling"
                )));
            }
            let options =
                Options { plan: PlanFolder(plan), operators, obligations, from, rehearsal };
            let Setup { plan, points, operators, .. } =
                Setup::begin(&mut archive, options, Timestamp::now()).await?;
            if points.iter().any(|place| place.stop.is_none()) {
                terminal::note(
                    "WARNING: the plan has no stops, so a visit without a point's id must lie near the point itself.",
                );
            }
            printer.report(
                &json!({ "fingerprint": plan.fingerprint, "points": points.len() }),
                || {
                    format!(
                        "The campaign has {} and {}. Its plan is {}.\n",
                        count_with_noun(points.len(), "point"),
                        count_with_noun(operators.len(), "operator"),
                        plan.fingerprint
                    )
                },
            )?;
        }
        Command::Amend(args) => amend::run(args, &mut archive, printer).await?,
        Command::Status => print_status(&Campaign::load(&mut archive, false).await?, printer)?,
        Command::Next { out } => {
            write_next_work_list(&Campaign::load(&mut archive, false).await?, &out, printer)?
        }
    }
    Ok(archive.close().await?)
}

#[derive(Default, Serialize)]
struct Progress {
    done: usize,
    missing: usize,
    to_review: usize,
    to_measure_again: usize,
}

fn print_status(campaign: &Campaign, printer: Printer) -> Result<()> {
    let mut operators: BTreeMap<_, Progress> = BTreeMap::new();
    for (id, case) in campaign.points.iter().flat_map(|point| &point.cases) {
        let own = operators.entry(id).or_default();
        *match case.status {
            ReviewStatus::Settled(_) => &mut own.done,
            ReviewStatus::Missing => &mut own.missing,
            ReviewStatus::ToReview(_) => &mut own.to_review,
            ReviewStatus::ToMeasureAgain(_) => &mut own.to_measure_again,
        } += 1;
    }
    let left_out: BTreeMap<_, _> = campaign
        .visits
        .iter()
        .zip(&campaign.assignments)
        .filter_map(|(visit, assignment)| match assignment {
            Assignment::LeftOut(why) => Some((&visit.id, why)),
            _ => None,
        })
        .collect();
    let replaced: BTreeMap<_, _> = campaign
        .replaced
        .iter()
        .filter_map(|(review, next)| Some((review.point.as_ref()?, next)))
        .collect();
    let (to_visit, ambiguous, open) = (
        campaign.places_to_measure().len(),
        campaign.ambiguous_visits().count(),
        campaign.is_open(),
    );
    let server = campaign.server_summary();
    let mut wrong_clocks = BTreeMap::<_, usize>::new();
    for visit in campaign.visits.iter().filter(|visit| visit.wrong_clock) {
        *wrong_clocks.entry(&visit.vehicle).or_default() += 1;
    }
    let report = json!({
        "open": open, "rules": campaign.setup.rules, "rehearsal": campaign.setup.rehearsal, "points": campaign.points.len(), "to_visit": to_visit,
        "ambiguous_visits": ambiguous, "operators": operators, "replaced": replaced, "left_out": left_out,
        "amendments": campaign.amendments, "server": server, "wrong_clocks": wrong_clocks, "skipped": campaign.open_skip_remarks().collect::<Vec<_>>(),
    });
    printer.report(&report, || {
        let mut table =
            Table::new(&["Operator", ">Done", ">Missing", ">To review", ">To measure again"]);
        for (id, own) in &operators {
            table.row([id.to_string()].into_iter().chain(
                [own.done, own.missing, own.to_review, own.to_measure_again].map(|n| n.to_string()),
            ));
        }
        let kind = if campaign.setup.rehearsal { "REHEARSAL" } else { "campaign" };
        let mut text = format!(
            "The {kind} of {} is {}. It is judged under version {} of the rules.\n\n{table}\n",
            count_with_noun(campaign.points.len(), "point"),
            if open { "open" } else { "complete" },
 campaign.setup.rules
        );
        text.extend((to_visit > 0).then(|| {
            format!(
                "Still to visit: {}. `roofbox campaign next` lists them.\n",
                count_with_noun(to_visit, "point")
            )
        }));
        text.extend((ambiguous > 0).then(|| {
            format!(
                "A reviewer must assign a point to {}: see `roofbox review`.\n",
                count_with_noun(ambiguous, "visit")
            )
        }));
        text.extend((server.unlogged > 0).then(|| {
            format!(
                "No log of the test server covers {}: import its logs with `roofbox archive import`.\n",
                count_with_noun(server.unlogged, "run")
            )
        }));
        text.extend((server.never_seen > 0).then(|| {
            format!("WARNING: the server never saw {}.\n", count_with_noun(server.never_seen, "run"))
        }));
        text.extend(wrong_clocks.iter().map(|(vehicle, &visits)| {
            let visits = count_with_noun(visits, "visit");
            format!("WARNING: {vehicle}'s clock was wrong at {visits}, so GPS time is used instead. Set its clock.\n")
        }));
        text.extend(campaign.amendments.iter().map(|own| report::amendment_sentence(report::Language::En, own, own.changed.len()) + "\n"));
        text.extend(campaign.open_skip_remarks().map(|Remark { point, vehicle, text, .. }| {
            format!("{vehicle} skipped point {}: {text}\n", or_dash(point.as_ref()))
        }));
        text.extend(replaced.iter().map(|(point, next)| {
            format!("Point {point} is unmeasurable, and {next} has taken its place.\n")
        }));
        text.extend(
            left_out.iter().map(|(visit, why)| format!("Left out: {visit} ({}).\n", snake_case_to_words(why))),
        );
        if campaign.assignments.contains(&Assignment::LeftOut(LeftOut::OtherSettings)) {
            text += "With other settings, a van used a different `buffer` from the plan, or a different speed or network codes for an \
                     operator. Give it a work list and the campaign's obligations before it measures again.\n";
        }
        text
    })
}

fn write_next_work_list(campaign: &Campaign, out: &Path, printer: Printer) -> Result<()> {
    let places = campaign.places_to_measure();
    if !places.is_empty() {
        let list = work_list_csv(
            &campaign.setup.plan,
            campaign.setup.rules.number(),
            places.iter().map(|place| Task { place, day: None }),
        );
        plan::write_private(&[(out.into(), list)])?;
    }
    printer.report(&json!({ "points": places.len() }), || match places.len() {
        0 => "No point needs a visit, so nothing was written.\n".into(),
        points => format!(
            "Wrote {} to {}. `roofbox plan route --plan DIR --points {1}` routes them.\n",
            count_with_noun(points, "point"),
            out.display()
        ),
    })
}
