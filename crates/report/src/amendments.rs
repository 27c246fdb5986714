//! The campaign's version of the rules and its amendments, as reports and dossiers list them.

use campaign::Campaign;
use campaign::amendment::{AmendableTerms, Amendment, CountingResult};
use maud::{Markup, html};
use method::OperatorId;

use crate::Language;

/// Returns a phrase that says which terms an amendment changes, such as "the version of the rules
/// from 1 to 2".
pub fn describe_changed_terms(language: Language, amendment: &Amendment) -> String {
    let describe = |terms: &AmendableTerms| {
        let operators: Vec<_> = terms.operators.iter().map(OperatorId::as_str).collect();
        let from = terms
            .from
            .map_or(language.say("amendment", "any_day").into(), |day| language.date(day));
        [("rules", terms.rules.to_string()), ("from", from), ("operators", operators.join(", "))]
    };
    let pairs = describe(&amendment.before).into_iter().zip(describe(&amendment.after));
    let changed =
        pairs.filter(|(before, after)| before != after).map(|((key, before), (_, after))| {
            language.fill("amendment", key, &[("before", &before), ("after", &after)])
        });
    changed.collect::<Vec<_>>().join("; ")
}

/// Returns a text that says who amended what, when and why. `changed` is the number of changed
/// results to mention.
pub fn amendment_sentence(language: Language, amendment: &Amendment, changed: usize) -> String {
    language.fill(
        "amendment",
        "sentence",
        &[
            ("time", &language.time(amendment.time)),
            ("by", &amendment.by),
            ("terms", &describe_changed_terms(language, amendment)),
            ("count", &language.integer(changed as u64)),
            ("reason", &amendment.reason),
        ],
    )
}

/// Renders the section that lists each amendment with the results that it changed. With `only`, it
/// lists the changed results of that operator alone.
pub(crate) fn render_section(
    language: Language,
    campaign: &Campaign,
    only: Option<&OperatorId>,
) -> Markup {
    let say = |key| language.say("amendment", key);
    let result = |own: &Option<CountingResult>| {
        html! {
            @match own {
                None => (say("no_result")),
                Some(own) => {
                    (language.say("result", own.result)) " (" (language.speed(own.mbps)) ")"
                    @for doubt in &own.doubts { div.soft { (language.say("doubt", doubt)) } }
                }
            }
        }
    };
    html! {
        h2 { (say("title")) }
        p {
            (language.fill("amendment", "version", &[("rules", &campaign.setup.rules)]))
            @if campaign.amendments.is_empty() { " " (say("none")) }
        }
        @for amendment in &campaign.amendments {
            @let changed: Vec<_> = amendment.changed.iter().filter(|change| only.is_none_or(|id| *id == change.operator)).collect();
            p { (amendment_sentence(language, amendment, changed.len())) }
            @if !changed.is_empty() {
                table {
                    thead { tr { @for heading in [say("point"), language.say("page", "operator"), say("before"), say("after")] { th { (heading) } } } }
                    @for change in changed {
                        tr { td { (change.point) } td { (change.operator) } td { (result(&change.before)) } td { (result(&change.after)) } }
                    }
                }
            }
        }
    }
}
