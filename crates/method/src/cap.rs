//! Detects a SIM card whose data plan is capped, although §62 requires an unlimited plan. The
//! thresholds are ours.

use crate::{Outcome, PhoneName, Run, SlowStreak, VisitSetup};

/// The number of slow points under a good signal from which a cap is suspected.
const GOOD_SIGNAL_STREAK_LIMIT: u32 = 3;
/// The number of slow points from which a cap is suspected if the operator's other phone reached
/// the required speed there and was more than three times as fast.
const FAST_TEAMMATE_STREAK_LIMIT: u32 = 2;

impl SlowStreak {
    /// Returns whether the SIM card was slow often enough to suspect a cap: at three points under a
    /// good signal, or at two points where the operator's other phone was fast.
    pub fn may_be_capped(&self) -> bool {
        self.under_good_signal >= GOOD_SIGNAL_STREAK_LIMIT
            || self.beside_fast_twin >= FAST_TEAMMATE_STREAK_LIMIT
    }

    /// Returns the streak of `phone` after the `runs` of a visit.
    ///
    /// A measured run that reaches the operator's speed resets the streak. A slower run extends it,
    /// unless the streak's last point is this same point.
    pub fn after_visit(setup: &VisitSetup, runs: &[Run], phone: &PhoneName) -> Self {
        let mut streak = setup.slow_streaks.get(phone).cloned().unwrap_or_default();
        let measured = |phone: &PhoneName| {
            runs.iter()
                .find(|run| run.phone == *phone && run.finding.outcome() == Outcome::Measured)
        };
        let (Some(team), Some(own)) = (setup.team_of(phone), measured(phone)) else {
            return streak;
        };
        let (needed, speed) = (team.operator.mbps, own.finding.mbps().unwrap_or_default());
        if speed >= needed {
            return Self::default();
        }
        if setup.point.is_some() && setup.point == streak.last_point {
            return streak;
        }
        let twin = team.phones.iter().find(|&other| other != phone).and_then(measured);
        let twin_is_fast = twin
            .and_then(|run| run.finding.mbps())
            .is_some_and(|twin| twin >= needed && twin.mbps() > 3.0 * speed.mbps());
        streak.under_good_signal =
            streak.under_good_signal.saturating_add(own.observed.good_signal.into());
        streak.beside_fast_twin = streak.beside_fast_twin.saturating_add(twin_is_fast.into());
        streak.last_point.clone_from(&setup.point);
        streak
    }
}
