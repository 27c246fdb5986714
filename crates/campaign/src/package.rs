//! An operator's package (§42): signed by the office, and enough to derive its verdict again.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use archive::{Archive, OFFICE, read_disclosure};
use evidence::Signers;
use evidence::signed_folder::{FolderWriter, SignedFolder, sha256};
use journal::{FILE, known_rules};
use method::{OperatorId, PointId, Rules};
use plan::Folder;
use serde::{Deserialize, Serialize};

use crate::amendment::Amendment;
use crate::office::OfficeRecords;
use crate::{Campaign, Error, OperatorVerdict, Verdicts, table};

/// Release 1 verifies format 1. A package that it would judge wrongly has format 2.
const FORMAT: i64 = 2;
/// A folder with this file is a package, and not a bundle.
pub const STATEMENT: &str = "verdict.json";
/// An excerpt that the office makes. Results are derived from it, and it from nothing in the package.
const SERVER_LOGS: &str = "server-logs.json";
const RESULTS: &str = "results.csv";
/// Every package has at least the columns that release 1 wrote. A new column goes at the end.
const FIRST_RESULT_COLUMNS: usize = 15;
const README: &str = "README.txt";
/// Documents for people. They are signed, but not derived again.
const DOCUMENTS: &str = "documents/";

#[derive(Debug, Serialize, Deserialize)]
pub struct Statement {
    pub format: i64,
    pub operator: OperatorId,
    pub rehearsal: bool,
    pub plan: String,
    /// The version of the rules that gave the verdict. Release 1 stated none, and had version 1.
    #[serde(default)]
    pub rules: Rules,
    /// The day whose obligations apply.
    pub on: jiff::civil::Date,
    /// Points closed as unmeasurable that count all the same, for another operator's result there.
    pub reopened: BTreeSet<PointId>,
    pub verdict: OperatorVerdict,
}

#[derive(Debug, Serialize)]
pub struct Verified {
    #[serde(flatten)]
    pub statement: Statement,
    pub fingerprint: String,
    pub gaps: u64,
    /// The campaign's version of the rules, and those that its visits were recorded under.
    #[serde(skip)]
    pub all_rules: BTreeSet<Rules>,
    /// How many of the operator's runs tried the server, and how many of them its logs tell of.
    pub runs: u64,
    pub logged_runs: u64,
    pub ignored: Vec<String>,
    /// The campaign's amendments, each with the changes to this operator's results.
    pub amendments: Vec<Amendment>,
}

fn statement(campaign: &Campaign, operator: &OperatorId) -> Result<Statement, Error> {
    let Verdicts { on, rehearsal, rules, mut operators } = campaign.verdicts();
    let verdict =
        operators.remove(operator).ok_or_else(|| Error::NotInCampaign(operator.clone()))?;

    Ok(Statement {
        format: if rules == Rules::V1 && campaign.amendments.is_empty() { 1 } else { FORMAT },
        rules,
        operator: operator.clone(),
        rehearsal,
        plan: campaign.setup.plan.fingerprint.clone(),
        on,
        reopened: campaign.reopened.clone(),
        verdict,
    })
}

/// The files that follow from the package's journal.
fn derived(campaign: &Campaign, operator: &OperatorId) -> Vec<(String, Vec<u8>)> {
    let plan = Folder::essentials(&campaign.setup.plan, &campaign.setup.points)
        .map(|(name, contents)| (format!("plan/{name}"), contents));
    plan.into_iter()
        .chain([(RESULTS.into(), table::csv(&campaign.result_rows(&[operator])))])
        .collect()
}

pub fn check_closed(campaign: &Campaign) -> Result<(), Error> {
    if campaign.is_open() {
        return Err(Error::StillOpen);
    }
    Ok(())
}

/// Adds the package to `folder`, with these `documents` by name.
pub async fn write(
    campaign: &Campaign,
    archive: &mut Archive,
    operator: &OperatorId,
    documents: &[(String, Vec<u8>)],
    folder: &Path,
) -> Result<PathBuf, Error> {
    check_closed(campaign)?;
    let (key, mut writer) = (archive.key()?, FolderWriter::new(folder)?);
    archive.disclose(operator, &mut writer).await?;
    derived(campaign, operator)
        .iter()
        .try_for_each(|(name, contents)| writer.write(name, contents))?;
    documents
        .iter()
        .try_for_each(|(name, contents)| writer.write(&format!("{DOCUMENTS}{name}"), contents))?;
    writer.write(
        STATEMENT,
        format!("{:#}\n", serde_json::json!(statement(campaign, operator)?)).as_bytes(),
    )?;
    let excerpt = serde_json::json!(campaign.server_excerpt(operator));
    writer.write(SERVER_LOGS, format!("{excerpt}\n").as_bytes())?;
    let kind = if campaign.setup.rehearsal { "REHEARSAL: not a real verdict.\n\n" } else { "" };
    let readme = include_str!("package.txt")
        .replace("{operator}", operator.as_str())
        .replace("{fingerprint}", &key.public().fingerprint());
    writer.write(README, format!("{kind}{readme}").replace('\n', "\r\n").as_bytes())?;
    Ok(writer.finish(&key, OFFICE, &format!("package-{operator}"))?)
}

/// Derives the verdict again from the package alone.
pub async fn verify(signed: &SignedFolder, trusted: Option<&Signers>) -> Result<Verified, Error> {
    signed.check_signer(OFFICE, trusted)?;
    let json: serde_json::Value =
        serde_json::from_slice(&signed.read(STATEMENT)?).unwrap_or_default();
    if let Some(found) = json["format"].as_i64().filter(|&found| found > FORMAT) {
        return Err(journal::Error::Newer { what: "package", found, known: FORMAT }.into());
    }
    if let Some(number) = json["rules"].as_u64() {
        known_rules(number.try_into().unwrap_or(u32::MAX)).map_err(|_| journal::Error::Newer {
            what: "rules",
            found: number as i64,
            known: Rules::NEWEST.number().into(),
        })?;
    }
    let stated: Statement = serde_json::from_value(json)
        .map_err(|why| Error::BadPackageFile { name: STATEMENT, reason: why })?;
    let disclosed = read_disclosure(signed, &stated.operator, stated.rules).await?;
    let logs = serde_json::from_slice(&signed.read(SERVER_LOGS)?)
        .map_err(|why| Error::BadPackageFile { name: SERVER_LOGS, reason: why })?;
    let office = OfficeRecords::read(&disclosed.office)?;
    let campaign = Campaign::new(office, disclosed.visits, logs, Some(&stated));

    let mut own = statement(&campaign, &stated.operator)?;
    // The p-value's last digits may differ between computers. The reading that rests on it may not.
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
    for (name, mut contents) in derived(&campaign, &stated.operator) {
        if name == RESULTS {
            contents = signed.table_as_written(RESULTS, &contents, FIRST_RESULT_COLUMNS)?;
        }
        files.insert(name, sha256(&contents));
    }
    let documents =
        signed.sums.keys().map(String::as_str).filter(|name| name.starts_with(DOCUMENTS));
    signed.check_contents(
        &files,
        &documents.chain([FILE, STATEMENT, SERVER_LOGS, README]).collect::<Vec<_>>(),
    )?;
    let recorded = campaign.visits.iter().filter_map(|visit| visit.opening.rules.try_into().ok());
    let tally = campaign.server_tally();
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
