//! Tests the method's state machine on a virtual clock, with fixed scenarios and with random
//! faults.

mod calibration;
mod fairness;
mod stories;

use method::{Fix, Moment, Operator, Parameters, Position, Speed, Team, VisitSetup};

const HERE: Position = Position { lat: 50.84, lon: 4.35 };

/// Returns the setup of a visit with this many operators. They are P and O, which need 6 Mbit/s,
/// then T with 5, and C and X with 3.
fn setup(operators: usize) -> VisitSetup {
    let team = |(letter, mbps, code): (&str, f64, &str)| Team {
        operator: Operator {
            id: letter.parse().expect("an id"),
            name: letter.into(),
            mbps: Speed::from_mbps(mbps).expect("a speed"),
            codes: vec![code.parse().expect("a code")],
            steps: Vec::new(),
        },
        phones: [1, 2].map(|number| format!("{letter}{number}").parse().expect("a name")),
    };
    let all = [
        ("P", 6.0, "20601"),
        ("O", 6.0, "20610"),
        ("T", 5.0, "20620"),
        ("C", 3.0, "20603"),
        ("X", 3.0, "20699"),
    ];
    VisitSetup {
        fix: Some(Fix { at: Moment(0), stamp: 0, time: None, position: HERE, speed: Some(0.0) }),
        ..VisitSetup::new(
            Parameters::default(),
            all.into_iter().take(operators).map(team).collect(),
        )
    }
}

/// Reads a number from an environment variable, with which a longer test can be requested.
fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a whole number"))
}
