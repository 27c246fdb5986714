use std::path::PathBuf;

use anyhow::{Result, bail};
use journal::bundle::{Bundle, Verified};
use journal::{Signers, Span};
use serde::Serialize;
use serde_json::json;

use crate::failure::{Reported, Usage};
use crate::print::{self, Printer, count, local_time};
use crate::settings::obligations;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The bundle's folder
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
    let verified = match Bundle::verify(&bundle, signers.as_ref()).await {
        Ok(verified) => verified,
        Err(error) => {
            print::note(format_args!("roofbox: {} is NOT sound: {error}", bundle.display()));
            printer.report(&json!({ "ok": false, "error": error.to_string() }), String::new);
            bail!(Reported);
        }
    };
    let report = Report {
        ok: true,
        trusted: signers.is_some(),
        notes: notes(&verified, signers.is_some())?,
        verified,
    };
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
    });
    Ok(())
}

fn notes(
    Verified { manifest, audit, ignored, .. }: &Verified,
    trusted: bool,
) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    if !trusted {
        notes.push("The bundle only vouches for itself: anyone can sign with a key of their own. Compare the fingerprint with the vehicle's, or use --signers FILE.".into());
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
    notes.extend(
        ignored
            .iter()
            .map(|name| format!("{name} is named like what operating systems drop on sticks. It is no part of the bundle, and is not checked.")),
    );
    Ok(notes)
}
