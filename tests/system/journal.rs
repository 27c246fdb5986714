//! Tests of the journal on disk, as the `sqlite3` command-line tool sees it.

use std::fs;
use std::io::{Read, Write};
use std::process::{Command, Stdio};

use rustix::process::Signal;
use simulator::RigSpec;

use crate::desk::RunningProcess;
use crate::disk::Disk;
use crate::program::{Ran, as_root, eventually, in_repository};
use crate::van::Van;

#[test]
fn it_holds_raw_evidence_in_a_chain_that_stock_tools_can_check() {
    let van = Van::ready();
    van.measure();
    let ask = |query: &str| van.sql(query).exits(0).stdout.trim().to_owned();
    assert_eq!(ask("PRAGMA journal_mode"), "wal");
    assert_eq!(
        ask("SELECT count(*) FROM records WHERE kind = 'capture' AND body LIKE '%\"cookie\"%'"),
        "4"
    );
    assert_eq!(
        ask("SELECT body ->> 'settings' FROM records WHERE seq = 1"),
        fs::read_to_string(van.path("rig.toml")).unwrap().trim()
    );
    assert_eq!(ask("SELECT body ->> 'agrees' FROM records WHERE kind = 'clock'"), "1");
    assert_eq!(ask("SELECT count(*) FROM records WHERE body LIKE '%mSignalStrength%'"), "4");
    assert_eq!(
        ask("SELECT count(*) FROM records WHERE body LIKE '%206019999%' OR body LIKE '%+320000%'"),
        "0"
    );

    // The test runs the exact script that the manual gives.
    let manual = fs::read_to_string(in_repository("docs/formats.md")).unwrap();
    let script = manual.split("```python\n").nth(1).unwrap().split("```").next().unwrap();
    Ran::of(Command::new("python3").args(["-c", script]).current_dir(van.path("state")))
        .exits(0)
        .says(&["records are intact"]);

    for change in [
        "UPDATE records SET body = '{}'",
        "DELETE FROM records",
        "INSERT OR REPLACE INTO records SELECT * FROM records WHERE seq = 1",
    ] {
        van.sql(change).says(&["append-only"]);
    }
}

#[test]
fn it_belongs_to_one_daemon_and_one_vehicle() {
    let mut van = Van::ready();
    van.run(&["run"]).exits(1).says(&["another roofbox already writes"]);
    assert_eq!(van.json(&["status"])["state"], "ready");
    van.stop_daemon(Signal::TERM);
    van.edit("van-1", "van-2").run(&["run"]).exits(2).says(&["belongs to van-1"]);
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let mut van = Van::ready();
    van.stop_daemon(Signal::TERM);
    van.sql("PRAGMA user_version = 99").exits(0);
    for command in ["run", "visits"] {
        van.run(&[command]).exits(1).says(&["journal format 99", "newer roofbox"]);
    }
}

#[test]
fn a_full_disk_refuses_a_visit_and_shows_nothing_that_was_not_stored() {
    if !as_root() {
        return;
    }
    let van = Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 4);
    let disk = Disk::in_memory(van.path("state"), "size=16m");
    let van = van.started();
    disk.fill();
    van.run(&["start"]).exits(1).says(&["The disk is full"]);
    disk.free();
    van.wait_until_ready();

    let waiting = van
        .command(&["start", "--wait"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    van.wait_for("a run", |status| status["visit"]["runs"][0].is_object());
    disk.fill();
    let ran =
        Ran::new(waiting.wait_with_output().unwrap()).exits(1).says(&["P1: ", "cannot be written"]);
    assert!(!ran.stderr.contains("O1: ") && ran.stdout.is_empty(), "{}", ran.stderr);
    assert_eq!(van.json(&["status"])["state"], "blocked");

    // The daemon kept the run that it could not store or show. It stores that run once the disk has
    // room.
    disk.free();
    van.wait_until_ready();
    let visit = eventually("the visit", || van.visits().pop());
    assert_eq!(
        [visit.of("P1"), visit.of("O1"), visit.of("P2")],
        [["measured"], ["measured"], ["disk_failed"]]
    );
}

#[test]
fn a_journal_that_another_program_holds_blocks_visits_and_nothing_else() {
    let van = Van::ready();
    let mut sqlite = Command::new("sqlite3");
    sqlite.arg(van.path("state/journal.db")).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut holder = RunningProcess(sqlite.spawn().unwrap());
    let script = b".timeout 10000\nBEGIN IMMEDIATE; SELECT 'held';\n";
    holder.0.stdin.as_mut().unwrap().write_all(script).unwrap();
    holder.0.stdout.as_mut().unwrap().read_exact(&mut [0; 4]).unwrap();

    van.run(&["start"]).exits(1).says(&["another program is writing it"]);
    van.drive_to(600.0);
    van.wait_for("a fresh fix", |status| status["gps"]["fix"] == true);
    drop(holder);
    van.wait_until_ready();
    assert_eq!(van.sql("SELECT count(*) FROM records WHERE kind = 'clock'").stdout, "1\n");
}
