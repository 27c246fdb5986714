use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use archive::Archive;
use campaign::{Campaign, Fate, LeftOut, package};
use report::{Language, terminal};
use serde_json::json;
use strum::VariantArray;

use super::archive::ArchiveFile;
use crate::print::Printer;

const BROWSERS: [&str; 3] = ["chromium", "chromium-browser", "google-chrome"];
const PDF_DEADLINE: Duration = Duration::from_secs(300);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A folder for the documents, new or empty
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Some of nl, fr and en. By default, all three
    #[arg(long, value_delimiter = ',')]
    pub language: Vec<Language>,
    /// Also write each operator's signed package. Refused while the campaign is open
    #[arg(long)]
    pub packages: bool,
    /// Write no PDF. That takes Chromium, and most of the time
    #[arg(long)]
    pub no_pdf: bool,
    #[command(flatten)]
    pub archive: ArchiveFile,
}

pub(crate) async fn run(args: Args, printer: Printer) -> Result<()> {
    let names = write(&args).await?;
    printer.report(&json!({ "folder": args.out, "files": names }), || {
        format!("Wrote to {}:\n  {}\n", args.out.display(), names.join("\n  "))
    })
}

/// Returns the names of what it wrote.
pub(crate) async fn write(
    Args { out, language, packages, no_pdf, archive }: &Args,
) -> Result<Vec<String>> {
    if fs::read_dir(out).is_ok_and(|mut entries| entries.next().is_some()) {
        bail!(
            "{} is not empty, and documents are never overwritten: choose another --out",
            out.display()
        );
    }
    let mut archive = Archive::open(&archive.path).await?;
    let campaign = Campaign::load(&mut archive, true).await?;
    if *packages {
        package::check_closed(&campaign)?;
        let others = campaign
            .fates
            .iter()
            .filter(|&fate| *fate == Fate::LeftOut(LeftOut::OtherPlan))
            .count();
        if others > 0 {
            eprintln!(
                "WARNING: the packages show where visits of another plan were made ({others} in all). Hand them over only once that plan is no longer secret (§31)."
            );
        }
    }
    let languages =
        Language::VARIANTS.iter().filter(|own| language.is_empty() || language.contains(own));
    let mut files = report::data_files(&campaign)?;
    for &language in languages {
        files.push((
            format!("report-{language}.html"),
            report::campaign_report(&campaign, language).into(),
        ));
        for operator in &campaign.setup.operators {
            files.push((
                format!("dossiers-{}-{language}.html", operator.id),
                report::operator_report(&campaign, operator, language).into(),
            ));
        }
    }
    if !no_pdf {
        files.extend(pdfs(&files).await?);
    }
    plan::write_private(
        &files
            .iter()
            .map(|(name, contents)| (out.join(name), contents.clone()))
            .collect::<Vec<_>>(),
    )?;

    let mut names: Vec<_> = files.iter().map(|(name, _)| name.clone()).collect();
    for operator in campaign.setup.operators.iter().filter(|_| *packages) {
        terminal::passing(format_args!("Writing the package of {}", operator.name));
        // Without the PDFs, whose bytes differ each time.
        let own = |(name, _): &&(String, _)| {
            Language::VARIANTS
                .iter()
                .any(|language| *name == format!("dossiers-{}-{language}.html", operator.id))
        };
        let folder = package::write(
            &campaign,
            &mut archive,
            &operator.id,
            &files.iter().filter(own).cloned().collect::<Vec<_>>(),
            out,
        )
        .await?;
        names.push(format!("{}/", folder.file_name().unwrap_or_default().display()));
    }
    archive.close().await?;
    names.sort();
    Ok(names)
}

async fn pdfs(files: &[(String, Vec<u8>)]) -> Result<Vec<(String, Vec<u8>)>> {
    let Some(browser) = BROWSERS.into_iter().find_map(files::process::find) else {
        terminal::note(
            "WARNING: no PDF is written, since Chromium is missing. Run `apt install chromium`, or print the HTML files.",
        );
        return Ok(Vec::new());
    };
    let (scratch, mut pdfs) = (
        tempfile::Builder::new()
            .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
            .tempdir()?,
        Vec::new(),
    );
    for (stem, html) in
        files.iter().filter_map(|(name, html)| Some((name.strip_suffix(".html")?, html)))
    {
        terminal::passing(format_args!("Printing {stem}.pdf"));
        let pdf = print_page(&browser, html, scratch.path()).await;
        pdfs.push((
            format!("{stem}.pdf"),
            pdf.with_context(|| {
                format!("{} could not print {stem}; --no-pdf goes without", browser.display())
            })?,
        ));
    }
    Ok(pdfs)
}

async fn print_page(browser: &Path, html: &[u8], scratch: &Path) -> Result<Vec<u8>> {
    const OFFLINE: [&str; 6] = [
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ];
    let (page, pdf) = (scratch.join("page.html"), scratch.join("page.pdf"));
    fs::write(&page, html)?;
    let mut command = files::process::tethered(browser);
    command
        .args([
            "--headless",
            "--disable-gpu",
            "--no-pdf-header-footer",
            "--print-to-pdf=page.pdf",
            "--user-data-dir=profile",
        ])
        .args(OFFLINE);
    // As root it does not start with its sandbox.
    command.args(rustix::process::geteuid().is_root().then_some("--no-sandbox")).arg(&page);
    let status = command
        .current_dir(scratch)
        .env("HOME", scratch)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status();
    tokio::time::timeout(PDF_DEADLINE, status).await??;
    let printed = fs::read(&pdf)?;
    fs::remove_file(pdf)?;
    Ok(printed)
}
