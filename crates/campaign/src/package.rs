//! Writes and verifies an operator's package (§42). The office signs the package, which holds
//! everything that is needed to derive the operator's verdict again.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use archive::{Archive, OFFICE_VEHICLE_ID, verify_operator_records};
use evidence::Signers;
use evidence::signed_folder::{FolderWriter, SignedFolder, sha256};
use journal::{JOURNAL_FILE, rules_by_version};
use method::{OperatorId, PointId, Rules};
use plan::PlanFolder;
use serde::{Deserialize, Serialize};

use crate::amendment::Amendment;
use crate::office::OfficeRecords;
use crate::{Campaign, Error, OperatorVerdict, Review, Setup, Verdicts, table};

/// The newest package format. Release 1 of roofbox can verify only format 1, so a package that it
/// would judge wrongly is written as format 2.
const FORMAT: i64 = 2;
/// The name of the file that holds the [`VerdictStatement`]. A signed folder that has this file is a
/// package, not a bundle.
pub const STATEMENT: &str = "verdict.json";
/// The name of the file with the office's excerpt of the server's logs. Results are derived from
/// this file, but the file itself cannot be derived from anything else in the package.
const SERVER_LOGS: &str = "server-logs.json";
const RESULTS: &str = "results.csv";
/// The number of columns of `results.csv` in format 1. The tables are compared byte for byte, so a
/// new column needs a new format.
const RELEASE_1_RESULT_COLUMNS: usize = 15;
const README: &str = "README.txt";
/// The folder of human-readable documents. They are signed, but verification does not derive them
/// again.
const DOCUMENTS: &str = "documents/";

/// The contents of a package's `verdict.json`: the verdict as the office states it.
#[derive(Debug, Serialize, Deserialize)]
pub struct VerdictStatement {
    /// The version of the package format.
    pub format: i64,
    /// The operator that the package is for.
    pub operator: OperatorId,
    /// Whether the campaign is a rehearsal.
    pub rehearsal: bool,
    /// The fingerprint of the campaign's plan.
    pub plan: String,
    /// The version of the rules that gave the verdict. Packages from release 1 lack this field, and
    /// used version 1.
    #[serde(default)]
    pub rules: Rules,
    /// The day whose obligations apply.
    pub on: jiff::civil::Date,
    /// The points that were closed as unmeasurable but still count. They are stated because the
    /// result that reopened a point may be another operator's, which the package does not show.
    pub reopened: BTreeSet<PointId>,
    /// The operator's verdict.
    pub verdict: OperatorVerdict,
}

/// What [`verify`] found in a package that passed all its checks.
#[derive(Debug, Serialize)]
pub struct Verified {
    /// The package's statement, which agrees with the verdict that was derived again.
    #[serde(flatten)]
    pub statement: VerdictStatement,
    /// The fingerprint of the key that signed the package.
    pub fingerprint: String,
    /// The number of records in the package whose predecessor in the hash chain is missing.
    pub gaps: u64,
    /// The campaign's version of the rules, and the versions under which its visits were recorded.
    #[serde(skip)]
    pub all_rules: BTreeSet<Rules>,
    /// The number of the operator's runs that tried to reach the server, in visits that count.
    pub runs: u64,
    /// The number of those runs that the server's logs cover.
    pub logged_runs: u64,
    /// The files that an operating system added to the folder, which were not checked.
    pub ignored: Vec<String>,
    /// The campaign's amendments, each with the changes to this operator's results.
    pub amendments: Vec<Amendment>,
}

/// Returns whether a package of format 1 can hold the campaign. That format has no reserve points
/// and no stops.
fn fits_format_1(Campaign { setup, amendments, reviews, replaced, .. }: &Campaign) -> bool {
    setup.rules == Rules::V1
        && amendments.is_empty()
        && replaced.is_empty()
        && !reviews.iter().any(Review::is_newer_than_release_1)
        && setup.places().all(|place| place.stop_reason.is_empty())
}

fn build_statement(campaign: &Campaign, operator: &OperatorId) -> Result<VerdictStatement, Error> {
    let Verdicts { on, rehearsal, rules, mut operators } = campaign.verdicts();
    let verdict =
        operators.remove(operator).ok_or_else(|| Error::NotInCampaign(operator.clone()))?;

    Ok(VerdictStatement {
        format: if fits_format_1(campaign) { 1 } else { FORMAT },
        rules,
        operator: operator.clone(),
        rehearsal,
        plan: campaign.setup.plan.fingerprint.clone(),
        on,
        reopened: campaign.reopened.clone(),
        verdict,
    })
}

/// Returns the names and contents of the files that can be derived from the package's journal. The
/// second list holds the tables that a package of format 1 carries among its documents, because
/// release 1 refuses them anywhere else.
fn plan_and_results_files(
    campaign: &Campaign,
    VerdictStatement { operator, format, rules, .. }: &VerdictStatement,
) -> [Vec<(String, Vec<u8>)>; 2] {
    let Setup { plan, points, reserve, .. } = &campaign.setup;
    let reserve = (*format > 1 || *rules != Rules::V1).then_some(&reserve[..]);
    let files = PlanFolder::files_to_repeat_draw(plan, points, reserve).into_iter();
    let mut files: Vec<_> =
        files.map(|(name, contents)| (format!("plan/{name}"), contents)).collect();
    let tables = tables(campaign, operator);
    if *format == 1 {
        let results = files::sheet::first_columns(&tables[0].1, RELEASE_1_RESULT_COLUMNS);
        files.push((RESULTS.into(), results));
        return [files, tables];
    }
    files.extend(tables);
    [files, Vec::new()]
}

/// Returns the operator's tables, with that of the results first.
fn tables(campaign: &Campaign, operator: &OperatorId) -> Vec<(String, Vec<u8>)> {
    let own = &[operator];
    let mut tables = vec![
        (RESULTS.into(), table::csv(campaign.result_rows(own))),
        ("runs.csv".into(), table::csv(campaign.run_rows(own))),
        ("results.geojson".into(), files::geojson::render_points(campaign.result_rows(own))),
    ];
    if campaign.call_rows(own).next().is_some() {
        tables.push(("calls.csv".into(), table::csv(campaign.call_rows(own))));
    }
    tables
}

/// Fails if the campaign is still open, because a package would then reveal its secret points.
pub fn check_closed(campaign: &Campaign) -> Result<(), Error> {
    if campaign.is_open() {
        return Err(Error::StillOpen);
    }
    Ok(())
}

/// Writes an operator's package as a new folder inside `folder`, and returns its path. `documents`
/// names the human-readable documents in `folder` that the package includes.
pub async fn write(
    campaign: &Campaign,
    archive: &mut Archive,
    operator: &OperatorId,
    documents: &[&String],
    folder: &Path,
) -> Result<PathBuf, Error> {
    check_closed(campaign)?;
    let statement = build_statement(campaign, operator)?;
    let (key, mut writer) = (archive.key()?, FolderWriter::new(folder)?);
    archive.write_operator_records(operator, &mut writer).await?;
    let [derived, tables] = plan_and_results_files(campaign, &statement);
    derived.into_iter().try_for_each(|(name, contents)| writer.write(&name, &contents))?;
    for (name, contents) in tables {
        writer.write(&format!("{DOCUMENTS}{name}"), &contents)?;
    }
    for name in documents {
        writer.write_with(&format!("{DOCUMENTS}{name}"), |file| {
            io::copy(&mut File::open(folder.join(name))?, file).map(drop)
        })?;
    }
    writer.write(STATEMENT, format!("{:#}\n", serde_json::json!(statement)).as_bytes())?;
    writer.write_with(SERVER_LOGS, |file| {
        serde_json::to_writer(&mut *file, &campaign.server_excerpt(operator))?;
        writeln!(file)
    })?;
    let kind = if campaign.setup.rehearsal {
        "OEFENING - EXERCICE - REHEARSAL: not a real verdict.\n\n"
    } else {
        ""
    };
    let readme = include_str!("package.txt")
        .replace("{operator}", operator.as_str())
        .replace("{fingerprint}", &key.public().fingerprint());
    writer.write(README, format!("{kind}{readme}").replace('\n', "\r\n").as_bytes())?;
    Ok(writer.finish(&key, OFFICE_VEHICLE_ID, &format!("package-{operator}"))?)
}

/// Checks the package's signer and files, and derives the verdict again from the package alone.
/// Fails if that verdict differs from the stated one.
pub async fn verify(signed: &SignedFolder, trusted: Option<&Signers>) -> Result<Verified, Error> {
    signed.check_signer(OFFICE_VEHICLE_ID, trusted)?;
    let json: serde_json::Value =
        serde_json::from_slice(&signed.read(STATEMENT)?).unwrap_or_default();
    if let Some(found) = json["format"].as_i64().filter(|&found| found > FORMAT) {
        return Err(journal::Error::Newer { what: "package", found, known: FORMAT }.into());
    }
    if let Some(number) = json["rules"].as_u64() {
        rules_by_version(number.try_into().unwrap_or(u32::MAX)).map_err(|_| {
            journal::Error::Newer {
                what: "rules",
                found: number as i64,
                known: Rules::NEWEST.number().into(),
            }
        })?;
    }
    let stated: VerdictStatement = serde_json::from_value(json)
        .map_err(|why| Error::BadPackageFile { name: STATEMENT, reason: why })?;
    let disclosed = verify_operator_records(signed, &stated.operator, stated.rules).await?;
    let logs = serde_json::from_slice(&signed.read(SERVER_LOGS)?)
        .map_err(|why| Error::BadPackageFile { name: SERVER_LOGS, reason: why })?;
    let office = OfficeRecords::read(&disclosed.office)?;
    let campaign = Campaign::new(office, disclosed.visits, logs, Some(&stated));

    let mut own = build_statement(&campaign, &stated.operator)?;
    // The last digits of a p-value may differ between computers, so a tiny difference is accepted.
    // The verdict that follows from the p-value must still be the same.
    let pairs = [
        (&mut own.verdict.judgement, &stated.verdict.judgement),
        (&mut own.verdict.first_results, &stated.verdict.first_results),
    ];
    for (own, stated) in
        pairs.map(|(own, stated)| (&mut own.other_readings.p_value, stated.other_readings.p_value))
    {
        *own = own
            .zip(stated)
            .filter(|(own, stated)| (own - stated).abs() < 1e-9)
            .map(|(_, stated)| stated)
            .or(*own);
    }
    if (&own.verdict, &own.plan, own.on, own.rehearsal, own.rules)
        != (&stated.verdict, &stated.plan, stated.on, stated.rehearsal, stated.rules)
    {
        let found = &own.verdict.judgement;
        let (covered, points) = (found.count.covered, found.count.points);
        return Err(evidence::Error::Inconsistent(format!(
            "{STATEMENT} does not follow from the journal, which gives {} with {covered} of {points} points covered",
            found.verdict
        )).into());
    }
    let mut files: BTreeMap<_, _> = disclosed.captures;
    let [derived, _] = plan_and_results_files(&campaign, &stated);
    for (name, contents) in derived {
        files.insert(name, sha256(&contents));
    }
    let documents =
        signed.sums.keys().map(String::as_str).filter(|name| name.starts_with(DOCUMENTS));
    signed.check_contents(
        &files,
        &documents.chain([JOURNAL_FILE, STATEMENT, SERVER_LOGS, README]).collect::<Vec<_>>(),
    )?;
    let recorded = campaign.visits.iter().filter_map(|visit| visit.opening.rules.try_into().ok());
    let tally = campaign.server_summary();
    Ok(Verified {
        all_rules: recorded.chain([stated.rules]).collect(),
        runs: tally.runs,
        logged_runs: tally.runs - tally.unlogged,
        statement: stated,
        fingerprint: signed.key.fingerprint(),
        amendments: campaign.amendments.clone(),
        gaps: disclosed.gaps,
        ignored: signed.ignored.clone(),
    })
}
