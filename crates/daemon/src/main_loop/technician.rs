//! The daemon's dealings with the technician: the button's gestures, and keeping the screen and
//! the lamps up to date.

use std::sync::Arc;
use std::time::Duration;

use journal::StoredVisit;
use journal::entry::Trigger;
use method::work::{REACH_M, Stage};
use method::{Coverage, Fix, Moment};
use rig::button::Gesture;
use rig::clock;

use super::Daemon;
use crate::active_visit::ActiveVisit;
use crate::console_view::{self, ConsoleView};
use crate::control::Start;
use crate::status::{Status, StickState};
use crate::{Refusal, today};

/// Until after a press has become a hold.
const REFUSAL_DISPLAY_TIME: Duration = Duration::from_secs(4);
/// Without a fix nothing tells when the vehicle has left, and "drive on" must not follow it.
const RESULT_DISPLAY_TIME_WITHOUT_FIX: Duration = Duration::from_secs(60);
const HOLD_REASON: &str = "the button was held";

/// What the technician is being shown beyond the rig's state.
#[derive(Default)]
pub(super) struct DisplayState {
    /// The last visit, until the vehicle is seen to leave.
    here: Option<Arc<StoredVisit>>,
    /// When it ended, if that was since the daemon started.
    ended: Option<Moment>,
    pub stick_is_unseen: bool,
    /// Why the last press started nothing.
    refused: Option<(Refusal, Moment)>,
}

impl DisplayState {
    /// The technician has gone on to something else.
    pub(super) fn leave(&mut self) {
        (self.here, self.refused) = (None, None);
    }
}

impl Daemon {
    /// A press starts a visit. Holding insists where that press was refused: it aborts the visit
    /// under way, declares a standstill that GPS cannot see, or measures with no point near.
    pub(super) async fn on_gesture(&mut self, gesture: Gesture) {
        self.dismiss_stick();
        let refused = self.display.refused.clone().map(|(refusal, _)| refusal);
        let start = match (gesture, refused) {
            (Gesture::Press, _) => Start::default(),
            (Gesture::Hold, Some(Refusal::Measuring)) => {
                self.display.refused = None;
                return self.abort(Some(HOLD_REASON.into()), None).await;
            }
            (Gesture::Hold, Some(Refusal::Blocked(notices)))
                if console_view::only_gps_blocks(&notices) =>
            {
                Start { point: None, declare: Some(HOLD_REASON.into()), anyway: true }
            }
            (Gesture::Hold, Some(Refusal::NoPointNear(_))) => {
                Start { anyway: true, ..Start::default() }
            }
            (Gesture::Hold, _) => return,
        };
        let watchers = std::mem::take(&mut self.watchers);
        let refusal = self.start_visit(Trigger::Button, start, watchers).await.err();
        self.display.refused = refusal.map(|refusal| (refusal, clock::now()));
    }

    /// A result and a stick's message stay on show until the vehicle drives off.
    pub(super) fn on_fix(&mut self, fix: Fix) {
        let is_far = |there: method::Position| there.metres_to(fix.position) > REACH_M;
        if self.health.has_driven_off() {
            self.display.here = None;
            self.dismiss_stick();
        }
        self.display.here.take_if(|visit| visit.stood_at().is_some_and(is_far));
    }

    fn dismiss_stick(&mut self) {
        let writing =
            self.health.stick.as_ref().is_some_and(|own| own.state == StickState::Writing);
        self.display.stick_is_unseen &= writing;
    }

    pub(super) fn status(&self) -> Status {
        let visit = self.active_visit.as_ref().map(ActiveVisit::status);
        let lacks = self.here().map(|visit| {
            // Two visits together may have given every operator its result.
            let route = self.health.route(&self.writer.journal_state);
            let listed = route.zip(visit.point()).and_then(|(route, point)| route.find(point));
            visit.results.values().any(|own| own.result == Coverage::Incomplete)
                && listed.is_none_or(|(_, stage)| stage == Stage::Open)
        });
        self.health.status(&self.writer.journal_state, visit, lacks)
    }

    /// The visit that was made where the vehicle still stands.
    pub(super) fn here(&self) -> Option<&Arc<StoredVisit>> {
        let recent = self
            .display
            .ended
            .is_some_and(|ended| clock::now().since(ended) < RESULT_DISPLAY_TIME_WITHOUT_FIX);
        self.display.here.as_ref().filter(|_| recent || self.health.has_fix())
    }

    /// Never waits: the lamps and each browser take the latest when they are ready for it.
    pub(super) fn show(&self) {
        let (journal_state, at) = (&self.writer.journal_state, clock::now());
        let refused = self.display.refused.as_ref();
        let refused = refused.filter(|(_, since)| at.since(*since) < REFUSAL_DISPLAY_TIME);
        let view = ConsoleView {
            at,
            status: self.status(),
            teams: self.settings.teams.clone(),
            here: self.here().cloned(),
            refusal: refused.map(|(refusal, _)| refusal.clone()),
            stick_is_unseen: self.display.stick_is_unseen,
            offered: self
                .health
                .route(journal_state)
                .as_ref()
                .map(console_view::offered)
                .unwrap_or_default(),
            recent_activity: journal_state.recent_activity.clone(),
        };
        self.devices.signal(view.signal());
        self.console.show(view);
    }

    /// After a visit, and after a restart, which may have cut one short.
    pub(super) fn show_last_visit(&mut self, ended: Option<Moment>) {
        (self.display.ended, self.display.refused) = (ended, None);
        self.display.here = self.writer.journal_state.recent_activity.last_visit(today());
    }
}
