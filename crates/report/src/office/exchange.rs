//! The page for what goes in and out: uploads, the vans' work lists, and the reports.

use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use campaign::Campaign;
use jiff::Timestamp;
use journal::entry::WorkListSource;
use maud::{Markup, html};
use method::VehicleId;
use method::work::WorkList;
use plan::days::Shift;
use strum::VariantArray;

use super::layout::{Failure, Visitor, path};
use super::store::{Office, Snapshot};
use crate::Language;

/// What came of a form on this page.
#[derive(Default)]
pub(super) struct Outcome {
    pub lines: Vec<Markup>,
    pub has_failed: bool,
    /// The fields to fill in again, so that nothing typed is lost.
    pub fields: Vec<(String, String)>,
}

/// An enrolled vehicle, with its last work list and the time at which that was assigned.
pub(super) type Assigned = (VehicleId, Option<(WorkList, Timestamp)>);

pub(super) async fn assigned_lists(
    archive: &mut archive::Archive,
) -> Result<Vec<Assigned>, archive::Error> {
    let mut all = Vec::new();
    for id in archive.enrolled_vehicles().await? {
        let list = archive.work_list(&id).await?.and_then(|own| match own.via {
            WorkListSource::Sync(time) => Some((own.list?, time)),
            WorkListSource::Command | WorkListSource::Stick => None,
        });
        all.push((id, list));
    }
    Ok(all)
}

pub(super) async fn show(
    State(office): State<Arc<Office>>,
    Extension(visitor): Extension<Visitor>,
) -> Result<Response, Failure> {
    render(&office, &visitor, Outcome::default()).await
}

pub(super) async fn render(
    office: &Office,
    visitor: &Visitor,
    outcome: Outcome,
) -> Result<Response, Failure> {
    let mut snapshot = match outcome.lines.is_empty() {
        true => office.store.for_reading().await?,
        false => office.store.current().await?,
    };
    let Snapshot { campaign, archive, .. } = &mut *snapshot;
    let (vans, may_write) = (assigned_lists(archive).await?, !visitor.person.read_only);
    let content = html! {
        @if !outcome.lines.is_empty() { div #outcome role="status" { ul { @for line in &outcome.lines { li { (line) } } } } }
        .columns {
            section {
                h2 { (visitor.say("work_lists")) }
                (render_lists(visitor, &vans))
                @if may_write && campaign.is_ok() { (render_planning_form(office, visitor, &vans, &outcome.fields)) }
            }
            div {
                @if may_write { section {
                    h2 { (visitor.say("upload")) }
                    form #upload method="post" action="/upload" enctype="multipart/form-data" {
                        label { (visitor.say("upload_folder")) input #folder type="file" name="files" webkitdirectory; }
                        label { (visitor.say("upload_files")) input #loose type="file" name="files" multiple; }
                        button { (visitor.say("upload")) }
                    }
                } }
                @if let Ok(campaign) = campaign { section { h2 { (visitor.say("reports")) } (render_reports(visitor, campaign)) } }
            }
        }
    };
    let status = if outcome.has_failed { StatusCode::UNPROCESSABLE_ENTITY } else { StatusCode::OK };
    Ok((status, visitor.page(&snapshot, "/files", visitor.say("files"), content)).into_response())
}

fn render_lists(visitor: &Visitor, vans: &[Assigned]) -> Markup {
    html! {
        table #lists {
            thead { tr { @for key in ["van", "assigned", "points", "days", "stick"] { th scope="col" { (visitor.say(key)) } } } }
            @for (id, assigned) in vans { tr {
                th scope="row" { (id) }
                @match assigned {
                    Some((list, time)) => {
                        td { (visitor.language.time(*time)) } td { (list.tasks.len()) }
                        td { (list.tasks.iter().filter_map(|task| task.day).max().map_or("–".into(), |days| days.to_string())) }
                    },
                    None => { td { "–" } td { "–" } td { "–" } },
                }
                td { a href=(path(&[&"stick", id])) { (sync::stick::OfficeFile::name(id)) } }
            } }
        }
        p.soft { (visitor.say("stick_hint")) }
    }
}

fn render_planning_form(
    office: &Office,
    visitor: &Visitor,
    vans: &[Assigned],
    typed: &[(String, String)],
) -> Markup {
    let depot = vans
        .iter()
        .filter_map(|(_, own)| own.as_ref())
        .max_by_key(|own| own.1)
        .and_then(|own| own.0.depot);
    let usual = Shift::usual(method::Position { lat: 0.0, lon: 0.0 });
    let fields = [
        ("depot", depot.map(|at| format!("{},{}", at.lat, at.lon)).unwrap_or_default()),
        ("start", usual.start.strftime("%H:%M").to_string()),
        ("hours", usual.hours.to_string()),
        ("minutes", usual.visit_minutes.to_string()),
    ];
    html! {
        form #plan method="post" action="/work-lists" {
            fieldset { legend { (visitor.say("plan_for")) } @for (id, _) in vans {
                label.tick { input type="checkbox" name="van" value=(id) checked[typed.is_empty() || typed.contains(&("van".into(), id.to_string()))]; (id) }
            } }
            .fields { @for (name, default) in &fields {
                label { (visitor.say(name)) input name=(name) required value=(typed.iter().find(|own| own.0 == *name).map_or(default, |own| &own.1)); }
            } }
            button { (visitor.say("plan")) }
            p.soft { (visitor.say("plan_hint")) " " (visitor.say(if office.roads.is_some() { "by_road" } else { "by_estimate" })) }
        }
    }
}

fn render_reports(visitor: &Visitor, campaign: &Campaign) -> Markup {
    let dossiers = campaign.setup.operators.iter().map(|own| {
        (visitor.fill("dossiers", &[("name", &own.name)]), format!("dossiers-{}", own.id))
    });
    html! {
        table #reports {
            @for (title, stem) in [(visitor.say("report").to_owned(), "report".to_owned())].into_iter().chain(dossiers) { tr {
                th scope="row" { (title) }
                @for other in Language::VARIANTS { td { a href={ "/reports/" (stem) "-" (other) ".html" } hreflang=(other) { (other.to_string().to_uppercase()) } } }
            } }
        }
        p { a href="/reports/campaign.xlsx" { (visitor.say("workbook")) } }
        p { a #everything href="/reports/reports.zip" { (visitor.say(if campaign.is_open() { "all_documents" } else { "all_with_packages" })) } }
    }
}
