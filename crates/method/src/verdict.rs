//! An operator's verdict over a complete campaign (§67–71).
//!
//! Coverage is compared with the obligation and with the limit in integer arithmetic, so that
//! rounding cannot affect the verdict. In the formulas, N is the number of points, COV is the
//! measured coverage and R is the required share.

use serde::{Deserialize, Serialize};
use statrs::distribution::{Binomial, DiscreteCDF};

use crate::PopulationShare;

/// The z-value for the margin, which is a two-sided 95% confidence interval (§68).
const MARGIN_Z: f64 = 1.96;
/// The z-value for the limit, which is a one-sided test at 95% (§70), in thousandths.
const LIMIT_Z_THOUSANDTHS: u128 = 1645;
/// The significance level of the exact binomial test.
const SIGNIFICANCE_LEVEL: f64 = 0.05;

/// The verdict on one operator. The decision defines only `non_compliance`; the others are ours.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Verdict {
    /// The coverage is below the limit. The decision calls this "indications of non-compliance".
    NonCompliance,
    /// The coverage is below the obligation, but not below the limit.
    NotRefuted,
    /// The coverage is at or above the obligation.
    Met,
    /// No obligation is in force on the date that applies to the campaign.
    NoObligation,
    /// Missing results or open reviews could still change the verdict.
    Provisional,
}

/// The numbers of an operator's points, by result.
///
/// Points without a result are never dropped from N. Points are measured in route order, so those
/// that have a result are not a random sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PointCounts {
    /// The total number of points, N.
    pub points: u32,
    /// The number of points that are covered.
    pub covered: u32,
    /// The number of points that are not covered.
    pub not_covered: u32,
    /// The number of points without a complete result.
    pub missing: u32,
    /// The number of covered points that a review or a new measurement could still change.
    pub covered_open: u32,
    /// The number of points that are not covered and that a review or a new measurement could still
    /// change.
    pub not_covered_open: u32,
}

/// The verdicts under two other interpretations of §69–70, which an operator's lawyer is likely to
/// try.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OtherInterpretations {
    /// The verdict with the measured coverage under the square root, as §70 writes the formula.
    pub measured_root: Verdict,
    /// The verdict under the exact one-sided binomial test.
    pub binomial: Verdict,
    /// The p-value of the binomial test in the best case, or `None` if no obligation is in force.
    pub p_value: Option<f64>,
    /// Whether either of these two verdicts differs from the main verdict.
    pub disagree: bool,
}

/// An operator's verdict, with the figures on which it is based.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Judgement {
    /// The numbers of points, by result.
    #[serde(flatten)]
    pub count: PointCounts,
    /// The measured coverage COV, which is the covered points as a fraction of all points (§67).
    pub coverage: f64,
    /// The margin of error of `coverage` at 95% confidence, as a fraction (§68).
    pub margin: f64,
    /// The required share R as a fraction, or `None` if no obligation is in force.
    pub required: Option<f64>,
    /// The coverage below which the verdict is non-compliance (§70, Table 2), or `None` if no
    /// obligation is in force.
    pub limit: Option<f64>,
    /// The verdict. It is `Provisional` if the best case and the worst case differ.
    pub verdict: Verdict,
    /// The verdict if every missing or open result turns out to be covered.
    pub best_case: Verdict,
    /// The verdict if every missing or open result turns out not to be covered.
    pub worst_case: Verdict,
    /// The number of failed points at which non-compliance begins, or `None` if it cannot occur.
    pub failures_for_non_compliance: Option<u32>,
    /// The number of additional points that could fail without non-compliance. It is 0 once the
    /// threshold is reached, and `None` if non-compliance cannot occur.
    pub spare_failures: Option<u32>,
    /// The verdicts under the other interpretations of the decision.
    pub other_readings: OtherInterpretations,
}

impl PointCounts {
    /// Adds a point. `covered` is `None` if the point has no complete result, and `open` says
    /// whether its result could still change.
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

    /// Returns the highest and the lowest number of points that could be covered in the end.
    pub fn best_and_worst_covered(self) -> [u32; 2] {
        [self.covered + self.missing + self.not_covered_open, self.covered - self.covered_open]
    }

    /// Returns the verdict for these numbers.
    ///
    /// `required` is the share in force on the day of the campaign's first counting visit (ours).
    pub fn judge(self, required: Option<PopulationShare>) -> Judgement {
        let test = required.map(|share| ComplianceTest { points: self.points, share });
        let cases = |refutes: fn(ComplianceTest, u32) -> bool| {
            self.best_and_worst_covered().map(|covered| {
                test.map_or(Verdict::NoObligation, |test| test.verdict(covered, refutes))
            })
        };
        let settle =
            |[best, worst]: [Verdict; 2]| if best == worst { best } else { Verdict::Provisional };
        let [best_case, worst_case] = cases(ComplianceTest::is_below_limit);
        let verdict = settle([best_case, worst_case]);
        let (measured_root, binomial) = (
            settle(cases(ComplianceTest::is_below_measured_limit)),
            settle(cases(ComplianceTest::fails_binomial_test)),
        );

        let points = f64::from(self.points.max(1));
        let coverage = f64::from(self.covered) / points;
        let spread = |share: f64| (share * (1.0 - share) / points).sqrt();
        let failures_for_non_compliance = test.and_then(|test| {
            (0..=self.points).find(|failures| test.is_below_limit(self.points - failures))
        });
        Judgement {
            count: self,
            coverage,
            margin: MARGIN_Z * spread(coverage),
            required: required.map(PopulationShare::fraction),
            limit: required
                .map(PopulationShare::fraction)
                .map(|share| share - LIMIT_Z_THOUSANDTHS as f64 / 1000.0 * spread(share)),
            verdict,
            best_case,
            worst_case,
            failures_for_non_compliance,
            spare_failures: failures_for_non_compliance
                .map(|failures| failures.saturating_sub(self.not_covered + 1)),
            other_readings: OtherInterpretations {
                measured_root,
                binomial,
                p_value: test.map(|test| test.p_value(self.best_and_worst_covered()[0])),
                disagree: measured_root != verdict || binomial != verdict,
            },
        }
    }
}

#[derive(Clone, Copy)]
struct ComplianceTest {
    points: u32,
    share: PopulationShare,
}

impl ComplianceTest {
    const WHOLE: u128 = PopulationShare::WHOLE as u128;

    fn verdict(self, covered: u32, refutes: fn(Self, u32) -> bool) -> Verdict {
        match self.shortfall(covered) {
            0 => Verdict::Met,
            _ if refutes(self, covered) => Verdict::NonCompliance,
            _ => Verdict::NotRefuted,
        }
    }

    /// Returns DELTA of §70, which is R − COV, multiplied by N and by one million. It is 0 if the
    /// obligation is met.
    fn shortfall(self, covered: u32) -> u128 {
        (u128::from(self.share.millionths()) * u128::from(self.points))
            .saturating_sub(u128::from(covered) * Self::WHOLE)
    }

    /// Returns whether DELTA > 1.645 × √(R × (1 − R) / N), comparing the squares of both sides.
    ///
    /// §70 writes COV under the square root, but Table 2 and the counts in §9 can be reproduced
    /// only with R there (ours).
    fn is_below_limit(self, covered: u32) -> bool {
        let (share, points) = (u128::from(self.share.millionths()), u128::from(self.points));
        self.shortfall(covered).pow(2) * 1_000_000
            > LIMIT_Z_THOUSANDTHS.pow(2) * share * (Self::WHOLE - share) * points
    }

    /// Returns whether DELTA > 1.645 × √(COV × (1 − COV) / N), comparing the squares of both sides.
    fn is_below_measured_limit(self, covered: u32) -> bool {
        let (found, points) = (u128::from(covered), u128::from(self.points));
        self.shortfall(covered).pow(2) * points
            > LIMIT_Z_THOUSANDTHS.pow(2) * found * (points - found) * Self::WHOLE
    }

    fn fails_binomial_test(self, covered: u32) -> bool {
        self.p_value(covered) < SIGNIFICANCE_LEVEL
    }

    /// Returns the probability of at most `covered` covered points for an operator that exactly
    /// meets its obligation.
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
        PointCounts {
            points,
            covered: points - not_covered - missing,
            not_covered,
            missing,
            ..PointCounts::default()
        }
        .judge(PopulationShare::from_percent(percent))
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
            let first = |pick: fn(OtherInterpretations) -> Verdict| {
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
