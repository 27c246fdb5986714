//! The `campaign status` command, which shows what is done and what is left.

use std::collections::BTreeMap;

use anyhow::Result;
use archive::{Detail, Remark};
use campaign::{Assignment, Campaign, LeftOut};
use jiff::Timestamp;
use method::ReviewStatus;
use report::text::{Table, count_with_noun, or_dash, snake_case_to_words};
use serde::Serialize;
use serde_json::json;

use crate::print::Printer;

#[derive(Default, Serialize)]
struct Progress {
    done: usize,
    missing: usize,
    to_review: usize,
    to_measure_again: usize,
    closed: usize,
}

pub(super) async fn print(archive: &mut archive::Archive, printer: Printer) -> Result<()> {
    let campaign = &Campaign::load(archive, Detail::Findings).await?;
    let (vehicles, expected_end) = (
        campaign.vehicles(archive, Timestamp::now()).await?,
        campaign.expected_end(Timestamp::now()),
    );
    let mut operators: BTreeMap<_, Progress> = BTreeMap::new();
    for (id, case) in campaign.points.iter().flat_map(|point| &point.cases) {
        let own = operators.entry(id).or_default();
        *match case.status {
            ReviewStatus::Settled(_) => &mut own.done,
            ReviewStatus::Closed => &mut own.closed,
            ReviewStatus::Missing => &mut own.missing,
            ReviewStatus::ToReview(_) => &mut own.to_review,
            ReviewStatus::ToMeasureAgain(_) => &mut own.to_measure_again,
        } += 1;
    }
    let left_out: BTreeMap<_, _> = campaign
        .visits
        .iter()
        .zip(&campaign.assignments)
        .filter_map(|(visit, assignment)| match assignment {
            Assignment::LeftOut(why) => Some((&visit.id, why)),
            _ => None,
        })
        .collect();
    let replaced: BTreeMap<_, _> = campaign
        .replaced
        .iter()
        .filter_map(|(review, next)| Some((review.point.as_ref()?, next)))
        .collect();
    let (to_visit, ambiguous, open) = (
        campaign.places_to_measure(Timestamp::now()).len(),
        campaign.ambiguous_visits().count(),
        campaign.is_open(),
    );
    let server = campaign.server_summary();
    let awaiting_log = campaign.points_awaiting_log(Timestamp::now()).count();
    let mut wrong_clocks = BTreeMap::<_, usize>::new();
    for visit in campaign.visits.iter().filter(|visit| visit.wrong_clock) {
        *wrong_clocks.entry(&visit.vehicle).or_default() += 1;
    }
    let report = json!({
        "open": open, "rules": campaign.setup.rules, "rehearsal": campaign.setup.rehearsal, "points": campaign.points.len(), "to_visit": to_visit,
        "awaiting_log": awaiting_log, "draw_repeated": campaign.setup.draw_repeated, "ambiguous_visits": ambiguous, "operators": operators, "replaced": replaced, "left_out": left_out,
        "calls": campaign.setup.operators.iter().filter_map(|own| Some((&own.id, campaign.call_summary(&own.id)?))).collect::<std::collections::BTreeMap<_, _>>(),
        "vehicles": vehicles, "expected_end": expected_end,
        "amendments": campaign.amendments, "server": server, "wrong_clocks": wrong_clocks, "skipped": campaign.open_skip_remarks().collect::<Vec<_>>(),
    });
    printer.report(&report, || {
        let mut table =
            Table::new(&["Operator", ">Done", ">Missing", ">To review", ">To measure again"]);
        for (id, own) in &operators {
            table.row([id.to_string()].into_iter().chain(
                [own.done, own.missing, own.to_review, own.to_measure_again].map(|n| n.to_string()),
            ));
        }
        let kind = if campaign.setup.rehearsal { "REHEARSAL" } else { "campaign" };
        let mut text = format!(
            "The {kind} of {} is {}. It is judged under version {} of the rules.\n\n{table}\n",
            count_with_noun(campaign.points.len(), "point"),
            if open { "open" } else { "complete" },
 campaign.setup.rules
        );
        text.extend((to_visit > 0).then(|| {
            format!(
                "Still to visit: {}. `roofbox campaign next` lists them.\n",
                count_with_noun(to_visit, "point")
            )
        }));
        text.extend((awaiting_log > 0).then(|| {
            let points = count_with_noun(awaiting_log, "point");
            format!("Waiting for the server's log, for up to three days: {points} where no phone got anything.\n")
        }));
        text.extend(operators.iter().filter(|(_, own)| own.closed > 0).map(|(id, own)| {
            format!("Closed for {id} alone, and counted as missing: {}.\n", count_with_noun(own.closed, "point"))
        }));
        text.extend((ambiguous > 0).then(|| {
            format!(
                "A reviewer must assign a point to {}: see `roofbox review`.\n",
                count_with_noun(ambiguous, "visit")
            )
        }));
        text.extend((server.unlogged > 0).then(|| {
            format!(
                "No log of the test server covers {}: import its logs with `roofbox archive import`.\n",
                count_with_noun(server.unlogged, "run")
            )
        }));
        text.extend((server.never_seen > 0).then(|| {
            format!("WARNING: the server never saw {}.\n", count_with_noun(server.never_seen, "run"))
        }));
        for (id, vehicle) in &vehicles {
            text.extend(vehicle.faults.iter().map(|own| format!("WARNING: {id}'s phone {} could not measure at its last visit. {}\n", own.phone, own.cause.sentence())));
            text.extend(vehicle.sync_fault.map(|fault| format!("WARNING: {id} cannot sync. {}\n", fault.explanation())));
        }
        text.extend(wrong_clocks.iter().map(|(vehicle, &visits)| {
            let visits = count_with_noun(visits, "visit");
            format!("WARNING: {vehicle}'s clock was wrong at {visits}, so GPS time is used instead. Set its clock.\n")
        }));
        text.extend(campaign.amendments.iter().map(|own| report::amendment_sentence(report::Language::En, own, own.changed.len()) + "\n"));
        text.extend(campaign.open_skip_remarks().map(|Remark { point, vehicle, text, .. }| {
            format!("{vehicle} skipped point {}: {text}\n", or_dash(point.as_ref()))
        }));
        text.extend(replaced.iter().map(|(point, next)| {
            format!("Point {point} is unmeasurable, and {next} has taken its place.\n")
        }));
        text.extend(
            left_out.iter().map(|(visit, why)| format!("Left out: {visit} ({}).\n", snake_case_to_words(why))),
        );
        if campaign.assignments.contains(&Assignment::LeftOut(LeftOut::OtherSettings)) {
            text += "With other settings, a van used a different `buffer` from the plan, or a different speed or network codes for an \
                     operator. Give it a work list and the campaign's obligations before it measures again.\n";
        }
        text
    })
}
