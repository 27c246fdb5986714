//! The `plan draw` and `plan verify` commands.

use std::path::PathBuf;

use anyhow::Result;
use method::BufferMode;
use plan::{Crs, DrawRequest, JoinSummary, MAX_POINTS, Plan, PlanFolder};
use report::terminal::progress;
use report::text::{Table, count_with_noun};
use report::{draw_and_write_plan, terminal};
use serde_json::json;

use crate::commands::osm::MapFile;
use crate::commands::statbel::StatbelFiles;
use crate::print::Printer;

/// The shortest seed that gives no warning. A shorter seed could be found by testing guesses
/// against the fingerprint.
const SAFE_SEED_LENGTH: usize = 24;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The file with the shapes of the statistical sectors: GeoJSON, shapefile, GeoPackage or
    /// SQLite, zipped or not
    #[arg(long, value_name = "FILE")]
    sectors: PathBuf,
    /// The file with the population of each sector: zip, txt, csv or xlsx
    #[arg(long, value_name = "FILE")]
    population: PathBuf,
    /// The number of points to draw
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_POINTS)))]
    points: u32,
    /// The random seed, which determines the points. By default, the operating system supplies one
    #[arg(long, value_name = "TEXT", value_parser = parse_seed, allow_hyphen_values = true)]
    seed: Option<String>,
    /// Accept files that cover only a region, and mark the plan as not national
    #[arg(long)]
    partial: bool,
    /// The campaign's interpretation of the TCP buffer in §65: length (iperf3 -l) or window (iperf3
    /// -w)
    #[arg(long, default_value_t)]
    buffer: BufferMode,
    /// The coordinate system of the shapes, if their file does not state it: lambert72, lambert2008
    /// or wgs84
    #[arg(long)]
    crs: Option<Crs>,
    /// The folder to which the plan is written. Existing files are never overwritten
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    map: MapFile,
}

#[derive(clap::Args)]
pub(crate) struct VerifyArgs {
    /// The plan's folder
    #[arg(value_name = "DIR")]
    plan: PathBuf,
    #[command(flatten)]
    statbel: StatbelFiles,
    /// The fingerprint that was published before the campaign
    #[arg(long, value_name = "HEX")]
    fingerprint: Option<String>,
}

fn parse_seed(text: &str) -> Result<String, &'static str> {
    let sound = (1..=1000).contains(&text.len()) && !text.contains(char::is_control);
    sound.then(|| text.into()).ok_or("give a seed of 1 to 1000 characters on one line")
}

pub(super) async fn run(args: Args, printer: Printer) -> Result<()> {
    let Args { sectors, population, points, seed, partial, buffer, crs, out, map } = args;
    let folder = PlanFolder(out);
    folder.check_unused()?;
    let request = DrawRequest {
        sectors,
        population,
        points,
        seed: seed.unwrap_or_else(plan::random_seed),
        buffer,
        partial,
        crs,
    };
    let plan = draw_and_write_plan(&folder, &request, map.open()?.as_ref(), false).await?;

    if request.seed.len() < SAFE_SEED_LENGTH {
        terminal::note(
            "WARNING: this seed is short enough to be guessed from the fingerprint. For a real campaign, leave --seed out or make it longer.",
        );
    }
    let Plan { fingerprint, join, terms, .. } = &plan;
    printer.report(&json!({ "points": points, "national": terms.national, "fingerprint": fingerprint, "join": join }), || {
        format!(
            "Drew {} into {}{}.\n\n{}\nleft-out.csv lists each sector that no point can fall in.\n\
             The folder is secret. Publish only its fingerprint, before the first visit:\n{fingerprint}\n",
            count_with_noun(points, "point"),
            folder.0.display(),
            if terms.national { "" } else { ". The plan is NOT NATIONAL" },
            population_table(join),
        )
    })
}

fn population_table(join: &JoinSummary) -> Table {
    let mut table = Table::new(&[">People", ""]);
    let area = join.area_km2.map(|km2| format!(" of {km2} km²")).unwrap_or_default();
    for (people, words) in [
        (join.people, format!("in the population's {}", count_with_noun(join.rows, "row"))),
        (join.people_unplaced, "left out: Statbel places them in no sector (ZZZZ)".into()),
        (
            join.people_without_shape,
            format!(
                "left out: in {} without a shape",
                count_with_noun(join.rows_without_shape, "sector")
            ),
        ),
        (
            join.people_in_plan,
            format!("drawn from, in {}{area}", count_with_noun(join.shapes, "shape")),
        ),
        (
            0,
            format!(
                "in {} of those shapes, and {} more have no row",
                join.shapes_without_people, join.shapes_without_row
            ),
        ),
    ] {
        table.row([people.to_string(), words]);
    }
    table
}

pub(super) async fn verify(args: VerifyArgs, printer: Printer) -> Result<()> {
    let folder = PlanFolder(args.plan);
    let published = args.fingerprint.as_deref();
    let Plan { fingerprint, terms, .. } =
        plan::verify(&folder, args.statbel.paths(), published, &|step| progress(step)).await?;
    let points = terms.points;
    let has_reserve = folder.0.join(PlanFolder::POINTS[1]).exists();
    let reserve = if has_reserve { ", and the reserve," } else { "" };
    let published = args.fingerprint.is_some();
    printer.report(&json!({ "ok": true, "points": points, "fingerprint": fingerprint, "published": published, "reserve": has_reserve }), || {
        let rest = if published { "which is the one that was published" } else { "which you should compare with the one that was published" };
        format!("The draw is reproducible: all {}{reserve} follow from its files and seed.\nIts fingerprint is {fingerprint},\n{rest}.\n", count_with_noun(points, "point"))
    })
}
