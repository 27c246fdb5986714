//! Tests what the server sees of a visit over links whose speed the kernel limits.

use simulator::{LinkMode, RigSpec};

use crate::program::as_root;
use crate::van::Van;

#[test]
fn the_server_sees_six_downloads_in_order_and_never_two_at_once() {
    if !as_root() {
        return;
    }
    let scene = RigSpec {
        links: LinkMode::Shaped,
        ..RigSpec::new(&[[3.0, 14.0], [8.0, 1.5], [10.0, 10.0]])
    };
    let van = Van::parked(scene, 4).started();
    let visit = van.measure();

    let speed = |run: usize| visit.runs()[run]["mbps"].as_f64().unwrap();
    assert!(speed(0) < 6.0 && speed(1) > 6.0, "P1 fails and O1 passes: {}", visit.0);
    assert_eq!(visit.results(), ["covered", "not_covered"]);

    // All ports write to one log, so tests that overlapped would have interleaved lines in it.
    let log = std::fs::read_to_string(&van.simulator.wiring.server_log).unwrap();
    let tests: Vec<_> = log.split("Accepted connection from ").skip(1).collect();
    let phones: Vec<_> = tests.iter().map(|test| test.split(',').next().unwrap()).collect();
    // These are the addresses of P1, O1, T1, P2, O2 and T2.
    assert_eq!(
        phones,
        ["10.77.1.2", "10.77.2.2", "10.77.3.2", "10.77.4.2", "10.77.5.2", "10.77.6.2"]
    );
    for test in tests {
        let (samples, summary) =
            test.split_once("Test Complete").expect("it ends before the next begins");
        assert!(
            samples.contains(
                "protocol: TCP, 5 streams, 8192 byte blocks, omitting 0 seconds, 4 second test"
            ),
            "{test}"
        );
        assert!(samples.matches("[SUM]").count() >= 4, "{test}");
        assert!(
            summary.lines().any(|line| line.starts_with("[SUM]") && line.ends_with("sender")),
            "the server sends: {test}"
        );
    }
}
