//! An operator's verdict over a whole campaign (§67–71).
//!
//! Every comparison with a threshold is made in whole numbers, so none hangs on rounding.

use serde::{Deserialize, Serialize};
use statrs::distribution::{Binomial, DiscreteCDF};

use crate::Share;

/// §68: two-sided, 95%.
const MARGIN_Z: f64 = 1.96;
/// §70: one-sided, 95%. In thousandths.
const LIMIT_Z: u128 = 1645;
const SIGNIFICANCE: f64 = 0.05;

/// Only `non_compliance` is the decision's; the others are ours.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Verdict {
    /// The decision's "indications of non-compliance".
    NonCompliance,
    /// Below the obligation, but not below the limit.
    NotRefuted,
    Met,
    NoObligation,
    /// Missing results or open reviews could still change it.
    Provisional,
}

/// An operator's points. Missing ones are never dropped from N: the route is no random order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Count {
    pub points: u32,
    pub covered: u32,
    pub not_covered: u32,
    pub missing: u32,
    /// Of the covered and not covered, those that a review or a new measurement could still turn.
    pub covered_open: u32,
    pub not_covered_open: u32,
}

/// Two other ways to read §69–70, which an operator's lawyer will try.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Readings {
    /// With the measured coverage under the root, as §70 writes it.
    pub measured_root: Verdict,
    /// The exact one-sided binomial test.
    pub binomial: Verdict,
    /// That test's p-value, in the best case.
    pub p_value: Option<f64>,
    pub disagree: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Judgement {
    #[serde(flatten)]
    pub count: Count,
    /// §67.
    pub coverage: f64,
    /// §68.
    pub margin: f64,
    pub required: Option<f64>,
    /// §70, Table 2.
    pub limit: Option<f64>,
    pub verdict: Verdict,
    /// If all that is open went for the operator, and if all went against it.
    pub best_case: Verdict,
    pub worst_case: Verdict,
    /// The number of failed points at which non-compliance begins.
    pub failures_for_non_compliance: Option<u32>,
    /// How many more it could have had without that.
    pub spare_failures: Option<u32>,
    pub other_readings: Readings,
}

impl Count {
    /// Adds a point: whether it is covered, if that is known, and whether that could still change.
    pub fn add(&mut self, covered: Option<bool>, open: bool) {
        self.points += 1;
        let (count, of_which_open) = match covered {
            Some(true) => (&mut self.covered, &mut self.covered_open),
            Some(false) => (&mut self.not_covered, &mut self.not_covered_open),
            None => return self.missing += 1,
        };
        *count += 1;
        *of_which_open += u32::from(open);
    }

    /// The most and the fewest points that could be covered in the end.
    pub fn cases(self) -> [u32; 2] {
        [self.covered + self.missing + self.not_covered_open, self.covered - self.covered_open]
    }

    /// `required` is the share in force on the day of the campaign's first counting visit (ours).
    pub fn judge(self, required: Option<Share>) -> Judgement {
        let test = required.map(|share| Test { points: self.points, share });
        let cases = |refutes: fn(Test, u32) -> bool| {
            self.cases().map(|covered| {
                test.map_or(Verdict::NoObligation, |test| test.verdict(covered, refutes))
            })
        };
        let settle =
            |[best, worst]: [Verdict; 2]| if best == worst { best } else { Verdict::Provisional };
        let [best_case, worst_case] = cases(Test::is_below_limit);
        let verdict = settle([best_case, worst_case]);
        let (measured_root, binomial) =
            (settle(cases(Test::is_below_measured_limit)), settle(cases(Test::is_improbable)));

        let points = f64::from(self.points.max(1));
        let coverage = f64::from(self.covered) / points;
        let spread = |share: f64| (share * (1.0 - share) / points).sqrt();
        let tipping = test.and_then(|test| {
            (0..=self.points).find(|failures| test.is_below_limit(self.points - failures))
        });
        Judgement {
            count: self,
            coverage,
            margin: MARGIN_Z * spread(coverage),
            required: required.map(Share::fraction),
            limit: required
                .map(Share::fraction)
                .map(|share| share - LIMIT_Z as f64 / 1000.0 * spread(share)),
            verdict,
            best_case,
            worst_case,
            failures_for_non_compliance: tipping,
            spare_failures: tipping.map(|failures| failures.saturating_sub(self.not_covered + 1)),
            other_readings: Readings {
                measured_root,
                binomial,
                p_value: test.map(|test| test.p_value(self.cases()[0])),
                disagree: measured_root != verdict || binomial != verdict,
            },
        }
    }
}

#[derive(Clone, Copy)]
struct Test {
    points: u32,
    share: Share,
}

impl Test {
    const WHOLE: u128 = Share::WHOLE as u128;

    fn verdict(self, covered: u32, refutes: fn(Self, u32) -> bool) -> Verdict {
        match self.shortfall(covered) {
            0 => Verdict::Met,
            _ if refutes(self, covered) => Verdict::NonCompliance,
            _ => Verdict::NotRefuted,
        }
    }

    /// §70's DELTA, R − COV, times N and a million. 0 where the obligation is met.
    fn shortfall(self, covered: u32) -> u128 {
        (u128::from(self.share.millionths()) * u128::from(self.points))
            .saturating_sub(u128::from(covered) * Self::WHOLE)
    }

    /// DELTA > 1.645 × √(R × (1 − R) / N), squared. §70 writes COV under the root, but Table 2 and
    /// the counts in §9 come out only with R there (ours).
    fn is_below_limit(self, covered: u32) -> bool {
        let (share, points) = (u128::from(self.share.millionths()), u128::from(self.points));
        self.shortfall(covered).pow(2) * 1_000_000
            > LIMIT_Z.pow(2) * share * (Self::WHOLE - share) * points
    }

    /// DELTA > 1.645 × √(COV × (1 − COV) / N), squared.
    fn is_below_measured_limit(self, covered: u32) -> bool {
        let (found, points) = (u128::from(covered), u128::from(self.points));
        self.shortfall(covered).pow(2) * points
            > LIMIT_Z.pow(2) * found * (points - found) * Self::WHOLE
    }

    fn is_improbable(self, covered: u32) -> bool {
        self.p_value(covered) < SIGNIFICANCE
    }

    /// The chance of so few covered points, or fewer, for an operator that just meets its obligation.
    fn p_value(self, covered: u32) -> f64 {
        Binomial::new(self.share.fraction(), self.points.into())
            .map_or(1.0, |law| law.cdf(covered.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    fn judge(percent: f64, points: u32, not_covered: u32, missing: u32) -> Judgement {
        Count {
            points,
            covered: points - not_covered - missing,
            not_covered,
            missing,
            ..Count::default()
        }
        .judge(Share::from_percent(percent))
    }

    #[test]
    fn table_2_comes_out_to_the_digit() {
        for (percent, points, limit, failures) in [
            (30.0, 500, "26.63", 367),
            (30.0, 1000, "27.62", 724),
            (70.0, 500, "66.63", 167),
            (70.0, 1000, "67.62", 324),
            (99.5, 500, "98.98", 6),
            (99.5, 1000, "99.13", 9),
            (99.8, 500, "99.47", 3),
            (99.8, 1000, "99.57", 5),
        ] {
            let (before, at) =
                (judge(percent, points, failures - 1, 0), judge(percent, points, failures, 0));
            assert_eq!(format!("{:.2}", 100.0 * at.limit.unwrap()), limit);
            assert_eq!(
                (before.verdict, at.verdict, at.failures_for_non_compliance),
                (NotRefuted, NonCompliance, Some(failures))
            );
            assert_eq!(
                (before.spare_failures, judge(percent, points, 0, 0).spare_failures),
                (Some(0), Some(failures - 1))
            );
        }
    }

    #[test]
    fn the_obligation_is_met_exactly_at_its_share() {
        assert_eq!(
            [5, 6].map(|failures| judge(99.5, 1000, failures, 0).verdict),
            [Met, NotRefuted]
        );
        assert_eq!(
            [700, 701].map(|failures| judge(30.0, 1000, failures, 0).verdict),
            [Met, NotRefuted]
        );
    }

    #[test]
    fn the_other_readings_tip_later() {
        for (percent, expected) in [(99.5, [11, 10]), (99.8, [7, 6])] {
            let first = |pick: fn(Readings) -> Verdict| {
                (0..).find(|&failures| {
                    pick(judge(percent, 1000, failures, 0).other_readings) == NonCompliance
                })
            };
            assert_eq!(
                [first(|other| other.measured_root), first(|other| other.binomial)],
                expected.map(Some)
            );
        }
    }

    #[test]
    fn missing_results_make_it_provisional_only_if_they_could_change_it() {
        let open = judge(99.5, 1000, 4, 5);
        assert_eq!(
            (open.verdict, open.best_case, open.worst_case),
            (Provisional, Met, NonCompliance)
        );
        assert_eq!(
            [judge(99.5, 1000, 2, 3).verdict, judge(99.5, 1000, 9, 500).verdict],
            [Met, NonCompliance]
        );
    }
}
