//! Which visit counts at a point, for one operator (§33, §41; ours).

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

/// A complete result.
#[derive(Clone, Copy, Debug)]
pub struct CompleteResult {
    /// The calendar day of its visit's start.
    pub day: Date,
    pub covered: bool,
    pub has_doubt: bool,
    pub review: Option<Decision>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    Confirmed,
    /// For a doubt or a temporary circumstance (§41), never for network load (§33).
    MeasureAgain,
}

/// The results are given by their index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReviewStatus {
    Missing,
    /// A reviewer looks at every failure, and at every pass with a doubt.
    ToReview(usize),
    /// It stands until a later day's result replaces it, better or worse.
    ToMeasureAgain(usize),
    Settled(usize),
}

impl ReviewStatus {
    /// From a point's complete `results`, in the order of their visits' starts. The first counts,
    /// and pressing the button again after it changes nothing.
    pub fn of(results: &[CompleteResult]) -> Self {
        let Some(first) = results.first() else { return Self::Missing };
        let counting = match first.review {
            Some(Decision::MeasureAgain) => results.iter().position(|later| later.day > first.day),
            _ => Some(0),
        };
        match counting.map(|index| (index, results[index])) {
            None => Self::ToMeasureAgain(0),
            Some((index, result)) if result.review == Some(Decision::Confirmed) => {
                Self::Settled(index)
            }
            Some((index, result)) if result.covered && !result.has_doubt => Self::Settled(index),
            Some((index, _)) => Self::ToReview(index),
        }
    }

    /// The result that counts for now.
    pub fn counting(self) -> Option<usize> {
        match self {
            Self::Missing => None,
            Self::ToReview(index) | Self::ToMeasureAgain(index) | Self::Settled(index) => {
                Some(index)
            }
        }
    }
}
