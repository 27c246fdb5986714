//! Tests of the console in a real Chromium.

use std::fs;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;
use simulator::{PhoneFault, RigFault, RigSpec};

use crate::browser::Browser;
use crate::program::{eventually, in_repository, sh};
use crate::van::Van;

const MARKUP: &str = "<img src=x onerror=\"document.title='run'\"></q><b>&amp;";

#[test]
fn a_day_is_worked_on_the_console() {
    let mut van = Van::ready();
    van.load(&[
        ("0001", 300.0, ""),
        ("0002", 700.0, ""),
        ("0003", 1100.0, ""),
        ("0004", 1500.0, ""),
    ]);
    let browser = Browser::start();
    browser.download_to(&van.path("downloads"));
    browser.open(&format!("{}/?language=en", van.console()));
    browser.shows_in("#state", &["Drive", "Point 0001", "Rue <b>0001</b>", "300\u{a0}m"]);
    browser.shows_in("#next", &["north (0°)", "0 of 4 done"]);
    assert!(
        browser
            .script("return document.querySelector('#navigate').href")
            .as_str()
            .unwrap()
            .starts_with("geo:50.84289")
    );
    van.simulator.press_button().unwrap();
    browser.shows("Nothing started: no point lies within 100\u{a0}m");
    van.approach(300.0);
    browser.shows_in("#state", &["Stop here"]);
    van.drive_to(300.0);

    // A phone is unplugged throughout the first visit, and the page is reloaded during that visit.
    van.fault(&["O2"], PhoneFault::Unplugged, true);
    browser.shows("O2 cannot measure: phone missing. Check its cable");
    browser.click("#start");
    browser.shows_in("#state", &["Measuring", "Keep the vehicle still"]);
    browser.reload();
    browser.shows_in("#visit", &["P1", "Mbit/s"]);
    browser.shows_in("#state", &["Stay", "O2: phone missing. Check its cable"]);
    van.fault(&["O2"], PhoneFault::Unplugged, false);
    van.wait_for("the phone", |status| status["phones"][3]["fit"] == true);
    van.fault(&["P1"], PhoneFault::CablePulled, true);
    van.fault(&["O1", "O2"], PhoneFault::Capped, true);
    browser.click("#start");
    browser.shows_in("#state", &["Done: drive on"]);
    browser.shows_in("#visit", &["Proximus\tcovered", "Orange Belgium\tnot covered", "needs 6"]);
    van.fault(&["O1", "O2"], PhoneFault::Capped, false);
    browser.click("#open-note");
    browser.type_in("#note textarea", MARKUP);
    browser.click("#note .confirm");
    browser.shows_in("#today", &[MARKUP]);
    browser.reload();
    browser.shows_in("#today", &[MARKUP]);
    assert_eq!(
        browser.script("return [document.title, document.querySelectorAll('img, b').length]"),
        json!(["roofbox", 0])
    );

    // The road to the second point is closed, and the technician visits the fourth point before the
    // third.
    van.drive_to(500.0);
    browser.shows_in("#state", &["Drive", "Point 0002"]);
    browser.click("#open-skip");
    browser.click("#skip [value='Road closed']");
    browser.shows_in("#state", &["Point 0003"]);
    browser.click("#others summary");
    browser.click("#choose-0004");
    browser.shows_in("#state", &["Point 0004"]);
    van.drive_to(1500.0);

    // The daemon is killed during a visit.
    van.fault(&["P1"], PhoneFault::NoService, true);
    browser.click("#start");
    van.wait_for("the visit", |status| status["state"] == "measuring");
    van.stop_daemon(Signal::KILL);
    browser.shows("No connection to roofbox");
    assert!(!browser.text("body").contains("Point"));
    van.fault(&["P1"], PhoneFault::NoService, false);
    van = van.started();
    browser.shows_in("#state", &["Stay", "roofbox was interrupted"]);
    browser.click("#start");
    browser.shows_in("#state", &["Done: drive on"]);

    // The last point lies under trees, where there is no GPS fix.
    van.drive_to(1100.0);
    van.rig_fault(RigFault::NoFix, true);
    browser.shows_in("#state", &["Blocked", "No GPS fix"]);
    browser.click("#open-declare");
    browser.click("#declare [value='Under trees']");
    browser.shows_in("#state", &["No point left"]);
    browser.shows_in("#rig", &["visits not confirmed yet: 5"]);
    browser.click("#today summary");
    browser.shows_in("#today", &["Standstill declared: Under trees", "Road closed"]);

    browser.click("#export");
    browser.shows("(visits: 5)");
    eventually("the download", || {
        sh(van.path(""), "ls downloads || :").trim().ends_with(".zip").then_some(())
    });
    sh(
        van.path("downloads"),
        "$ROOFBOX verify *.zip; unzip -q *.zip; $ROOFBOX verify roofbox-van-1-*/",
    );
    let points: Vec<_> = van.visits().iter().map(|visit| visit.0["point"].clone()).collect();
    assert_eq!(points, ["0001", "0001", "0004", "0004", "0003"]);
    let outside = "return performance.getEntriesByType('resource').filter((own) => !own.name.startsWith(location.origin))";
    assert_eq!(browser.script(outside), json!([]));
}

#[test]
fn a_visit_shows_each_second_is_aborted_by_keyboard_and_a_frozen_daemon_is_noticed() {
    let van = Van::parked(RigSpec::new(&[[12.0; 2]]), 30);
    // Debian 12's iperf3 prints nothing until the test ends, so this phone plays back the output of
    // a newer version.
    let recorded =
        fs::read_to_string(in_repository("tests/fixtures/iperf3/3.21_ok_stream.ndjson")).unwrap();
    let start: String = recorded.split_inclusive('\n').take(4).collect();
    fs::write(van.path("phones/P1/start"), start).unwrap();
    let player =
        "#!/bin/sh\n[ \"$1\" = -c ] || { echo 'iperf 3.21'; exit; }\ncat start; exec sleep 600\n";
    fs::write(van.path("phones/P1/iperf3"), player).unwrap();
    let van = van.started();
    let browser = Browser::start();
    browser.open(&format!("{}/?language=nl", van.console()));
    browser.click("nav [lang=fr]");
    browser.shows_in("#state", &["Prêt"]);
    browser.click("#night");
    browser.reload();
    assert_eq!(
        browser.script("return getComputedStyle(document.body).backgroundColor"),
        "rgb(0, 0, 0)"
    );
    let too_small = "return [...document.querySelectorAll('a, button, summary')].map((own) => own.getBoundingClientRect())
                     .filter((box) => box.width && Math.min(box.width, box.height) < 48).length";
    assert_eq!(browser.script(too_small), 0);

    let (enter, tab) = ("\u{e007}", "\u{e004}");
    browser.type_in("#start", enter);
    browser.shows_in("#visit .live", &["Mbit/s"]);
    assert_eq!(van.json(&["status"])["visit"]["samples"].as_array().unwrap().len(), 3);

    // An element must keep the keyboard focus while events update the page.
    browser.type_in("#open-abort", "");
    let countdown = browser.text("#state .figure");
    eventually("a second", || (browser.text("#state .figure") != countdown).then_some(()));
    assert_eq!(browser.script("return document.activeElement.id"), "open-abort");
    browser.type_in("#open-abort", enter);
    browser.type_in("#abort .confirm", enter);
    browser.shows("Choisissez un motif");
    browser.type_in("#abort [name=reason]", &format!("{tab}{enter}"));
    browser.shows_in("#state", &["Restez sur place"]);
    assert_eq!(van.visits()[0].0["abort_reason"], "L’endroit n’est pas sûr");

    let daemon = Pid::from_raw(van.pid() as i32).unwrap();
    kill_process(daemon, Signal::STOP).unwrap();
    browser.shows("Pas de liaison avec roofbox");
    kill_process(daemon, Signal::CONT).unwrap();
    browser.shows_in("#state", &["Restez sur place"]);
}
