//! Parses the `mSignalStrength` line of the telephony registry.

use method::{Radio, Technology};

use super::fields::number;

/// Fills in RSRP, RSRQ and SINR. The NR values are used for standalone 5G or if LTE has no RSRP.
/// Otherwise the LTE values are used, also when LTE is the anchor for 5G.
pub(super) fn fill_signal_levels(radio: &mut Radio, line: &str) {
    let lte = if line.contains("CellSignalStrength") {
        parse_lte_levels(line)
    } else {
        parse_unlabelled_levels(line)
    };
    let nr = (
        number(line, &["ssRsrp"], -156..=-31),
        number(line, &["ssRsrq"], -43..=20),
        number(line, &["ssSinr"], -23.0..=40.0),
    );
    let use_nr =
        nr.0.is_some() && (radio.cell.technology == Some(Technology::Nr) || lte.0.is_none());
    (radio.rsrp, radio.rsrq, radio.sinr) = if use_nr { nr } else { lte };
    if radio.rsrp.is_none() {
        // If the RSRP is unknown, zeros in the other two values are placeholders.
        (radio.rsrq, radio.sinr) = (None, None);
    } else if radio.in_service != Some(false) {
        radio.cell.technology.get_or_insert(if use_nr { Technology::Nr } else { Technology::Lte });
    }
}

/// RSRP in dBm, RSRQ in dB and SINR in dB, in that order.
type SignalLevels = (Option<i32>, Option<i32>, Option<f64>);

fn parse_lte_levels(line: &str) -> SignalLevels {
    // Up to Android 10 the ratio is in tenths of a dB. That can be detected only if the value lies
    // outside the range from -20 to 30.
    let in_db = |ratio: f64| if (-20.0..=30.0).contains(&ratio) { ratio } else { ratio / 10.0 };
    (
        number(line, &["rsrp"], -140..=-43),
        number(line, &["rsrq"], -34..=3),
        number(line, &["rssnr"], -200.0..=300.0).map(in_db),
    )
}

/// Parses the format up to Android 9: a list of unlabelled numbers, in which the ninth to the
/// eleventh are the LTE values.
fn parse_unlabelled_levels(line: &str) -> SignalLevels {
    let numbers: Vec<i32> = line.split(' ').filter_map(|word| word.parse().ok()).collect();
    let at =
        |index: usize, low, high| numbers.get(index).copied().filter(|n| (low..=high).contains(n));
    (at(8, -140, -43), at(9, -34, -2), at(10, -200, 300).map(|tenths| f64::from(tenths) / 10.0))
}
