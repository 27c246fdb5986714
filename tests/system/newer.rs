//! Tests that data from a newer version of roofbox is not treated as damage.

use std::fs;

use rustix::process::Signal;
use serde_json::json;
use simulator::{RigSpec, free_port};

use crate::desk::{Desk, set_sync};
use crate::forgery::rehash;
use crate::office::Office;
use crate::program::assert_has;
use crate::van::Van;

const FIRST_VISIT: &str = "visit = (SELECT visit FROM records WHERE kind = 'visit' ORDER BY seq)";
const UNKNOWN_KIND: &str =
    "INSERT INTO records SELECT seq + 1, journal, vehicle, 'weather', time, moment,
    NULL, NULL, previous, digest, link, salt, '{}' FROM records ORDER BY seq DESC LIMIT 1";

/// Changes a journal with SQL and recomputes its hash chain, as if a newer roofbox had written it
/// that way.
fn rewrite(desk: &Desk, journal: &str, sql: &str) {
    let script = format!("DROP TRIGGER IF EXISTS records_are_never_changed; {sql};");
    fs::write(desk.path("rewrite.sql"), script).unwrap();
    desk.sh(&format!("sqlite3 -bail {journal} <rewrite.sql"));
    rehash(desk, journal);
}

/// Returns SQL statements that each change the first visit in a way that a later release might.
fn newer_visits() -> [String; 3] {
    [
        ("json_set(body, '$.rules', 99)", "visit"),
        ("json_remove(body, '$.standstill')", "run"),
        ("json_set(body, '$.end', 'towed_away')", "ended"),
    ]
    .map(|(body, kind)| {
        format!("UPDATE records SET body = {body} WHERE kind = '{kind}' AND {FIRST_VISIT}")
    })
}

#[test]
fn a_daemon_keeps_a_newer_journal_in_place_and_goes_on_measuring() {
    let (desk, mut van) = (Desk::new(), Van::parked(RigSpec::new(&[[12.0; 2]]), 1).started());
    van.measure();
    van.stop_daemon(Signal::TERM);
    let journal = van.path("state/journal.db").display().to_string();
    let receipt = UNKNOWN_KIND.replace("weather", "receipt");
    let list = UNKNOWN_KIND.replace("weather", "work_list");
    rewrite(&desk, &journal, &[&newer_visits()[2], UNKNOWN_KIND, &receipt, &list].join(";"));
    let links = van.sql("SELECT link FROM records").stdout;

    let van = van.started();
    van.run(&["status"]).exits(0).says(&["records from a newer roofbox"]);
    assert_eq!(van.measure().0["operators"]["proximus"]["result"], "covered");
    van.run(&["visits"]).exits(0).says(&["records from a newer roofbox"]);
    assert!(van.sql("SELECT link FROM records").stdout.starts_with(&links));
    assert!(!van.path("state/damaged").exists());
}

#[test]
fn a_newer_visit_is_exported_whole_and_the_office_asks_for_an_upgrade() {
    for change in newer_visits() {
        let (desk, port) = (Desk::new(), free_port().unwrap());
        desk.drive("van-1", "2026-03-02", 2);
        set_sync(&desk.path("van-1.toml"), &desk.archive("archive.db", &["van-1"]), port);
        rewrite(&desk, "van-1/journal.db", &change);

        let exported = desk.json("export --config van-1.toml --to stick");
        assert_has(&exported, &json!({ "visits": 2, "records": 52, "salvaged": false }), &change);
        let verified = desk.run(&format!("verify {} --json", exported["bundle"].as_str().unwrap()));
        assert_has(
            &verified.exits(1).json(),
            &json!({ "intact": true, "consistent": null }),
            &change,
        );
        desk.run("archive import stick").exits(1).says(&["install a newer roofbox"]);
        let _served = desk.serve(port, &[]);
        desk.run("sync --config van-1.toml").exits(1).says(&["the office must be upgraded"]);
    }
}

#[test]
fn a_record_of_an_unknown_kind_reaches_the_archive_by_stick_and_by_sync() {
    let (desk, port) = (Desk::new(), free_port().unwrap());
    desk.drive("van-1", "2026-03-02", 1);
    rewrite(&desk, "van-1/journal.db", UNKNOWN_KIND);
    desk.archive("stick.db", &["van-1"]);
    set_sync(&desk.path("van-1.toml"), &desk.archive("archive.db", &["van-1"]), port);

    let bundle = desk.export("van-1", "");
    desk.run(&format!("verify {bundle}")).exits(0).says(&["only a newer roofbox knows"]);
    desk.run("archive import stick --archive stick.db")
        .exits(0)
        .says(&["only a newer roofbox knows"]);
    let _served = desk.serve(port, &[]);
    desk.json("sync --config van-1.toml");
    for archive in ["stick.db", "archive.db"] {
        let query = "SELECT count(*) FROM records WHERE kind = 'weather'";
        assert_eq!(desk.sh(&format!("sqlite3 {archive} \"{query}\"")), "1\n");
    }
}

#[test]
fn an_office_that_was_downgraded_gives_no_verdict_without_a_newer_visit() {
    for change in newer_visits() {
        let office = Office::new(2, "--rehearsal");
        office.measure("02T09:00", 1, 2.0);
        rewrite(&office, "van-1/journal.db", &change);
        office.sh("sqlite3 archive.db \"ATTACH 'van-1/journal.db' AS van; INSERT INTO records SELECT * FROM van.records\"");
        office.run("verdict").exits(1).says(&["install a newer roofbox"]);
    }
    let office = Office::new(2, "--rehearsal");
    rewrite(&office, "archive.db", &UNKNOWN_KIND.replace("link, salt", "'new', salt"));
    office.run("verdict").exits(1).says(&["`weather` record", "install a newer roofbox"]);
}
