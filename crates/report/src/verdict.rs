//! Renders verdicts as sentences and figures, for the campaign's report and for each operator's
//! report.

use campaign::{Campaign, OperatorVerdict};
use maud::{Markup, html};
use method::{Judgement, Operator, Verdict, in_belgium};

use crate::{Language, charts};

pub(crate) type OperatorWithVerdict<'a> = (&'a Operator, &'a OperatorVerdict);

/// Returns an operator's verdict as one sentence. `name` is the operator's name.
pub fn verdict_sentence(language: Language, name: &str, judgement: &Judgement) -> String {
    let shares = [Some(judgement.coverage), judgement.required, judgement.limit]
        .map(|share| share.unwrap_or(0.0));
    // The sentence uses enough decimals to show a difference, so that it never says that 99.50% is
    // below 99.50%.
    let tells_apart = |&decimals: &usize| {
        let written = |share| language.percent_with_decimals(decimals, share);
        shares[1..]
            .iter()
            .all(|&other| (other - shares[0]).abs() < 1e-12 || written(other) != written(shares[0]))
    };
    let decimals = (2..8).find(tells_apart).unwrap_or(8);
    let [coverage, required, limit] =
        shares.map(|share| language.percent_with_decimals(decimals, share));
    let [best, worst] =
        [judgement.best_case, judgement.worst_case].map(|case| language.say("short", case));
    let values: [(_, &dyn std::fmt::Display); 6] = [
        ("name", &name),
        ("coverage", &coverage),
        ("required", &required),
        ("limit", &limit),
        ("best", &best),
        ("worst", &worst),
    ];
    language.fill("verdict", judgement.verdict, &values)
}

pub(crate) fn render_heading(language: Language, campaign: &Campaign, title: &str) -> Markup {
    let day = |visit: &journal::StoredVisit| language.date(in_belgium(visit.started).date());
    let points = language.integer(campaign.points.len() as u64);
    let scope = match campaign.counted_visits().next().zip(campaign.counted_visits().next_back()) {
        Some((first, last)) => language.fill(
            "report",
            "scope",
            &[
                ("points", &points),
                ("from", &day(first)),
                ("to", &day(last)),
                ("on", &language.date(campaign.obligations_day())),
            ],
        ),
        None => language.fill("report", "unmeasured", &[("points", &points)]),
    };
    html! {
        (render_banners(language, campaign))
        h1 { (title) }
        p.soft { (language.say("page", "basis")) " " (scope) }
    }
}

pub(crate) fn render_banners(language: Language, campaign: &Campaign) -> Markup {
    html! {
        @if campaign.setup.rehearsal { p.banner { (language.say("page", "rehearsal")) } }
        @if campaign.is_open() { p.banner { (language.say("page", "secret")) } }
    }
}

/// Renders each operator's verdict as a sentence with its chart.
pub(crate) fn render_verdicts(language: Language, judged: &[OperatorWithVerdict<'_>]) -> Markup {
    html! {
        @for (operator, OperatorVerdict { judgement, .. }) in judged {
            @let sign = match judgement.verdict { Verdict::Met => "✓", Verdict::NonCompliance => "✕", Verdict::Provisional => "?", _ => "–" };
            section.verdict.(judgement.verdict) {
                p { span.tag { (sign) " " (language.say("short", judgement.verdict)) } " " (verdict_sentence(language, &operator.name, judgement))
                    @if judgement.other_readings.disagree { " " em { (language.say("verdict", "disagree")) } }
                }
                (charts::coverage_chart(language, operator.id.as_str(), judgement))
            }
        }
        p.soft {
            (language.say("verdict", "chart")) " "
            @if judged.iter().any(|(_, own)| own.judgement.count.missing > 0) { (language.say("verdict", "range")) " " }
            (language.say("report", "calls"))
        }
    }
}

pub(crate) fn render_figures_table(
    language: Language,
    judged: &[OperatorWithVerdict<'_>],
) -> Markup {
    let column =
        |&(operator, OperatorVerdict { judgement, first_results }): &OperatorWithVerdict<'_>| {
            let whole = |count: Option<u32>| {
                count.map_or("–".into(), |count| language.integer(count.into()))
            };
            let percent =
                |share: Option<f64>| share.map_or("–".into(), |share| language.percent(share));
            let (short, count) =
                (|verdict| language.say("short", verdict).to_owned(), judgement.count);
            let against = |verdict| {
                format!(
                    "{}{}",
                    if verdict == judgement.verdict { "" } else { "≠ " },
                    short(verdict)
                )
            };
            [
                ("speed", language.decimal(operator.mbps.mbps())),
                ("points", whole(Some(count.points))),
                ("covered", whole(Some(count.covered))),
                ("not_covered", whole(Some(count.not_covered))),
                ("missing", whole(Some(count.missing))),
                ("coverage", percent(Some(judgement.coverage))),
                ("margin", format!("± {}", percent(Some(judgement.margin)))),
                ("required", percent(judgement.required)),
                ("limit", percent(judgement.limit)),
                ("tipping", whole(judgement.failures_for_non_compliance)),
                ("spare", whole(judgement.spare_failures)),
                ("verdict", short(judgement.verdict)),
                ("first", against(first_results.verdict)),
                ("measured_root", against(judgement.other_readings.measured_root)),
                ("binomial", against(judgement.other_readings.binomial)),
            ]
        };
    let columns: Vec<_> = judged.iter().map(column).collect();
    html! {
        table.figures {
            thead { tr { td {} @for (operator, _) in judged { th scope="col" { (operator.name) } } } }
            @for (row, (key, _)) in columns.first().into_iter().flatten().enumerate() {
                tr.strong[*key == "verdict"] { th scope="row" { (language.say("figure", key)) } @for column in &columns { td { (column[row].1) } } }
            }
        }
    }
}
