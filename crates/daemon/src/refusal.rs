//! Why the daemon does not do what it was asked.

use jiff::civil::Date;
use method::PointId;
use method::work::REACH_M;
use serde::{Deserialize, Serialize};

use crate::Notice;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Refusal {
    Measuring,
    NotMeasuring,
    Starting,
    /// What blocks, and the phones that are behind it.
    Blocked(Vec<Notice>),
    /// With the point that is due, if any is.
    NoPointNear(Option<(PointId, f64)>),
    NoWorkList,
    NotListed(PointId),
    NotYet(PointId, Date),
}

impl Refusal {
    pub fn reasons(&self) -> Vec<String> {
        const ANYWAY: &str = "To measure here all the same, add --anyway.";
        vec![match self {
            Self::Blocked(notices) => return notices.iter().map(Notice::to_string).collect(),
            Self::Measuring => "A visit is under way. Wait for its result, or abort it.".into(),
            Self::NotMeasuring => "No visit is under way.".into(),
            Self::Starting => {
                "roofbox is still starting: not every phone has had its first look. Try again in a moment.".into()
            }
            Self::NoPointNear(Some((point, metres))) => format!(
                "No point is near: the stop of {point} is {metres:.0} m away, and a visit starts within {REACH_M} m. {ANYWAY}"
            ),
            Self::NoPointNear(None) => format!("No point is near: the work list has no open one. {ANYWAY}"),
            Self::NoWorkList => "There is no work list. Load one with `roofbox work load FILE`.".into(),
            Self::NotListed(point) => format!("Point {point} is not on the work list: see `roofbox work`."),
            Self::NotYet(point, day) => {
                format!("Point {point} is to be measured again on a later day: come back from {day} on.")
            }
        }]
    }
}
