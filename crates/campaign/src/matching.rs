//! Which point a visit is of, if it is of this campaign at all. The distances are ours.

use std::collections::BTreeMap;

use archive::Visits;
use journal::StoredVisit;
use method::{PointId, Position, in_belgium};
use plan::places::Place;
use serde::Serialize;

use crate::{Review, ReviewAction, Setup};

/// A visit this near to one point's stop, and to no other's, is of that point.
const AT_THE_STOP_M: f64 = 150.0;
/// One that is nearer than this may be of it.
const NEARBY_M: f64 = 1000.0;

#[derive(Clone, Debug, PartialEq)]
pub enum Assignment {
    At(PointId),
    /// A reviewer decides between these, or none.
    Ambiguous(Vec<PointId>),
    LeftOut(LeftOut),
}

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    strum::Display,
    strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum LeftOut {
    Rehearsal,
    OtherSettings,
    OtherPlan,
    BeforeTheCampaign,
    TwoHistories,
    NoPointNear,
    ByReviewer,
    /// Its point is unmeasurable, or still in reserve.
    PointNotInUse,
}

pub(crate) fn assignments(setup: &Setup, visits: &Visits, reviews: &[Review]) -> Vec<Assignment> {
    let by_id: BTreeMap<_, _> = setup.places().map(|place| (&place.id, place)).collect();
    let closings = reviews.iter().filter(|review| review.act == ReviewAction::Unmeasurable).count();
    let in_use: Vec<_> = setup.places().take(setup.points.len() + closings).collect();
    let by_reviewer: Vec<_> =
        reviews.iter().filter(|review| review.act == ReviewAction::Assigned).collect();
    let assignment = |visit: &StoredVisit| {
        let assigned = by_reviewer.iter().find(|review| review.visit.as_ref() == Some(&visit.id));
        match (
            unfit(setup, visit)
                .or(visits.disputed.contains(&visit.id).then_some(LeftOut::TwoHistories)),
            assigned,
        ) {
            (Some(why), _) => Assignment::LeftOut(why),
            (None, Some(review)) => review
                .point
                .clone()
                .map_or(Assignment::LeftOut(LeftOut::ByReviewer), Assignment::At),
            (None, None) => locate(
                visit,
                visit.setup().point.as_ref().and_then(|id| by_id.get(id).copied()),
                &in_use,
            ),
        }
    };
    visits.all.iter().map(assignment).collect()
}

fn unfit(setup: &Setup, visit: &StoredVisit) -> Option<LeftOut> {
    let visit_setup = visit.setup();
    let held_to_other_terms = visit_setup.teams.iter().any(|team| {
        let theirs = &team.operator;
        setup.operators.iter().filter(|own| own.id == theirs.id).any(|own| {
            own.mbps != theirs.mbps
                || own.codes.iter().any(|code| !theirs.codes.contains(code))
                || theirs.codes.iter().any(|code| !own.codes.contains(code))
        })
    });
    [
        (visit_setup.rehearsal && !setup.rehearsal, LeftOut::Rehearsal),
        (
            visit_setup.plan.as_ref().is_some_and(|plan| *plan != setup.plan.fingerprint),
            LeftOut::OtherPlan,
        ),
        (
            visit_setup.parameters.buffer != setup.plan.terms.buffer || held_to_other_terms,
            LeftOut::OtherSettings,
        ),
        (Some(in_belgium(visit.started).date()) < setup.from, LeftOut::BeforeTheCampaign),
    ]
    .into_iter()
    .find_map(|(applies, why)| applies.then_some(why))
}

/// `named` is the point that the visit says it is of.
fn locate(visit: &StoredVisit, named: Option<&Place>, places: &[&Place]) -> Assignment {
    let position = visit.stood_at();
    let metres = |place: &Place, here: Position| {
        here.metres_to(place.destination()).min(here.metres_to(place.position))
    };
    // A work list vouches for its id. One that was typed must also fit the position.
    if let Some(place) = named.filter(|place| {
        visit.setup().plan.is_some() || position.is_none_or(|here| metres(place, here) <= NEARBY_M)
    }) {
        return Assignment::At(place.id.clone());
    }
    let Some(here) = position else { return Assignment::Ambiguous(Vec::new()) };
    // A tenth of a degree is 11 km: most points need no closer look.
    let nearby = places
        .iter()
        .filter(|place| (place.position.lat - here.lat).abs() < 0.1)
        .map(|place| (metres(place, here), &place.id));
    let mut near: Vec<_> = nearby.filter(|&(metres, _)| metres <= NEARBY_M).collect();
    near.sort_by(|a, b| a.0.total_cmp(&b.0));
    let at_the_stop = near.iter().filter(|&&(metres, _)| metres <= AT_THE_STOP_M).count();
    near.truncate(if at_the_stop > 0 { at_the_stop } else { usize::MAX });
    let candidates: Vec<_> =
        near.into_iter().map(|(_, id)| id).chain(named.map(|place| &place.id)).cloned().collect();
    match &candidates[..] {
        _ if visit.is_placed_by_an_old_fix() => Assignment::Ambiguous(candidates),
        [] => Assignment::LeftOut(LeftOut::NoPointNear),
        [id] if at_the_stop == 1 => Assignment::At(id.clone()),
        _ => Assignment::Ambiguous(candidates),
    }
}
