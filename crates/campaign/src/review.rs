//! A reviewer's decisions, as the archive stores them.

use jiff::Timestamp;
use journal::Kind;
use journal::entry::Entry;
use method::{Decision, Doubt, OperatorId, OperatorResult, PointId};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Review {
    pub time: Timestamp,
    pub reviewer: String,
    pub reason: String,
    #[serde(flatten)]
    pub act: ReviewAction,
    pub point: Option<PointId>,
    pub operator: Option<OperatorId>,
    /// A decision on a result is on that visit's result, and on no other that may come to count.
    pub visit: Option<String>,
    /// Those that the result had then. They are filled in when the review is recorded.
    #[serde(default)]
    pub doubts: Vec<Doubt>,
}

impl Entry for Review {
    const KIND: Kind = Kind::Review;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(tag = "decision", rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum ReviewAction {
    Confirmed,
    MeasureAgain {
        ground: Ground,
    },
    Unmeasurable,
    /// A visit is given to a point, or to none.
    Assigned,
}

/// Network load is no ground (§33).
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::EnumString,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum Ground {
    Doubt,
    /// A temporary circumstance (§41).
    Temporary,
}

impl Review {
    /// A confirmation lapses once the result gains a doubt that the reviewer did not see.
    pub(crate) fn decision_on(&self, result: &OperatorResult) -> Option<Decision> {
        let is_news = |doubt: &Doubt| doubt.can_arise_later() && !self.doubts.contains(doubt);
        match self.act {
            ReviewAction::Confirmed if result.doubts.iter().any(is_news) => None,
            ReviewAction::Confirmed => Some(Decision::Confirmed),
            ReviewAction::MeasureAgain { .. } => Some(Decision::MeasureAgain),
            ReviewAction::Unmeasurable | ReviewAction::Assigned => None,
        }
    }
}
