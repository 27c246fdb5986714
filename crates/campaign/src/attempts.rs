//! Judges each operator's attempts at each point again, with everything that the office knows.
//!
//! A vehicle may not have known the point's stop, the earlier attempts of other vehicles, whether
//! another vehicle reached the server at the same moment, or what the server logged.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use journal::StoredRun;
use method::work::MAX_STOP_DISTANCE_M;
use method::{
    AttemptHistory, Contact, IncompleteReason, OperatorEvidence, OperatorId, PointId, Rules,
    SlowPreview, VisitEnd,
};
use plan::places::Place;
use rayon::prelude::*;

use crate::cards::CardIndex;
use crate::corroboration::DownloadIndex;
use crate::{Assignment, Attempt, Campaign, Case, Point, Review};

/// What the office knows from all vehicles together.
struct OfficeKnowledge<'a> {
    campaign: &'a Campaign,
    downloads: DownloadIndex<'a>,
    cards: CardIndex<'a>,
    previews: Vec<DatedPreview<'a>>,
}

/// A slow download that counts for no point, or for a point at whose stop it was not made.
struct DatedPreview<'a> {
    time: Timestamp,
    counts_for: Option<&'a PointId>,
    preview: SlowPreview,
}

fn slow_previews(campaign: &Campaign) -> Vec<DatedPreview<'_>> {
    let stops: BTreeMap<_, _> =
        campaign.setup.places().map(|own| (&own.id, own.destination())).collect();
    let visits =
        campaign.visits.iter().zip(&campaign.assignments).map(
            |(visit, assignment)| match assignment {
                Assignment::At(id) => (visit, Some(id)),
                _ => (visit, None),
            },
        );
    let elsewhere = visits.filter(|&(visit, id)| {
        let places = visit.recorded_position().zip(id.and_then(|id| stops.get(id)));
        places.is_none_or(|(here, &stop)| here.metres_to(stop) > MAX_STOP_DISTANCE_M)
    });
    let of_visits = elsewhere.flat_map(|(visit, counts_for)| {
        let position = visit.recorded_position();
        let previews = SlowPreview::of_visit(visit.setup(), &visit.judged_runs(), position);
        previews.into_iter().map(move |preview| DatedPreview {
            time: visit.started,
            counts_for,
            preview,
        })
    });
    let of_checks = campaign.checks.iter().filter_map(|check| {
        let preview = check.as_slow_preview(&campaign.setup.operators)?;
        Some(DatedPreview { time: check.time, counts_for: None, preview })
    });
    of_visits.chain(of_checks).collect()
}

/// Returns every regular point and then every reserve point, each with its cases.
pub(crate) fn build_points(campaign: &Campaign) -> Vec<Point> {
    let mut visits_at: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (index, assignment) in campaign.assignments.iter().enumerate() {
        if let Assignment::At(id) = assignment {
            visits_at.entry(id).or_default().push(index);
        }
    }
    let mut reviews_at: BTreeMap<_, Vec<&Review>> = BTreeMap::new();
    for review in &campaign.reviews {
        reviews_at.entry(review.point.as_ref()).or_default().push(review);
    }
    let contested: BTreeSet<_> =
        campaign.ambiguous_visits().flat_map(|(_, points)| points).collect();
    let (downloads, (cards, previews)) = rayon::join(
        || DownloadIndex::of(&campaign.visits),
        || (CardIndex::of(&campaign.visits, &campaign.checks), slow_previews(campaign)),
    );
    let known = OfficeKnowledge { campaign, downloads, cards, previews };
    let point = |place: &Place| {
        let visits = visits_at.get(&place.id).map_or(&[][..], Vec::as_slice);
        let reviews = reviews_at.get(&Some(&place.id)).map_or(&[][..], Vec::as_slice);
        let ids = campaign.setup.operators.iter().map(|operator| &operator.id);
        let cases = ids.map(|id| (id.clone(), build_case(&known, place, id, visits, reviews)));
        let contested = contested.contains(&place.id);
        Point { place: place.clone(), cases: cases.collect(), contested }
    };
    campaign.setup.places().collect::<Vec<_>>().into_par_iter().map(point).collect()
}

/// Builds one operator's case at `place`. `visits` and `reviews` must be those of that place.
fn build_case(
    known: &OfficeKnowledge<'_>,
    place: &Place,
    operator: &OperatorId,
    visits: &[usize],
    reviews: &[&Review],
) -> Case {
    let (campaign, mut earlier) = (known.campaign, AttemptHistory::default());
    let mut attempts = Vec::with_capacity(visits.len());
    attempts.extend(
        visits
            .iter()
            .filter_map(|&visit| build_attempt(known, visit, place, operator, &mut earlier)),
    );
    Case::reviewed(
        campaign,
        attempts,
        reviews.iter().copied().filter(|own| own.operator.as_ref() == Some(operator)).collect(),
    )
}

fn build_attempt(
    OfficeKnowledge { campaign, downloads, cards, previews }: &OfficeKnowledge<'_>,
    index: usize,
    place: &Place,
    operator: &OperatorId,
    earlier: &mut AttemptHistory,
) -> Option<Attempt> {
    let visit = &campaign.visits[index];
    let team = visit.setup().teams.iter().find(|team| team.operator.id == *operator)?;
    let stop = Some(match campaign.setup.rules {
        Rules::V1 => place.stop.or(visit.setup().stop).unwrap_or(place.position),
        // Anyone can edit a work list, so only the campaign's own stop counts.
        Rules::V2 => place.destination(),
    });
    let was_seen_slow = previews.iter().any(|DatedPreview { time, counts_for, preview }| {
        *time < visit.started
            && *counts_for != Some(&place.id)
            && preview.operator == *operator
            && preview.is_at(Some(&place.id), stop)
    });
    earlier.slow_without_result.extend(was_seen_slow.then(|| operator.clone()));
    let visit_setup =
        method::VisitSetup { stop, earlier: earlier.clone(), ..visit.setup().clone() };
    let own = || visit.runs.iter().filter(|stored| stored.run.operator == *operator);
    let (numbers, runs): (Vec<_>, Vec<_>) =
        own().map(|stored| (stored.number, stored.run.clone())).unzip();
    let contacts: Vec<_> = visit
        .contacts
        .iter()
        .map(|contact| Contact {
            run: contact.number,
            reached: contact.reached,
            data_for: contact.data_for.as_ref(),
        })
        .collect();
    let in_van = OperatorEvidence {
        setup: &visit_setup,
        runs: &runs,
        numbers: &numbers,
        contacts: &contacts,
        corroborated: &[],
        card_was_fine: &[],
        server: &BTreeMap::new(),
        rules_differ: own().any(|stored| stored.rules_differ),
    };
    let numbers_where = |test: &dyn Fn(&StoredRun) -> bool| -> Vec<_> {
        own().filter(|stored| test(stored)).map(|stored| stored.number).collect()
    };
    let result_in_van = in_van.result(team);
    let shortfall_in_van = result_in_van.shortfall;
    let alone = shortfall_in_van == Some(IncompleteReason::NoWitness);
    let without_log = OperatorEvidence {
        corroborated: &numbers_where(&|own| {
            shortfall_in_van.is_some() && downloads.corroborate(visit, own)
        }),
        card_was_fine: &numbers_where(&|own| {
            own.run.finding.is_unsettled() && cards.card_was_fine(visit, &own.run)
        }),
        ..in_van
    };
    let needs_the_log = shortfall_in_van.is_some() && without_log.result(team).shortfall.is_some();
    let server = campaign.server.matches_for_visit(index);
    let result = OperatorEvidence { server, ..without_log }.result(team);
    earlier.add_visit(
        &visit_setup,
        &runs,
        visit.ended.as_ref().map_or(VisitEnd::Restarted, |ended| ended.end),
    );
    earlier.add_result(&visit_setup, visit.numbered_runs_of(operator), &result);
    Some(Attempt {
        visit: index,
        corroborated: alone && !needs_the_log,
        settled_by_log: needs_the_log && result.shortfall.is_none(),
        satisfied_the_van: !result_in_van.needs_another_visit(),
        result,
    })
}
