//! The files that people download: the reports, and the office's file for a van's stick.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use campaign::Campaign;
use futures_util::stream;
use roads::map::StreetMap;
use strum::VariantArray;
use sync::stick::OfficeFile;
use tokio::io::AsyncReadExt;

use super::exchange::assigned_lists;
use super::layout::{Failure, Visitor};
use super::store::Office;
use crate::{Cover, Language, documents};

const ALL_DOCUMENTS: &str = "reports.zip";

/// `name` must be one that roofbox made, because it goes into a header.
fn attachment(name: &str, body: impl Into<Body>) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream".into()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")),
    ];
    (headers, body.into()).into_response()
}

pub(super) async fn office_file(
    State(office): State<Arc<Office>>,
    Extension(visitor): Extension<Visitor>,
    Path(id): Path<String>,
) -> Result<Response, Failure> {
    let written = office.run_job(async move |archive| {
        let Some((vehicle, _)) =
            assigned_lists(archive).await?.into_iter().find(|(own, _)| own.as_str() == id)
        else {
            return Ok(None);
        };
        Ok(Some((OfficeFile::name(&vehicle), OfficeFile::write(archive, &vehicle).await?)))
    });
    Ok(written.await?.map_or_else(|| visitor.not_found(), |(name, text)| attachment(&name, text)))
}

pub(super) async fn document(
    State(office): State<Arc<Office>>,
    Extension(visitor): Extension<Visitor>,
    Path(name): Path<String>,
) -> Result<Response, Failure> {
    let snapshot = office.store.current().await?;
    let Ok(campaign) = &snapshot.campaign else {
        return Ok(visitor.without_campaign(&snapshot, "/files"));
    };
    if name == ALL_DOCUMENTS {
        let packages = !campaign.is_open();
        drop(snapshot);
        return all_documents(&office, packages).await;
    }
    let contents = match render_page(campaign, office.map.as_ref(), &name) {
        Some(html) => Some(html.into_bytes()),
        None => crate::data::file(campaign, &name)?,
    };
    Ok(contents.map_or_else(|| visitor.not_found(), |bytes| attachment(&name, bytes)))
}

fn render_page(campaign: &Campaign, map: Option<&StreetMap>, name: &str) -> Option<String> {
    let stem = |own: &Language| Some((name.strip_suffix(&format!("-{own}.html"))?, *own));
    match Language::VARIANTS.iter().find_map(stem)? {
        ("report", language) => Some(crate::campaign_report(campaign, &Cover::default(), language)),
        (stem, language) => {
            let operator = campaign
                .setup
                .operators
                .iter()
                .find(|own| stem.strip_prefix("dossiers-") == Some(own.id.as_str()))?;
            Some(crate::operator_report(campaign, operator, map, &Cover::default(), language))
        }
    }
}

async fn all_documents(office: &Office, packages: bool) -> Result<Response, Failure> {
    let map_file = office.map_file.clone();
    let written = office.run_job(async move |archive| {
        let (folder, map) =
            (tempfile::tempdir()?, map_file.as_deref().map(StreetMap::open).transpose()?);
        // Chromium does not start in the service's sandbox, so there are no PDF files.
        let options = documents::Options {
            out: folder.path().join("reports"),
            language: Vec::new(),
            packages,
            pdf: false,
            map,
            cover: Cover::default(),
        };
        documents::write(archive.path(), &options).await?;
        let zip = folder.path().join(ALL_DOCUMENTS);
        files::zipped::pack(&options.out, &zip)?;
        // The open file stays readable after its folder is removed.
        Ok(std::fs::File::open(zip)?)
    });
    let pieces = stream::try_unfold(tokio::fs::File::from_std(written.await?), async |mut file| {
        let mut piece = Vec::with_capacity(256 * 1024);
        file.read_buf(&mut piece).await.map(|length| (length > 0).then_some((piece, file)))
    });
    Ok(attachment(ALL_DOCUMENTS, Body::from_stream(pieces)))
}
