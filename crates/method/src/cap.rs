//! Noticing a SIM card whose plan is not truly unlimited (§62). The thresholds are ours.

use crate::{Outcome, PhoneName, Run, SlowStreak, VisitSetup};

const POINTS_UNDER_GOOD_SIGNAL: u32 = 3;
const POINTS_BESIDE_FAST_TWIN: u32 = 2;

impl SlowStreak {
    pub fn may_be_capped(&self) -> bool {
        self.under_good_signal >= POINTS_UNDER_GOOD_SIGNAL
            || self.beside_fast_twin >= POINTS_BESIDE_FAST_TWIN
    }

    /// The streak of `phone` once these `runs` of a visit are taken in.
    pub fn after(setup: &VisitSetup, runs: &[Run], phone: &PhoneName) -> Self {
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
