use std::path::PathBuf;

use anyhow::{Result, bail};
use campaign::package;
use journal::bundle::{Bundle, Verified};
use journal::seal::Sealed;
use journal::{Audit, Signers, Span};
use serde::Serialize;
use serde_json::json;

use crate::failure::{Reported, Usage};
use crate::print::{self, Printer, count, local_time};
use crate::settings::obligations;

const VOUCHES_FOR_ITSELF: &str = "It only vouches for itself: anyone can sign with a key of their own. Compare the fingerprint with one that you got another way, or use --signers FILE.";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A bundle or an operator's package, as a folder or a zip
    bundle: PathBuf,
    /// The only keys that count, as OpenSSH's allowed_signers or as public keys
    #[arg(long, value_name = "FILE")]
    signers: Option<PathBuf>,
}

#[derive(Serialize)]
struct Report {
    ok: bool,
    /// Whether the key is among `--signers`. If not, the bundle only vouches for itself.
    trusted: bool,
    notes: Vec<String>,
    #[serde(flatten)]
    verified: Verified,
}

pub(crate) async fn run(Args { bundle, signers }: Args, printer: Printer) -> Result<()> {
    let signers = signers
        .map(|path| Signers::read(&path))
        .transpose()
        .map_err(|error| Usage(error.to_string()))?;
    let checked = async {
        let sealed = Sealed::open(&bundle)?;
        match sealed.sums.contains_key(package::STATEMENT) {
            true => describe_package(
                &package::verify(&sealed, signers.as_ref()).await?,
                signers.is_some(),
                printer,
            )?,
            false => describe_bundle(
                Bundle::open(sealed, signers.as_ref())?.verify().await?,
                signers.is_some(),
                printer,
            )?,
        }
        anyhow::Ok(())
    };
    if let Err(error) = checked.await {
        print::note(format_args!("roofbox: {} is NOT sound: {error}", bundle.display()));
        printer.report(&json!({ "ok": false, "error": error.to_string() }), String::new)?;
        bail!(Reported);
    }
    Ok(())
}

fn describe_package(verified: &package::Verified, trusted: bool, printer: Printer) -> Result<()> {
    let package::Verified { statement, fingerprint, gaps, runs, logged_runs, ignored } = verified;
    let notes = [
        statement.rehearsal.then(|| "This is a REHEARSAL, and no real verdict.".into()),
        (!trusted).then(|| VOUCHES_FOR_ITSELF.into()),
        (*gaps > 0).then(|| format!("The vehicles' journals have {} in it.", count(gaps, "gap"))),
        Some(format!(
            "The office's excerpt of the server's logs tells of {logged_runs} of {}.",
            count(runs, "run")
        )),
    ];
    let notes: Vec<String> =
        notes.into_iter().flatten().chain(ignored.iter().map(|name| litter(name))).collect();
    printer.report(&json!({ "ok": true, "trusted": trusted, "notes": notes, "package": verified }), || {
        let sentence = report::sentence(report::Language::En, statement.operator.as_str(), &statement.verdict.judgement);
        let notes: String = notes.iter().map(|note| format!("Note: {note}\n")).collect();
        format!("The package is intact, and its verdict follows from its raw captures:\n{sentence}\nSigned with {fingerprint}.\n{notes}")
    })
}

fn litter(name: &str) -> String {
    format!(
        "{name} is named like what operating systems drop on sticks. It is not signed, and not checked."
    )
}

fn describe_bundle(verified: Verified, trusted: bool, printer: Printer) -> Result<()> {
    let report = Report { ok: true, trusted, notes: notes(&verified, trusted)?, verified };
    printer.report(&report, || {
        let Verified { manifest, fingerprint, audit, .. } = &report.verified;
        let notes: String = report.notes.iter().map(|note| format!("Note: {note}\n")).collect();
        format!(
            "The bundle is intact, and its results and tables follow from its raw captures.\n\
             {}, {} and {} of {}, exported {}.\n\
             Signed with {fingerprint}{}.\n{notes}",
            count(audit.visits, "visit"),
            count(audit.runs, "run"),
            count(audit.records, "record"),
            manifest.vehicle,
            local_time(manifest.created),
            if report.trusted { ", which is among the given signers" } else { "" },
        )
    })
}

fn notes(
    Verified { manifest, audit, ignored, .. }: &Verified,
    trusted: bool,
) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    if !trusted {
        notes.push(VOUCHES_FOR_ITSELF.into());
    }
    for sealed in &manifest.spans {
        let Span { journal, first, last } = &sealed.span;
        if sealed.salvaged {
            notes.push(format!(
                "Records {first} to {last} of journal {journal} were saved from a damaged file."
            ));
        } else if *first > 1 {
            notes.push(format!(
                "It begins at record {first} of its journal. Earlier records are not in it."
            ));
        }
    }
    if audit.open_visits > 0 {
        notes.push(format!(
            "It has no end, and so no results, for {}.",
            count(audit.open_visits, "visit")
        ));
    }
    if audit.loose_records > 0 {
        notes.push(format!(
            "Of {}, the visit's start was lost, so only their hashes are checked.",
            count(audit.loose_records, "record")
        ));
    }
    notes.extend(manifest.newer_visits.iter().map(|id| {
        format!("Visit {id} is in its journal but not in its tables, because an older roofbox exported it.")
    }));
    notes.extend(unknown_records(audit));
    let table_1 = obligations::read(None)?;
    for (id, mbps) in &audit.speeds {
        if !table_1
            .iter()
            .any(|operator| operator.id.as_str() == id && operator.mbps.mbps().to_string() == *mbps)
        {
            notes.push(format!(
                "{id} was held to {mbps} Mbit/s, which is not in Table 1 of the decision."
            ));
        }
    }
    notes.extend(
        audit
            .receipts_by
            .iter()
            .map(|key| format!("It holds receipts from an archive with the key {key}.")),
    );
    notes.extend(ignored.iter().map(|name| litter(name)));
    Ok(notes)
}

/// Returns a warning if the evidence has records of a kind that this program does not know.
pub(super) fn unknown_records(audit: &Audit) -> Option<String> {
    (audit.unknown_records > 0).then(|| {
        format!(
            "It holds {} of a kind that only a newer roofbox knows. Only their hashes were checked: install a newer roofbox to read them.",
            count(audit.unknown_records, "record")
        )
    })
}
