//! Sums up each operator's test calls (ours). No verdict depends on anything here.

use journal::{StoredCall, StoredVisit};
use method::{Bearer, CallOutcome, OperatorId};
use serde::Serialize;
use serde_json::json;

use crate::table::Row;
use crate::{Attempt, Campaign};

/// The quantile of the normal distribution for a two-sided interval of 95%.
const Z: f64 = 1.96;

/// One operator's calls, at the visits whose results count.
#[derive(Debug, Serialize)]
pub struct CallSummary {
    /// The number of calls that were connected.
    pub connected: usize,
    /// The number of calls that the network did not set up.
    pub failed: usize,
    /// The number of calls that the network ended.
    pub dropped: usize,
    /// The number of calls that say nothing about the network. They are in no share.
    pub void: usize,
    /// The share of connected calls among those that are not void.
    pub share: Option<f64>,
    /// The 95% confidence interval of that share.
    pub interval: Option<[f64; 2]>,
    /// The median set-up time of the connected calls, in seconds.
    pub median_setup_seconds: Option<f64>,
    /// The set-up time that nine in ten connected calls stayed within, in seconds.
    pub p90_setup_seconds: Option<f64>,
    /// The number of connected calls that went over VoLTE.
    pub volte: usize,
    /// The number of connected calls that fell back to an older network.
    pub fallback: usize,
}

/// Returns Wilson's interval for a `share` in a sample of this `size`.
fn wilson_interval(share: f64, size: f64) -> [f64; 2] {
    let half = Z * (share * (1.0 - share) / size + (Z / size / 2.0).powi(2)).sqrt();
    [-half, half]
        .map(|own| ((share + Z * Z / size / 2.0 + own) / (1.0 + Z * Z / size)).clamp(0.0, 1.0))
}

impl Campaign {
    /// Returns the calls that `operator`'s phones made after `visit`.
    pub fn calls_after<'a>(
        &'a self,
        visit: &StoredVisit,
        operator: &'a OperatorId,
    ) -> impl Iterator<Item = &'a StoredCall> + Clone + use<'a> {
        self.calls.get(&visit.id).into_iter().flatten().filter(move |own| own.operator == *operator)
    }

    /// Sums up the calls of `operator`, or returns `None` if it has none. Only one visit to each point
    /// counts, so that a point that is visited often weighs no more than another.
    pub fn call_summary(&self, operator: &OperatorId) -> Option<CallSummary> {
        let counting = self.cases(operator).filter_map(|(_, case)| case.counting_attempt());
        let by_point: Vec<_> = counting
            .map(|own| {
                self.calls_after(&self.visits[own.visit], operator).map(|call| &call.finding)
            })
            .collect();
        let with =
            |outcome| by_point.iter().cloned().flatten().filter(move |own| own.outcome == outcome);
        let [connected, failed, dropped, void] =
            [CallOutcome::Connected, CallOutcome::Failed, CallOutcome::Dropped, CallOutcome::Void]
                .map(|own| with(own).count());
        let valid = connected + failed + dropped;
        let share = (valid > 0).then(|| connected as f64 / valid as f64);
        // Two calls at one point are not independent, so the points are the sample.
        let points = by_point
            .iter()
            .filter(|calls| (*calls).clone().any(|own| own.outcome != CallOutcome::Void))
            .count();
        let mut times: Vec<_> =
            with(CallOutcome::Connected).filter_map(|own| own.setup_seconds).collect();
        times.sort_by(f64::total_cmp);
        let [volte, fallback] = [Bearer::Volte, Bearer::Fallback].map(|bearer| {
            with(CallOutcome::Connected).filter(|own| own.bearer == Some(bearer)).count()
        });
        (valid + void > 0).then(|| CallSummary {
            connected,
            failed,
            dropped,
            void,
            share,
            volte,
            fallback,
            interval: share.map(|share| wilson_interval(share, points as f64)),
            p90_setup_seconds: times.get((9 * times.len()).div_ceil(10).saturating_sub(1)).copied(),
            median_setup_seconds: method::median(times),
        })
    }

    /// Returns a row for each call of `operators` at a point in use.
    pub fn call_rows<'a>(
        &'a self,
        operators: &'a [&'a OperatorId],
    ) -> impl Iterator<Item = Row> + 'a {
        self.cases_of(operators).flat_map(|(point, operator, case)| {
            let mut rows = Vec::new();
            for Attempt { visit, .. } in &case.attempts {
                let counts = case.counting_attempt().is_some_and(|own| own.visit == *visit);
                let first =
                    [("point".into(), json!(point.place.id)), ("counts".into(), json!(counts))];
                rows.extend(
                    self.calls_after(&self.visits[*visit], operator)
                        .map(|call| first.iter().cloned().chain(call.to_row()).collect::<Row>()),
                );
            }
            rows
        })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_interval_is_wilsons() {
        let rounded =
            |share, size| super::wilson_interval(share, size).map(|own| (own * 1e4).round() / 1e4);
        assert_eq!(
            [rounded(81.0 / 263.0, 263.0), rounded(1.0, 20.0)],
            [[0.2553, 0.3662], [0.8389, 1.0]]
        );
    }
}
