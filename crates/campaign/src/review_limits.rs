//! Records reviews, after checking that the method allows them (§33, §41; ours).

use std::collections::BTreeSet;

use archive::Archive;
use jiff::Timestamp;
use journal::Batch;
use method::{Moment, OperatorId, PointId, ReviewStatus, in_belgium};

use crate::replacement::tried_in_vain;
use crate::{
    Assignment, Attempt, Campaign, Case, Error, Ground, LeftOut, Point, Review, ReviewAction,
};

/// The number of days on which visits must have left an operator incomplete before a point can be
/// closed for that operator.
const DAYS_BEFORE_CLOSING: usize = 3;
const MAX_NAME_LENGTH: usize = 200;
const MAX_REASON_LENGTH: usize = 2000;

/// Returns the name and the reason without surrounding spaces, if each has an allowed length.
pub(crate) fn check_name_and_reason(name: &str, reason: &str) -> Result<[String; 2], Error> {
    let [name, reason] = [name, reason].map(|text| text.trim().to_owned());
    let fits = |text: &str, max| (1..=max).contains(&text.chars().count());
    if !fits(&name, MAX_NAME_LENGTH) || !fits(&reason, MAX_REASON_LENGTH) {
        return Err(Error::BadNameOrReason {
            max_name: MAX_NAME_LENGTH,
            max_reason: MAX_REASON_LENGTH,
        });
    }
    Ok([name, reason])
}

/// Returns the case at `point` of the operator that `review` names.
fn case_of<'a>(point: &'a Point, review: &Review) -> Result<&'a Case, Error> {
    review.operator.as_ref().and_then(|id| point.cases.get(id)).ok_or_else(|| {
        let ids: Vec<_> = point.cases.keys().map(OperatorId::as_str).collect();
        Error::OperatorNeeded(ids.join(", "))
    })
}

impl Campaign {
    /// Appends `reviews` to the archive if the method allows all of them, and returns them as they
    /// were recorded.
    ///
    /// Each review is checked against this `Campaign`, which is not updated. So no two of the
    /// reviews may be about the same result, point or visit, and the campaign must be loaded again
    /// afterwards.
    pub async fn record_reviews(
        &self,
        archive: &mut Archive,
        reviews: Vec<Review>,
    ) -> Result<Vec<Review>, Error> {
        let reviews = reviews
            .into_iter()
            .map(|review| self.check_allowed(review))
            .collect::<Result<Vec<_>, _>>()?;
        let add = |batch: Batch, review: &Review| {
            batch.with_time(review.time, Moment(0)).with_entry(review.operator.as_ref(), review)
        };
        if reviews.iter().any(Review::is_newer_than_release_1) {
            archive.require_format_2().await?;
        }
        archive
            .append_office_records(
                &reviews.iter().fold(Batch::new(Timestamp::UNIX_EPOCH, Moment(0), None), add),
                self.office_records,
            )
            .await?;
        Ok(reviews)
    }

    fn check_allowed(&self, review: Review) -> Result<Review, Error> {
        let [reviewer, reason] = check_name_and_reason(&review.reviewer, &review.reason)?;
        let find = |id: &PointId| {
            self.points
                .iter()
                .find(|point| point.place.id == *id)
                .ok_or_else(|| Error::UnknownPoint(id.clone()))
        };
        let review = Review { reviewer, reason, ..review };
        // The point of a closing is no longer in use.
        if matches!(review.act, ReviewAction::Withdrawn { .. }) {
            return self.check_withdrawal(review);
        }
        match (review.act, review.point.as_ref().map(find).transpose()?) {
            (ReviewAction::Assigned, _) => self.check_visit_assignment(review),
            (_, None) => Err(Error::PointNeeded),
            (ReviewAction::Unmeasurable, Some(point)) => match review.operator {
                None => self.check_point_closable(point),
                Some(_) => self.check_case_closable(point, case_of(point, &review)?),
            }
            .map(|()| Review { visit: None, ..review }),
            (_, Some(point)) => self.check_result_review(point, review),
        }
    }

    fn check_visit_assignment(&self, review: Review) -> Result<Review, Error> {
        let id = review.visit.as_deref().unwrap_or_default();
        match self
            .visits
            .iter()
            .position(|visit| visit.id == id)
            .map(|index| &self.assignments[index])
        {
            Some(Assignment::Ambiguous(_) | Assignment::LeftOut(LeftOut::NoPointNear)) => {
                Ok(Review { operator: None, ..review })
            }
            Some(_) => Err(Error::VisitNeedsNoDecision(id.into())),
            None => Err(Error::UnknownVisit(id.into())),
        }
    }

    fn check_point_closable(&self, point: &Point) -> Result<(), Error> {
        if point.contested || !point.is_unmeasured() {
            Err(Error::NotUnmeasurable(point.place.id.clone()))
        } else if self.visits_at(&point.place.id).any(tried_in_vain) {
            Err(Error::TriedInVain(point.place.id.clone()))
        } else if self.replaced.len() == self.setup.reserve.len() {
            Err(Error::ReserveUsedUp)
        } else {
            Ok(())
        }
    }

    fn check_case_closable(&self, point: &Point, case: &Case) -> Result<(), Error> {
        let day = |attempt: &Attempt| in_belgium(self.visits[attempt.visit].started).date();
        let days = case.attempts.iter().map(day).collect::<BTreeSet<_>>().len();
        match case.status {
            ReviewStatus::Closed => Err(Error::AlreadyClosed),
            ReviewStatus::Missing if !point.contested && days >= DAYS_BEFORE_CLOSING => Ok(()),
            ReviewStatus::Missing if !point.contested => {
                Err(Error::TooFewDays { days, needed: DAYS_BEFORE_CLOSING })
            }
            _ => Err(Error::NotUnmeasurable(point.place.id.clone())),
        }
    }

    /// Finds the last review that still stands and that is about the same result, point or visit.
    fn check_withdrawal(&self, withdrawal: Review) -> Result<Review, Error> {
        let is_meant = |review: &&Review| match &withdrawal.visit {
            Some(_) => review.act == ReviewAction::Assigned && review.visit == withdrawal.visit,
            None => (&review.point, &review.operator) == (&withdrawal.point, &withdrawal.operator),
        };
        let stands = |review: &&Review| {
            !matches!(review.act, ReviewAction::Withdrawn { .. }) && !self.is_withdrawn(review)
        };
        let last =
            self.reviews.iter().filter(is_meant).rfind(stands).ok_or(Error::NothingToWithdraw)?;
        // A page names the review that it showed, so that two withdrawals never take back two reviews.
        if ![ReviewAction::WITHDRAW_LAST, ReviewAction::Withdrawn { withdraws: last.number }]
            .contains(&withdrawal.act)
        {
            return Err(Error::NothingToWithdraw);
        }

        let mut cases = self.points.iter().flat_map(|point| point.cases.values());
        let reserve_is_spent = |(closing, next): &(Review, PointId)| {
            let is_in_use = self.points.iter().any(|point| point.place.id == *next);
            closing.number == last.number && (!is_in_use || self.visits_at(next).next().is_some())
        };
        if cases.any(|case| case.followed_order == Some(last.number))
            || self.replaced.iter().any(reserve_is_spent)
        {
            return Err(Error::TooLateToWithdraw);
        }
        let (act, Review { point, operator, visit, .. }) =
            (ReviewAction::Withdrawn { withdraws: last.number }, last.clone());
        Ok(Review { act, point, operator, visit, ..withdrawal })
    }

    fn check_result_review(&self, point: &Point, review: Review) -> Result<Review, Error> {
        let case = case_of(point, &review)?;
        let attempt = match (case.status, case.counting_attempt()) {
            (ReviewStatus::ToReview(_), Some(attempt)) => Ok(attempt),
            (ReviewStatus::ToMeasureAgain(_), _) => Err("it is to be measured again first"),
            (ReviewStatus::Settled(_), _) => {
                Err("it needs no review, or has already been reviewed")
            }
            (ReviewStatus::Closed, _) => Err("the point is closed for this operator"),
            _ => Err("it is still to be measured"),
        };
        let attempt = attempt.map_err(Error::NotAwaitingReview)?;
        let visit = &self.visits[attempt.visit].id;
        match review.act {
            _ if review.visit.as_ref().is_some_and(|seen| seen != visit) => {
                Err(Error::ResultReplaced)
            }
            ReviewAction::MeasureAgain { .. } if case.measured_again => {
                Err(Error::AlreadyMeasuredAgain)
            }
            ReviewAction::MeasureAgain { ground: Ground::Doubt }
                if attempt.result.doubts.is_empty() =>
            {
                Err(Error::NoDoubt)
            }
            _ => Ok(Review {
                visit: Some(visit.clone()),
                doubts: attempt.result.doubts.clone(),
                reviewed: Some((&attempt.result).into()),
                newest_visit: self
                    .visits_at(&point.place.id)
                    .map(|visit| visit.started)
                    .max()
                    .filter(|_| review.act != ReviewAction::Confirmed),
                ..review
            }),
        }
    }
}
