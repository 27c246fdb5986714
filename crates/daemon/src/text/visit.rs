//! Formats a visit for a technician to read.

use std::collections::BTreeSet;

use journal::StoredCall;
use journal::view::{RunReport, VisitReport};
use method::{Cause, Finding, IncompleteReason, NoServiceReason, OperatorId, Outcome, VisitEnd};
use report::text::{Table, coverage_label, local_time, or_dash, snake_case_to_words};

/// Describes a run's outcome in a few words.
pub fn describe_outcome(finding: &Finding) -> String {
    match finding {
        Finding::Measured { mbps, .. } => format!("{mbps} Mbit/s"),
        Finding::NoService(NoServiceReason::NotRegistered) => "no service: no network".into(),
        Finding::NoService(NoServiceReason::ForeignNetwork) => {
            "no service: only another operator's network".into()
        }
        Finding::NoService(NoServiceReason::NothingThrough) => {
            "no service: nothing got through".into()
        }
        Finding::Void { cause, unsettled: true, .. } => {
            format!("void, unsettled. {}", cause.sentence())
        }
        Finding::Void { cause, .. } => format!("void. {}", cause.sentence()),
    }
}

/// Describes a test call in one sentence.
pub fn describe_call(StoredCall { phone, finding, .. }: &StoredCall) -> String {
    format!("Call from {phone}: {}.", report::describe_call(report::Language::En, finding))
}

/// Returns the visit's heading, a table of the operators' results, and remarks on void runs and
/// doubts.
pub fn summary(visit: &VisitReport) -> String {
    let mut text = heading(visit);
    let mut table = Table::new(&["Operator", "Phones (Mbit/s)", "", ">Mean", ">Needs", "Result"]);
    for id in operators_in_turn_order(visit) {
        let own = &visit.operators[id];
        let mut phones = last_run_per_phone(visit, id).map(|run| match run.outcome {
            Outcome::Measured => format!("{} {:>6}", run.phone, or_dash(run.mbps)),
            _ if counts_as_broken(visit, run) => format!("{} {:>6}", run.phone, "cut"),
            other => format!("{} {:>6}", run.phone, snake_case_to_words(other)),
        });
        let [first, second] = [phones.next(), phones.next()].map(or_dash);
        table.row([
            id.to_string(),
            first,
            second,
            or_dash(own.mbps),
            own.required_mbps.to_string(),
            coverage_label(own.result).into(),
        ]);
    }
    text += &format!("\n{table}");
    let remarks = remarks(visit);
    if !remarks.is_empty() {
        text += &format!("\n{}\n", remarks.join("\n"));
    }
    text
}

/// Tells the technician whether to drive on or to measure again, now that the visit has ended.
pub fn advice(visit: &VisitReport) -> String {
    let incomplete = operators_in_turn_order(visit)
        .into_iter()
        .filter(|id| visit.operators[*id].needs_another_visit());
    match incomplete.map(OperatorId::as_str).collect::<Vec<_>>().join(", ").as_str() {
        "" if awaits_log(visit) => "The point waits for the server's log. You may drive on.".into(),
        "" => "Every operator has its result. You may drive on.".into(),
        lacking => format!(
            "STAY: there is no result for {lacking}. Fix the problems named above, and measure again."
        ),
    }
}

/// Returns a table of all runs, each with the phone's network just before the run.
pub fn runs_table(visit: &VisitReport) -> Table {
    let mut table = Table::new(&[">Run", "Phone", "Outcome", ">Mbit/s", "Network", "Cause"]);
    for run in &visit.runs {
        let network = or_dash(run.before.as_ref().map(super::status::describe_network));
        let cause = run.cause.map(|cause| cause.to_string()).unwrap_or_default();
        let cause = cause + if run.unsettled { " (unsettled)" } else { "" };
        table.row([
            run.number.to_string(),
            run.phone.to_string(),
            snake_case_to_words(run.outcome),
            or_dash(run.mbps),
            network,
            cause,
        ]);
    }
    table
}

fn heading(visit: &VisitReport) -> String {
    let point = visit.point.as_ref().map_or("Visit".into(), |point| format!("Point {point},"));
    let place = visit.position.map_or("no position".into(), |position| position.to_string());
    let standstill = match &visit.declaration {
        Some(declaration) => format!("declared ({})", declaration.reason),
        None => visit.standstill.to_string(),
    };
    let mut text =
        format!("{point} {} at {place}; standstill: {standstill}\n", local_time(visit.started));
    if visit.rehearsal {
        text += "REHEARSAL: this visit can never enter a real verdict.\n";
    }
    text + match visit.end {
        None => {
            "It has not ended: it is under way, or the daemon will close it at its next start.\n"
        }
        Some(VisitEnd::Finished) => "",
        Some(VisitEnd::Aborted) => "It was aborted.\n",
        Some(VisitEnd::Moved) => "It ended because the vehicle moved.\n",
        Some(VisitEnd::Restarted) => "It ended because roofbox was interrupted.\n",
    }
}

/// Returns the operators in the order of their turns, followed by those that never had a turn.
fn operators_in_turn_order(visit: &VisitReport) -> Vec<&OperatorId> {
    let mut ids: Vec<_> = visit.operators.keys().collect();
    ids.sort_by_key(|&id| {
        visit.runs.iter().position(|run| run.operator == *id).unwrap_or(usize::MAX)
    });
    ids
}

/// Returns the last run of each of the operator's phones.
fn last_run_per_phone<'a>(
    visit: &'a VisitReport,
    operator: &'a OperatorId,
) -> impl Iterator<Item = &'a RunReport> {
    let mut seen = BTreeSet::new();
    let firsts =
        visit.runs.iter().filter(move |run| run.operator == *operator && seen.insert(&run.phone));
    firsts.filter_map(|first| visit.runs.iter().rfind(|run| run.phone == first.phone))
}

/// Returns whether an unsettled run of the same phone as `run` counts.
fn counts_as_broken(visit: &VisitReport, run: &RunReport) -> bool {
    let counted = visit.operators.values().flat_map(|own| &own.counted_runs);
    let mut counted =
        counted.filter_map(|&number| visit.runs.iter().find(|own| own.number == number));
    counted.any(|own| own.phone == run.phone)
}

fn awaits_log(visit: &VisitReport) -> bool {
    visit.operators.values().any(|own| own.awaits_log)
}

fn remarks(visit: &VisitReport) -> Vec<String> {
    let mut remarks = Vec::new();
    let causes: BTreeSet<Cause> = visit.runs.iter().filter_map(|run| run.cause).collect();
    for cause in causes {
        let voided = || visit.runs.iter().filter(|run| run.cause == Some(cause));
        let phones: BTreeSet<_> = voided().map(|run| run.phone.as_str()).collect();
        let counts_later = |void: &RunReport| {
            visit.runs.iter().any(|run| run.phone == void.phone && run.cause.is_none())
        };
        let sequel = match voided().all(counts_later) {
            _ if voided().all(|run| counts_as_broken(visit, run)) => {
                "It happened in every attempt while the server worked, so the first attempt counts."
            }
            true if voided().any(|run| run.unsettled) => {
                "The network may have caused it, so the repeat counts only until the office has settled it."
            }
            true => "The repeat counts.",
            false => cause.remedy(),
        };
        remarks.push(format!(
            "Void on {}: {} {sequel}",
            Vec::from_iter(phones).join(", "),
            cause.sentence()
        ));
        if matches!(cause, Cause::Unknown | Cause::IperfMisconfigured) {
            let raw: BTreeSet<_> = voided().filter_map(|run| run.error.as_deref()).collect();
            remarks.extend(raw.into_iter().map(|raw| format!("  !! It said: {raw}")));
        }
    }
    if awaits_log(visit) {
        remarks.push("No phone got anything through. From here, a dead zone cannot be told from a dead server.".into());
    }
    for id in operators_in_turn_order(visit) {
        let own = &visit.operators[id];
        if own.shortfall == Some(IncompleteReason::NoWitness) && !own.awaits_log {
            remarks.push(format!("{id}: no phone reached the server afterwards, so the server may be down. Ask the office."));
        }
        remarks
            .extend(own.doubts.iter().map(|doubt| format!("Doubt on {id}: {}", doubt.sentence())));
    }
    remarks.extend(visit.calls.iter().map(describe_call));
    remarks
}
