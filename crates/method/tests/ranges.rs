//! Tests that values with a limited range cannot be constructed or deserialised outside it.

use roofbox_method::{Parameters, PopulationShare, Position, Speed};
use serde::de::DeserializeOwned;

fn is_read<T: DeserializeOwned>(json: &str) -> bool {
    serde_json::from_str::<T>(json).is_ok()
}

#[test]
fn a_share_is_above_zero_and_at_most_the_whole() {
    assert_eq!(
        ["0", "1", "1000000", "1000001"].map(is_read::<PopulationShare>),
        [false, true, true, false]
    );
    for percent in [0.0, 0.000_01, -1.0, 100.000_01, f64::NAN, f64::INFINITY] {
        assert_eq!(PopulationShare::from_percent(percent), None, "{percent}");
    }
    assert_eq!(PopulationShare::from_percent(99.5).map(PopulationShare::fraction), Some(0.995));
}

#[test]
fn a_position_lies_on_the_globe() {
    let is_valid = |(lat, lon)| is_read::<Position>(&format!(r#"{{"lat": {lat}, "lon": {lon}}}"#));
    assert_eq!([(90, -180), (91, 0), (0, 181)].map(is_valid), [true, false, false]);
}

#[test]
fn a_run_lasts_between_a_second_and_ten_minutes() {
    let is_valid = |n| is_read::<Parameters>(&format!(r#"{{"seconds": {n}, "buffer": "length"}}"#));
    assert_eq!([0, 1, 600, 601].map(is_valid), [false, true, true, false]);
}

#[test]
fn a_speed_is_not_negative() {
    assert_eq!(["0", "-0.1"].map(is_read::<Speed>), [true, false]);
}
