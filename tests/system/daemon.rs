//! Tests of starting, running and stopping the daemon, and of the commands that talk to it.

use std::fs;
use std::path::Path;

use rustix::process::Signal;
use serde_json::json;
use simulator::{RigFault, RigSpec};

use crate::program::{assert_has, eventually};
use crate::van::Van;

#[test]
fn a_press_measures_every_phone_and_a_second_press_starts_nothing() {
    let van =
        Van::parked(RigSpec::new(&[[12.0, 10.0], [2.0, 7.0], [9.0, 4.0], [4.0, 4.0]]), 2).started();
    van.simulator.press_button().unwrap();
    van.wait_for("the second run", |status| status["visit"]["runs"][0].is_object());
    van.simulator.press_button().unwrap();
    van.run(&["start"]).exits(1).says(&["A visit is under way"]);
    van.wait_until_ready();

    let [visit] = &van.visits()[..] else { panic!("one visit") };
    let order: Vec<_> = visit.runs().iter().map(|run| run["phone"].as_str().unwrap()).collect();
    assert_eq!(order, ["P1", "O1", "T1", "C1", "P2", "O2", "T2", "C2"]);
    let expected = json!({
        "point": null, "rehearsal": true, "standstill": "still", "end": "finished",
        "operators": {
            "proximus": { "result": "covered", "doubts": [] }, "orange": { "result": "not_covered" },
            "telenet": { "result": "covered" }, "citymesh": { "result": "covered" },
        },
    });
    assert_has(&visit.0, &expected, "visit");
    assert!((visit.0["position"]["lat"].as_f64().unwrap() - 50.8402).abs() < 1e-6);

    let run = &visit.runs()[0];
    let context = json!({ "in_service": true, "plmn": "206-01", "band": 28, "rsrp": -88, "route": { "transport": "cellular" } });
    let device = json!({ "model": "Stand-in", "android": "15", "sim_plmn": "206-01" });
    assert_has(
        run,
        &json!({ "outcome": "measured", "cause": null, "before": context, "after": context, "device": device }),
        "run",
    );
    assert_eq!(run["samples"].as_array().unwrap().len(), 2);
    assert_eq!(run["device"]["iperf3"]["sha256"].as_str().unwrap().len(), 64);
    assert!(run["fixes"].as_u64().unwrap() >= 2);
}

#[test]
fn the_button_works_again_after_being_unplugged() {
    let van = Van::ready();
    van.rig_fault(RigFault::ButtonUnplugged, true);
    let status = van.wait_for("the loss", |status| status["button_connected"] == false);
    assert_eq!(status["state"], "ready");
    van.rig_fault(RigFault::ButtonUnplugged, false);
    van.wait_until_ready();
    van.simulator.press_button().unwrap();
    van.wait_for("a visit", |status| status["state"] == "measuring");
}

#[test]
fn an_abort_voids_the_run_under_way_and_casts_doubt_on_the_next_visit() {
    let van = Van::ready();
    van.run(&["abort"]).exits(1).says(&["No visit is under way"]);
    let point = "0042'; DROP TABLE records; $(reboot)";
    van.json(&["start", "--point", point]);
    van.wait_for("a run", |status| status["visit"]["runs"][0].is_object());
    let aborted = crate::van::Visit(van.json(&["abort", "--reason", "a tractor"]));
    assert_has(
        &aborted.0,
        &json!({ "end": "aborted", "abort_reason": "a tractor", "point": point }),
        "visit",
    );
    assert_eq!((aborted.of("P1"), aborted.results()), (vec!["measured"], ["incomplete"; 2]));
    assert_eq!(aborted.runs().last().unwrap()["cause"], "aborted");

    let again = van.json(&["start", "--point", point, "--wait"]);
    assert_eq!(again["operators"]["proximus"]["doubts"], json!(["earlier_attempt_abandoned"]));
}

/// Returns the names of the processes whose `HOME` is in `folder`.
fn processes_in(folder: &Path) -> Vec<String> {
    let belongs = |process: &Path| {
        let environment = fs::read(process.join("environ")).ok()?;
        String::from_utf8_lossy(&environment)
            .contains(&format!("HOME={}", folder.display()))
            .then_some(())?;
        fs::read_to_string(process.join("comm")).ok()
    };
    fs::read_dir("/proc").unwrap().filter_map(|entry| belongs(&entry.ok()?.path())).collect()
}

#[test]
fn sigterm_ends_the_visit_and_leaves_no_process_behind() {
    let mut van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 30).started();
    van.start_and_reach(0);
    let downloading =
        |van: &Van| processes_in(&van.path("phones")).contains(&"iperf3\n".to_owned());
    eventually("the download", || downloading(&van).then_some(()));
    assert_eq!(processes_in(&van.path("state")), ["adb\n"]);

    assert_eq!(van.stop_daemon(Signal::TERM), Some(0));
    assert!(processes_in(&van.path("state")).is_empty() && !downloading(&van));
    assert!(!van.path("state/control.sock").exists());
    van.run(&["status"]).exits(1).says(&["not running", "roofbox run"]);
    assert_eq!(van.visits()[0].of("P1"), ["controller_restarted"]);
}

#[test]
fn after_being_killed_it_closes_the_open_visit_and_is_ready_again() {
    let mut van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 4).started();
    van.start_and_reach(1);
    van.stop_daemon(Signal::KILL);
    assert_eq!(van.visits()[0].0["end"], json!(null));

    let van = van.started();
    let visit = &van.visits()[0];
    assert_eq!([visit.of("P1"), visit.of("O1")], [["measured"], ["controller_restarted"]]);
    assert_eq!((&visit.0["end"], visit.results()), (&json!("restarted"), ["incomplete"; 2]));
    assert_eq!(van.measure().results(), ["covered"; 2]);
}

#[test]
fn a_state_folder_may_be_deep_and_a_server_may_be_named() {
    let van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 1);
    let address = van.simulator.wiring.server.to_string();
    let van = van
        .edit("\"state\"", &format!("\"{}\"", "deep/".repeat(40)))
        .edit(&address, "localhost")
        .started();
    assert_eq!(van.json(&["status"])["server"]["address"], "127.0.0.1");
    assert_eq!(van.measure().results(), ["covered"; 2]);
}

#[test]
fn simulated_phones_make_a_rehearsal_whatever_the_settings_say() {
    let van = Van::parked(RigSpec::new(&[[12.0; 2]]), 30).edit("rehearsal = true", "").started();
    assert_eq!(van.json(&["status"])["rehearsal"], true);

    let van = Van::parked(RigSpec::new(&[[12.0; 2]]), 30).edit("rehearsal = true", "");
    van.fault(&["P1", "P2"], simulator::PhoneFault::Bare, true);
    assert_eq!(van.started().json(&["status"])["rehearsal"], false);
}

#[test]
fn the_window_reading_of_the_buffer_is_used_and_recorded() {
    // A newer iperf3 counts only whole blocks of 128 kB here, so each stream must get more than that.
    let van = Van::parked(RigSpec::new(&[[4.0; 2]; 2]), 3)
        .edit("[method]", "[method]\nbuffer = \"window\"")
        .started();
    let visit = van.measure();
    assert_eq!((&visit.0["buffer"], visit.of("P1")), (&json!("window"), vec!["measured"]));
    assert!(
        visit.0["operators"]["orange"]["doubts"]
            .as_array()
            .unwrap()
            .contains(&json!("window_limited"))
    );
}

#[test]
fn the_log_names_the_visit_and_the_phone_and_has_details_only_on_request() {
    let mut van = Van::parked(RigSpec::new(&[[12.0; 2]]), 1).started();
    let id = van.measure().0["id"].clone();
    van.stop_daemon(Signal::TERM);
    let log = || std::fs::read_to_string(van.path("daemon.log")).unwrap();
    assert!(log().contains(&format!("visit{{visit={id}}}:phone{{phone=P1}}: ")), "{}", log());
    assert!(!log().contains("DEBUG"));

    let mut verbose = van.command(&["run", "--log-level", "debug"]);
    let file = std::fs::File::create(van.path("daemon.log")).unwrap();
    let _daemon = crate::desk::RunningProcess(verbose.stderr(file).spawn().unwrap());
    crate::program::eventually("a debug entry", || {
        log().contains("DEBUG phone{phone=P2}").then_some(())
    });
}
