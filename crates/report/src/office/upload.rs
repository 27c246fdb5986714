//! Takes in bundles and server logs from a browser: single files, or a whole folder such as a stick.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use archive::Archive;
use archive::search::find_bundles_and_logs;
use axum::Extension;
use axum::extract::{Multipart, State};
use axum::http::HeaderMap;
use axum::http::header::CONTENT_LENGTH;
use axum::response::Response;
use maud::html;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::exchange::{self, Outcome};
use super::layout::{Failure, Visitor};
use super::store::Office;
use crate::Language;

pub(super) const MAX_BYTES: usize = 2 << 30;
const MAX_FILES: usize = 50_000;
const MAX_DEPTH: usize = 10;

pub(super) async fn receive(
    State(office): State<Arc<Office>>,
    Extension(visitor): Extension<Visitor>,
    headers: HeaderMap,
    parts: Multipart,
) -> Result<Response, Failure> {
    let (folder, language) = (tempfile::tempdir()?, visitor.language);
    let stated_size = headers.get(CONTENT_LENGTH).and_then(|own| own.to_str().ok()?.parse().ok());
    let saved = match stated_size {
        Some(0..=MAX_BYTES) | None => save(parts, folder.path()).await?,
        Some(_) => Err("broken_off"),
    };
    let outcome = match saved {
        Ok(()) => {
            office
                .run_job(async move |archive| import(archive, folder.path(), language).await)
                .await?
        }
        Err(key) => Outcome {
            lines: vec![html! { strong { (language.say("upload", key)) } }],
            has_failed: true,
            ..Outcome::default()
        },
    };
    exchange::render(&office, &visitor, outcome).await
}

/// Returns the place of an uploaded file within the folder, unless its name could lead elsewhere.
fn relative_path(name: &str) -> Option<PathBuf> {
    let parts: Vec<_> = name.split(['/', '\\']).collect();
    let is_plain =
        |part: &&str| !["", ".", ".."].contains(part) && part.len() <= 255 && !part.contains('\0');
    (parts.len() <= MAX_DEPTH && parts.iter().all(is_plain)).then(|| parts.into_iter().collect())
}

/// Writes the uploaded files into `folder`. The inner error is the key of a text for the visitor.
async fn save(mut parts: Multipart, folder: &Path) -> std::io::Result<Result<(), &'static str>> {
    for _ in 0..=MAX_FILES {
        let Ok(Ok(next)) = timeout(crate::http::TIMEOUT, parts.next_field()).await else {
            return Ok(Err("broken_off"));
        };
        let Some(mut field) = next else { return Ok(Ok(())) };
        // A browser sends a part without a name for a field in which nothing was chosen.
        let Some(name) = field.file_name().filter(|name| !name.is_empty()) else { continue };
        let Some(path) = relative_path(name).map(|own| folder.join(own)) else {
            return Ok(Err("bad_name"));
        };
        let created = std::fs::create_dir_all(files::durable::parent(&path))
            .and_then(|()| std::fs::File::create(&path));
        let Ok(mut file) = created.map(tokio::fs::File::from_std) else {
            return Ok(Err("bad_name"));
        };
        loop {
            match timeout(crate::http::TIMEOUT, field.chunk()).await {
                Ok(Ok(Some(chunk))) => file.write_all(&chunk).await?,
                Ok(Ok(None)) => break file.flush().await?,
                _ => return Ok(Err("broken_off")),
            }
        }
    }
    Ok(Err("broken_off"))
}

async fn import(
    archive: &mut Archive,
    folder: &Path,
    language: Language,
) -> anyhow::Result<Outcome> {
    let mut tops: Vec<_> = std::fs::read_dir(folder)?
        .map(|own| own.map(|own| own.path()))
        .collect::<Result<_, _>>()?;
    tops.sort();
    let mut outcome = Outcome::default();
    let mut add = |path: &Path, imported: Result<String, archive::Error>| {
        let name = path.strip_prefix(folder).unwrap_or(path).display();
        outcome.has_failed |= imported.is_err();
        outcome.lines.push(html! { code { (name) } ": " @match imported {
            Ok(words) => (words),
            Err(error) => {
                strong { (language.say("upload", refusal_key(&error))) }
                div.soft lang="en" { (error.to_string().replace(&format!("{}/", folder.display()), "")) }
            }
        } });
    };
    for top in tops {
        let found = find_bundles_and_logs(&top)?;
        for bundle in &found.bundles {
            let imported = archive.import_bundle(bundle).await.map(|own| {
                let key = if own.new_records == 0 { "bundle_known" } else { "bundle" };
                language.fill(
                    "upload",
                    key,
                    &[
                        ("van", &own.verified.manifest.vehicle),
                        ("visits", &own.verified.audit.visits),
                    ],
                )
            });
            add(bundle, imported);
        }
        for log in &found.logs {
            let imported = archive.import_server_log(log).await.map(|own| {
                let key = if own.damaged.is_empty() { "log" } else { "log_damaged" };
                language.fill("upload", key, &[("lines", &language.integer(own.new_lines))])
            });
            add(log, imported);
        }
    }
    if outcome.lines.is_empty() {
        (outcome.lines, outcome.has_failed) =
            (vec![html! { strong { (language.say("upload", "nothing")) } }], true);
    }
    Ok(outcome)
}

fn refusal_key(error: &archive::Error) -> &'static str {
    use archive::Error::*;
    match error {
        KeyNotEnrolled { .. } => "not_enrolled",
        NotAServerLog | OtherKindOfFile(_) | LogLineTooLong { .. } => "other_file",
        _ if error.is_newer() => "newer",
        _ => "refused",
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_cannot_lead_out_of_the_folder() {
        assert_eq!(super::relative_path("ROOFBOX\\a/b.json"), Some("ROOFBOX/a/b.json".into()));
        for name in ["/etc/passwd", "../x", "a/../../x", "a\\..\\x", "a//b", "a\0b"] {
            assert_eq!(super::relative_path(name), None, "{name}");
        }
    }
}
