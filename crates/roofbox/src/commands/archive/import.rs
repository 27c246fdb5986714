use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use journal::archive::{Archive, Imported};
use journal::seal::SUMS;
use serde::Serialize;

use crate::failure::Reported;
use crate::print::{self, Printer, count};

/// How far below a stick's top a bundle is still found, and among how many folders.
const DEEPEST: usize = 5;
const MOST_FOLDERS: usize = 20_000;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Bundles, folders of them, or a whole stick
    #[arg(required = true)]
    paths: Vec<PathBuf>,
}

#[derive(Serialize)]
struct Report {
    bundles: Vec<Entry>,
    /// Gaps and second histories in the archive as it is now.
    warnings: Vec<String>,
    digest: String,
}

#[derive(Serialize)]
struct Entry {
    path: String,
    /// Why it was refused. The archive then has nothing of it.
    error: Option<String>,
    #[serde(flatten)]
    imported: Option<Imported>,
}

pub(super) async fn run(
    Args { paths }: Args,
    archive: &mut Archive,
    printer: Printer,
) -> Result<()> {
    let mut folders = Vec::new();
    for path in &paths {
        let found =
            find_bundles(path).with_context(|| format!("cannot search {}", path.display()))?;
        if found.is_empty() {
            bail!(
                "there is no bundle in {}: name a folder that `roofbox export` wrote, or one above it",
                path.display()
            );
        }
        folders.extend(found);
    }
    let mut bundles = Vec::new();
    for (folder, number) in folders.iter().zip(1..) {
        print::passing(format_args!("Verifying bundle {number} of {}", folders.len()));
        let imported = archive.import(folder).await;
        let error = imported.as_ref().err().map(ToString::to_string);
        bundles.push(Entry { path: folder.display().to_string(), error, imported: imported.ok() });
    }
    let overview = archive.overview().await?;
    let report = Report { bundles, warnings: super::warnings(&overview), digest: overview.digest };
    printer.report(&report, || {
        let warnings = report.warnings.iter().map(|warning| format!("WARNING: {warning}\n"));
        report.bundles.iter().map(describe).chain(warnings).collect()
    });
    if report.bundles.iter().any(|entry| entry.error.is_some()) {
        bail!(Reported);
    }
    Ok(())
}

fn describe(Entry { path, error, imported }: &Entry) -> String {
    match imported {
        Some(Imported { new_records, verified }) => {
            let (visits, vehicle) =
                (count(verified.audit.visits, "visit"), &verified.manifest.vehicle);
            format!("{path}: {visits} of {vehicle}, {}\n", count(new_records, "new record"))
        }
        None => format!("{path}: REFUSED: {}\n", error.as_deref().unwrap_or_default()),
    }
}

/// Follows no links, and passes over hidden folders: half-written exports, and waste baskets.
fn find_bundles(top: &Path) -> Result<Vec<PathBuf>> {
    fs::read_dir(top)?;
    let (mut bundles, mut open, mut seen) = (Vec::new(), vec![(top.to_owned(), 0)], 0);
    while let Some((folder, depth)) = open.pop() {
        seen += 1;
        if seen > MOST_FOLDERS {
            bail!("it has more than {MOST_FOLDERS} folders: name the one with the bundles");
        }
        // By either, so that a bundle that has lost one is refused and not passed over.
        if [SUMS, journal::FILE].iter().any(|name| folder.join(name).symlink_metadata().is_ok()) {
            bundles.push(folder);
        } else if depth < DEEPEST {
            let entries = fs::read_dir(&folder).into_iter().flatten().flatten();
            let visible = entries
                .filter(|entry| !entry.file_name().to_string_lossy().starts_with(['.', '$']));
            let folders = visible.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
            open.extend(folders.map(|entry| (entry.path(), depth + 1)));
        }
    }
    bundles.sort();
    Ok(bundles)
}
