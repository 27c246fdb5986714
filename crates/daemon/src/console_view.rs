//! What the technician is told: where next, may I press, may I drive on. The screen and the lamps
//! both follow from this, so they cannot disagree.

use std::sync::Arc;

use journal::StoredVisit;
use method::work::{Route, Stage, Task};
use method::{Moment, Team};
use rig::lamps::Signal;

use crate::recent_activity::RecentActivity;
use crate::status::{self, Phase, State, Status, StickState};
use crate::{Notice, Refusal};

/// How many of the points ahead the console offers.
const OFFERED: usize = 40;

/// All that the console shows.
pub(crate) struct ConsoleView {
    /// When the daemon's loop made it. An old one is not shown.
    pub at: Moment,
    pub status: Status,
    pub teams: Vec<Team>,
    /// The visit that was made where the vehicle still stands.
    pub here: Option<Arc<StoredVisit>>,
    /// Why the last press of the button started nothing, for a few seconds.
    pub refusal: Option<Refusal>,
    /// Whether the status's stick is news to the technician.
    pub stick_is_unseen: bool,
    /// The points that can be chosen, in driving order.
    pub offered: Vec<(Task, Stage)>,
    pub recent_activity: Arc<RecentActivity>,
}

impl ConsoleView {
    pub(crate) fn next(&self) -> Option<&status::Next> {
        self.status.work.as_ref()?.next.as_ref()
    }

    pub(crate) fn day(&self) -> jiff::civil::Date {
        method::in_belgium(self.status.clock.time).date()
    }

    /// Whether a declaration would let a visit start that cannot now.
    pub(crate) fn only_gps_blocks(&self) -> bool {
        self.status.state == State::Blocked && only_gps_blocks(&self.status.notices)
    }

    pub(crate) fn signal(&self) -> Signal {
        let stick = self.status.stick.as_ref().filter(|_| self.stick_is_unseen);
        match (self.status.phase, stick.map(|stick| stick.state)) {
            (Phase::Measuring, _) => Signal::Measuring,
            (_, Some(StickState::Writing)) => Signal::StickBusy,
            (_, Some(StickState::MayBePulled)) => Signal::StickMayBePulled,
            (_, Some(StickState::Failed)) => Signal::Refused,
            _ if self.refusal.is_some() => Signal::Refused,
            (Phase::Starting, _) => Signal::Starting,
            (Phase::Drive, _) => Signal::Drive,
            (Phase::StopHere, _) => Signal::StopHere,
            (Phase::Ready, _) => Signal::Ready,
            (Phase::Done | Phase::NoPointLeft, _) => Signal::Done,
            (Phase::Stay, _) => Signal::Stay,
            (Phase::Blocked, _) if self.only_gps_blocks() => Signal::NoGps,
            (Phase::Blocked, _) => Signal::Blocked,
        }
    }
}

pub(crate) fn only_gps_blocks(notices: &[Notice]) -> bool {
    let mut blocking = notices.iter().filter(|notice| notice.blocks()).peekable();
    blocking.peek().is_some() && blocking.all(Notice::is_waived_by_declaration)
}

pub(crate) fn offered(route: &Route) -> Vec<(Task, Stage)> {
    let of_stage = |wanted| route.ahead().filter(move |(_, stage)| *stage == wanted);
    let stages = [Stage::Open, Stage::Skipped, Stage::Later];
    let tasks = stages.into_iter().flat_map(|stage| of_stage(stage).take(OFFERED));
    tasks.map(|(task, stage)| (task.clone(), stage)).collect()
}
