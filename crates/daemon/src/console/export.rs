//! Exports to the tablet. The download is the same signed bundle that a USB stick gets, packed as
//! one zip file.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use tokio::io::AsyncReadExt;

use super::Console;
use super::translations::Translator;
use crate::settings::Settings;

/// Returns the folder for the export. It holds only the latest export, because the journal still
/// has all the data.
fn export_folder(settings: &Settings) -> PathBuf {
    settings.state_dir.join("console-export")
}

/// Creates the export, and answers with the URL of the zip file in the `Location` header.
pub(super) async fn create_export(
    State(console): State<Arc<Console>>,
    translator: Translator,
) -> Response {
    let measuring =
        console.daemon.view.borrow().as_ref().is_some_and(|view| view.status.visit.is_some());
    let (Ok(turn), false) = (console.exporting.clone().try_lock_owned(), measuring) else {
        return (StatusCode::CONFLICT, translator.say("export_busy")).into_response();
    };
    // The export runs on its own thread, so that the console keeps sending events.
    let written = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        tokio::runtime::Handle::current().block_on(write_zipped_bundle(&console.settings))
    });
    match written.await.map_err(anyhow::Error::from).flatten() {
        Ok((name, visits)) => {
            let location = [(header::LOCATION, format!("/export/{name}"))];
            let words = translator.fill("exported", &[("visits", &visits), ("file", &name)]);
            (StatusCode::CREATED, location, words).into_response()
        }
        Err(error) => {
            let words = translator.fill("export_failed", &[("error", &format!("{error:#}"))]);
            (StatusCode::INTERNAL_SERVER_ERROR, words).into_response()
        }
    }
}

async fn write_zipped_bundle(settings: &Settings) -> Result<(String, u64)> {
    let folder = export_folder(settings);
    let _ = fs::remove_dir_all(&folder);
    let exported =
        evidence::bundle::export(&settings.state_dir, &settings.vehicle, &folder, None).await?;
    let zip = exported.bundle.with_added_extension("zip");
    files::zipped::pack(&exported.bundle, &zip)?;
    fs::remove_dir_all(&exported.bundle)?;
    Ok((zip.file_name().unwrap_or_default().to_string_lossy().into(), exported.visits))
}

pub(super) async fn download_export(
    State(console): State<Arc<Console>>,
    Path(name): Path<String>,
) -> Result<Response, StatusCode> {
    // The file is looked up in the folder's listing, so that no name can lead outside the folder.
    let mut listed = fs::read_dir(export_folder(&console.settings)).into_iter().flatten().flatten();
    let entry = listed.find(|entry| entry.file_name() == *name).ok_or(StatusCode::NOT_FOUND)?;
    let file = tokio::fs::File::open(entry.path()).await.map_err(|_| StatusCode::NOT_FOUND)?;
    let pieces = stream::try_unfold(file, async |mut file| {
        let mut piece = Vec::with_capacity(64 * 1024);
        file.read_buf(&mut piece).await.map(|length| (length > 0).then_some((piece, file)))
    });
    let headers =
        [(header::CONTENT_TYPE, "application/zip"), (header::CONTENT_DISPOSITION, "attachment")];
    Ok((headers, Body::from_stream(pieces)).into_response())
}
