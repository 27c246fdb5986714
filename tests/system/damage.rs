//! Tests of what roofbox does with a damaged journal.

use std::fs;

use rustix::process::Signal;
use simulator::RigSpec;

use crate::desk::Desk;
use crate::program::{roofbox, sh};
use crate::van::Van;

#[test]
fn it_is_set_aside_whole_and_its_visits_are_still_listed_and_exported() {
    let mut van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 1).started();
    let first = van.measure();
    van.stop_daemon(Signal::TERM);
    sh(
        van.path("state"),
        "dd if=/dev/urandom of=journal.db bs=4096 count=1 conv=notrunc status=none",
    );
    let damaged = fs::read(van.path("state/journal.db")).unwrap();
    van.run(&["visits"]).exits(1).says(&["sets it aside"]);

    let van = van.started();
    van.run(&["status"]).says(&["The journal was damaged, and is kept in damaged/"]);
    let kept = sh(van.path("state"), "echo damaged/*/journal.db");
    assert!(fs::read(van.path("state").join(kept.trim())).unwrap() == damaged);

    let second = van.measure();
    assert_eq!(
        van.visits().iter().map(|visit| &visit.0).collect::<Vec<_>>(),
        [&first.0, &second.0]
    );
    let bundle = van.json(&["export", "--to", van.path("stick").to_str().unwrap()]);
    roofbox(["verify", bundle["bundle"].as_str().unwrap()])
        .exits(0)
        .says(&["2 visits", "saved from a damaged file"]);
}

#[test]
fn what_can_be_read_is_exported_also_without_the_daemon() {
    for (harm, least_visits) in [
        ("dd if=/dev/zero of=journal.db bs=4096 seek=40 count=3 conv=notrunc status=none", 8),
        ("truncate -s $(($(wc -c <journal.db) / 2)) journal.db", 4),
        (
            "sqlite3 journal.db \"DROP TRIGGER records_are_never_changed; UPDATE records SET body = '{}' WHERE seq = 100\"",
            10,
        ),
    ] {
        let desk = Desk::new();
        desk.drive("van-1", "2026-03-02", 10);
        desk.archive("archive.db", &["van-1"]);
        let before = desk.sh(&format!("cd van-1; {harm}; sha256sum journal.db"));
        let verified = desk.json(&format!("verify {}", desk.export("van-1", "")));
        assert!(
            verified["visits"].as_u64() >= Some(least_visits)
                && verified["spans"][0]["salvaged"] == true,
            "{harm}: {verified}"
        );
        desk.run("archive import stick").exits(0);
        assert_eq!(desk.sh("cd van-1; sha256sum journal.db"), before);
    }
}

#[test]
fn records_that_were_only_in_the_write_ahead_log_are_saved_too() {
    let mut van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 1).started();
    let visit = van.measure();
    van.stop_daemon(Signal::KILL);
    sh(van.path("state"), "truncate -s 0 journal.db");
    assert_eq!(van.started().visits()[0].0, visit.0);
}

#[test]
fn a_backup_that_is_put_back_after_damage_hides_no_later_visit() {
    let mut van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 1).started();
    for script in [
        "cp journal.db ../backup; echo junk | dd of=journal.db conv=notrunc status=none",
        "rm journal.db*; cp ../backup journal.db",
    ] {
        van.stop_daemon(Signal::TERM);
        sh(van.path("state"), script);
        van = van.started();
    }
    van.measure();
    let exported = van.json(&["export", "--to", van.path("stick").to_str().unwrap()]);
    roofbox(["verify", exported["bundle"].as_str().unwrap()]).exits(0).says(&["1 visit"]);
}
