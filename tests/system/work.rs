//! Tests of the vehicle's work list, and of the three ways to deliver it: by command, by sync and
//! by stick.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};
use simulator::{PhoneFault, RigSpec, free_port};

use crate::day::{PLAN, list};
use crate::desk::{Desk, set_sync};
use crate::office::Office;
use crate::program::{as_root, assert_has};
use crate::van::Van;

fn parked() -> Van {
    Van::parked(RigSpec::new(&[[12.0; 2]; 2]), 30)
}

fn stages(work: &Value) -> Vec<&str> {
    work["tasks"].as_array().unwrap().iter().map(|task| task["stage"].as_str().unwrap()).collect()
}

#[test]
fn the_list_governs_the_visits_and_outlasts_the_daemon() {
    let mut van = parked();
    van.load(&[("0001", 30.0, ""), ("0002", 900.0, ""), ("0003", 0.0, "2999-01-01")]);
    van = van.started();

    van.fault(&["O2"], PhoneFault::SimLocked, true);
    let first = van.measure();
    assert_has(&first.0, &json!({ "point": "0001", "seconds": 1 }), "the list's terms");
    assert_eq!(first.results(), ["covered", "incomplete"]);
    assert_eq!(van.json(&["status"])["phase"], "stay");
    van.fault(&["O2"], PhoneFault::SimLocked, false);
    assert_eq!(van.measure().0["point"], "0001");
    assert_eq!(van.json(&["status"])["phase"], "done");

    van.run(&["start"]).exits(1).says(&["No point is near", "0002 is 900 m away", "--anyway"]);
    van.run(&["start", "--point", "3"]).exits(1).says(&["from 2999-01-01"]);
    van.run(&["work", "choose", "0009"]).exits(1).says(&["not on the work list"]);
    van.run(&["note", "a crane"]).exits(0);
    van.run(&["work", "skip", "2", "--reason", "road closed"]).exits(0);
    van.stop_daemon(Signal::KILL);
    assert_eq!(stages(&van.json(&["work"])), ["done", "skipped", "later"]);

    van = van.started();
    assert_eq!(van.json(&["status"])["phase"], "no_point_left");
    let far = van.json(&["start", "--point", "2", "--anyway", "--wait"]);
    assert_eq!(
        (&far["point"], &far["operators"]["orange"]["doubts"]),
        (&json!("0002"), &json!(["far_from_stop"]))
    );
    let journalled = van.sql(
        "SELECT kind, coalesce(body ->> 'via', body ->> 'reason', body ->> 'point', body ->> '$.brief.plan')
         FROM records WHERE kind IN ('work_list', 'skip', 'note') OR seq = (SELECT max(seq) FROM records WHERE kind = 'visit') ORDER BY seq",
    );
    assert_eq!(
        journalled.stdout,
        format!("work_list|command\nnote|0001\nskip|road closed\nvisit|{PLAN}\n")
    );
    van.json(&["work", "clear"]);
    assert_eq!(van.json(&["status"])["work"], Value::Null);
    let bundle = van.json(&["export", "--to", van.path("out").to_str().unwrap()]);
    van.run(&["verify", bundle["bundle"].as_str().unwrap()]).exits(0);
}

#[test]
fn a_list_is_the_same_as_a_spreadsheet_saves_it_and_a_broken_one_changes_nothing() {
    let desk = Desk::new();
    desk.vehicle("van-1");
    let load = |text: &str| {
        fs::write(desk.path("list.csv"), text).unwrap();
        desk.run("work load list.csv --config van-1.toml --json")
    };
    let plain = list(&[("0001", 0.0, ""), ("0002", 500.0, "2999-01-31")]);
    let expected = load(&plain).exits(0).json();
    let belgian = plain
        .replace(',', ";")
        .replace('.', ",")
        .replace("2999-01-31", "31/01/2999")
        .replace("length", "LENGTH");
    assert_eq!(
        load(&format!("Route\r\n\r\n{}", belgian.replace('\n', "\r\n"))).exits(0).json(),
        expected
    );

    for (text, words) in [
        (
            plain.replacen(PLAN, &PLAN.replace('5', "6"), 1),
            "row 3: its fingerprint differs from the one in row 2",
        ),
        (plain.replace(PLAN, "5.2E+63"), "is not a valid value for fingerprint"),
        (plain.replace(",1,length", ",0,length"), "is not a valid value for seconds"),
        (plain.replace("0002,", "1,"), "is also on row 2"),
        ("point,lat,lon\n1,50.8,4.3\n".into(), "`roofbox plan route --depot`"),
    ] {
        load(&text).exits(1).says(&[words]);
    }
    assert_eq!(desk.json("work --config van-1.toml"), expected);
}

#[test]
fn the_offices_list_comes_by_sync_once_and_only_to_its_vehicle() {
    let (office, port) = (Office::new(5, ""), free_port().unwrap());
    office.json("plan route --plan plan --depot 50.6,4.0 --hours 24 --out work");
    let table = office.archive("other.db", &["van-1", "van-2"]);
    fs::write(office.path("stranger.csv"), list(&[("0001", 0.0, "")])).unwrap();
    office.run("archive assign stranger.csv --vehicle van-1").exits(1).says(&["another plan"]);
    office.run("archive assign work/van-1.csv --vehicle van-9").exits(1).says(&["not enrolled"]);
    office.run("archive assign work/van-1.csv").exits(0).says(&["van-1 gets 5 points"]);

    office.json("archive assign work/van-1.csv --archive other.db");
    let _served = office.serve(port, &["--archive", "other.db"]);
    for van in ["van-1", "van-2", "van-1"] {
        if !fs::read_to_string(office.path(format!("{van}.toml"))).unwrap().contains("[sync]") {
            set_sync(&office.path(format!("{van}.toml")), &table, port);
        }
        office.json(&format!("sync --config {van}.toml"));
    }
    let lists = |van| {
        office.sh(&format!(
            "sqlite3 {van}/journal.db \"SELECT count(*) FROM records WHERE kind = 'work_list'\""
        ))
    };
    assert_eq!([lists("van-1"), lists("van-2")], ["1\n", "0\n"]);
    assert_eq!(office.json("work --config van-1.toml")["work"]["open"], 5);
}

#[test]
fn the_daemon_fetches_each_new_list() {
    let (desk, port, van) = (Desk::new(), free_port().unwrap(), parked());
    set_sync(&van.path("rig.toml"), &desk.archive("archive.db", &[]), port);
    let van = van.started();
    desk.json(&format!("archive enrol {}", van.path("state/vehicle_key.pub").display()));
    let _served = desk.serve(port, &[]);
    for id in ["A", "B"] {
        fs::write(desk.path("van-1.csv"), list(&[(id, 0.0, "")])).unwrap();
        desk.json("archive assign van-1.csv");
        van.run(&["sync"]);
        van.json(&["sync"]);
        assert_eq!(van.json(&["status"])["work"]["next"]["point"], id);
    }
    assert_eq!(van.sql("SELECT count(*) FROM records WHERE kind = 'work_list'").stdout, "2\n");
}

#[test]
fn a_stick_brings_a_list_but_an_old_one_on_it_pushes_no_later_one_aside() {
    if !as_root() {
        return;
    }
    let (van, desk) = (Van::ready(), Desk::new());
    let plug = |text: &str| {
        fs::write(desk.path("VAN-1.CSV"), text).unwrap();
        desk.sh(&format!(
            "rm -rf image top; mkdir top; mv VAN-1.CSV top; mkfs.ext4 -q -L ROOFBOX -d top image 8M >&2
             stick=$(losetup --find --show image); trap \"losetup --detach $stick\" EXIT
             $ROOFBOX stick $stick --config {}",
            van.path("rig.toml").display()
        ))
    };
    let next = || van.json(&["status"])["work"]["next"]["point"].clone();
    assert!(plug(&list(&[("old", 0.0, "")])).contains("brought a work list of 1 point"));
    assert_eq!(next(), "old");
    van.lamps_show("stick_may_be_pulled");
    van.load(&[("new", 0.0, "")]);
    assert!(!plug(&list(&[("old", 0.0, "")])).contains("work list"));
    assert!(
        plug("holiday,photos").contains("may be pulled. Its work list was NOT taken: VAN-1.CSV")
    );
    assert_eq!(next(), "new");
}
