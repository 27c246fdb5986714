//! Prints HTML documents as PDF with Chromium.

use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::spool::SpooledFile;
use crate::terminal;

const BROWSERS: [&str; 3] = ["chromium", "chromium-browser", "google-chrome"];
const PDF_TIMEOUT: Duration = Duration::from_secs(300);

/// Returns a PDF for each HTML file among `files`. If Chromium is missing, it prints a warning and
/// returns no files.
pub(crate) async fn print_all(files: &[SpooledFile]) -> Result<Vec<SpooledFile>> {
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
    for file in files {
        let Some(stem) = file.name.strip_suffix(".html") else { continue };
        terminal::progress(format_args!("Printing {stem}.pdf"));
        let pdf = print_page(&browser, &file.read()?, scratch.path()).await.with_context(|| {
            let browser = browser.display();
            format!("{browser} could not print {stem}; add --no-pdf to skip the PDF files")
        })?;
        pdfs.push(SpooledFile::new(format!("{stem}.pdf"), &pdf)?);
    }
    Ok(pdfs)
}

async fn print_page(browser: &Path, html: &[u8], scratch: &Path) -> Result<Vec<u8>> {
    const OFFLINE_FLAGS: [&str; 6] = [
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ];
    let (page, pdf) = (scratch.join("page.html"), scratch.join("page.pdf"));
    fs::write(&page, html)?;
    let mut command = files::process::child_command(browser);
    command
        .args([
            "--headless",
            "--disable-gpu",
            "--no-pdf-header-footer",
            "--print-to-pdf=page.pdf",
            "--user-data-dir=profile",
        ])
        .args(OFFLINE_FLAGS);
    // Chromium refuses to start as root unless its sandbox is turned off.
    command.args(rustix::process::geteuid().is_root().then_some("--no-sandbox")).arg(&page);
    let status = command
        .current_dir(scratch)
        .env("HOME", scratch)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status();
    tokio::time::timeout(PDF_TIMEOUT, status).await??;
    let printed = fs::read(&pdf)?;
    fs::remove_file(pdf)?;
    Ok(printed)
}
