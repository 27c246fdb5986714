//! Tests of a van without a screen, which has only a button, two lamps and a buzzer.

use std::fs;
use std::time::Instant;

use rig::lamps::Signal;
use simulator::{PhoneFault, RigFault, RigSpec};
use strum::VariantArray;

use crate::browser::Browser;
use crate::program::{eventually, in_repository, sh};
use crate::van::Van;

/// Presses or holds the button, and waits until the lamps have shown these signals in order.
#[track_caller]
fn gesture(van: &Van, gesture: fn(&simulator::Simulator) -> std::io::Result<()>, signals: &[&str]) {
    let mut since = Instant::now();
    gesture(&van.simulator).unwrap();
    for signal in signals {
        since = van.lamps_show_since(signal, since);
    }
}

#[test]
fn a_day_is_worked_with_button_and_lamps_alone() {
    let [press, hold] = [simulator::Simulator::press_button, simulator::Simulator::hold_button];
    let mut van = Van::ready();
    van.load(&[
        ("0001", 300.0, ""),
        ("0002", 700.0, ""),
        ("0003", 700.0, ""),
        ("0004", 9000.0, ""),
    ]);
    van.lamps_show("drive");
    gesture(&van, press, &["refused", "drive"]);
    van.approach(300.0);
    van.lamps_show("stop_here");
    van.drive_to(300.0);
    van.lamps_show("ready");

    van.fault(&["O1"], PhoneFault::Unplugged, true);
    gesture(&van, press, &["measuring", "stay"]);
    van.fault(&["O1"], PhoneFault::Unplugged, false);
    van.wait_for("the phone", |status| status["phones"][1]["fit"] == true);
    gesture(&van, press, &["measuring", "done"]);

    van.drive_to(700.0);
    van.fault(&["P1"], PhoneFault::NoService, true);
    gesture(&van, press, &["measuring"]);
    van.stop_daemon(rustix::process::Signal::KILL);
    van.fault(&["P1"], PhoneFault::NoService, false);
    van = van.started();
    van.lamps_show("stay");
    // The other point at this stop still has to be measured, so the lamps do not show "drive on"
    // yet.
    gesture(&van, press, &["measuring", "ready"]);
    van.rig_fault(RigFault::NoFix, true);
    van.lamps_show("no_gps");
    gesture(&van, hold, &["measuring", "done"]);

    let visits = van.visits();
    let points: Vec<_> = visits.iter().map(|visit| visit.0["point"].as_str().unwrap()).collect();
    assert_eq!(points, ["0001", "0001", "0002", "0003", "0002"]);
    assert_eq!(visits[4].0["declaration"]["reason"], "the button was held");
    assert_eq!(van.json(&["status"])["work"]["done"], 3);
}

#[test]
fn holding_aborts_a_visit_but_not_the_one_that_it_started() {
    let van = Van::parked(RigSpec::new(&[[12.0; 2]]), 30).started();
    gesture(&van, simulator::Simulator::hold_button, &["measuring"]);
    van.wait_for("a run", |status| status["visit"]["seconds_left"].as_u64() < Some(59));
    assert_eq!(van.json(&["status"])["state"], "measuring");
    gesture(&van, simulator::Simulator::hold_button, &["stay"]);
    assert_eq!(van.visits()[0].0["abort_reason"], "the button was held");
}

#[test]
fn holding_declares_nothing_while_more_than_gps_blocks() {
    let van = Van::parked(RigSpec::new(&[[12.0; 2]]), 1).started();
    van.rig_fault(RigFault::NoFix, true);
    van.fault(&["P1"], PhoneFault::Unplugged, true);
    van.wait_for("both", |status| status["reasons"].as_array().unwrap().len() == 2);
    gesture(&van, simulator::Simulator::hold_button, &["refused", "blocked"]);
    assert!(van.visits().is_empty());
}

#[test]
fn leds_follow_the_state_go_dark_at_the_end_and_a_missing_one_is_named() {
    let lamps = "[lamps]\ngreen = \"green\"\nred = \"red\"\nbuzzer = \"buzzer\"\n\n[console]";
    let van = Van::parked(RigSpec::new(&[[12.0; 2]]), 30).edit("[console]", lamps);
    ["green", "red"].iter().for_each(|led| fs::create_dir(van.path(led)).unwrap());
    let mut van = van.started();
    let lit = |van: &Van| {
        ["green", "red"]
            .map(|led| fs::read_to_string(van.path(led).join("brightness")).unwrap_or_default())
    };
    eventually("green", || (lit(&van) == ["255", "0"]).then_some(()));
    van.wait_for("the warning", |status| {
        status["warnings"].to_string().contains("buzzer: No such file")
    });
    van.simulator.press_button().unwrap();
    eventually("red", || (lit(&van) == ["0", "255"]).then_some(()));
    van.stop_daemon(rustix::process::Signal::TERM);
    assert_eq!(lit(&van), ["0", "0"]);
}

#[test]
fn the_dashboard_card_shows_each_signal_with_its_true_rhythm() {
    let card = fs::read_to_string(in_repository("firmware-config/dashboard-card.html")).unwrap();
    for signal in Signal::VARIANTS {
        let three_seconds = |beats: &str| beats.chars().cycle().take(24).collect::<String>();
        let [green, red, _] =
            signal.pattern().map(|beats| three_seconds(beats).replace('#', "█").replace('.', "·"));
        let row = format!("<tr id=\"{signal}\"><td><pre>{green}\n{red}</pre>");
        assert!(card.contains(&row), "the card lacks:\n{row}");
    }
}

#[test]
fn the_dashboard_card_fits_one_page() {
    let (browser, folder) = (Browser::start(), tempfile::tempdir().unwrap());
    browser.open(&format!(
        "file://{}",
        in_repository("firmware-config/dashboard-card.html").display()
    ));
    browser.print(&folder.path().join("card.pdf"));
    assert_eq!(sh(&folder, "pdfinfo card.pdf | grep ^Pages | tr -d ' '").trim(), "Pages:1");
}
