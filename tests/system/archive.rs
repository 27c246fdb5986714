//! Tests of importing bundles into the archive from a USB stick.

use serde_json::json;

use crate::desk::Desk;
use crate::program::assert_has;

#[test]
fn importing_twice_or_in_another_order_gives_the_same_archive() {
    let desk = Desk::new();
    let mut bundles = Vec::new();
    for (id, day) in [
        ("van-1", "2026-03-02"),
        ("van-2", "2026-03-02"),
        ("van-1", "2026-03-03"),
        ("van-1", "2026-03-04"),
    ] {
        desk.drive(id, day, 2);
        bundles.push(desk.export(id, &format!("--day {day}")));
    }
    for name in ["archive.db", "other.db"] {
        desk.archive(name, &["van-1", "van-2"]);
    }
    desk.run(&format!("archive import {} {}", bundles[3], bundles[0]))
        .exits(0)
        .says(&["van-1 has a gap: records 53 to 104"]);
    let filled = desk.json(&format!("archive import {} {} {}", bundles[2], bundles[1], bundles[3]));
    assert_has(&filled, &json!({ "warnings": [] }), "import");
    assert_eq!(filled["bundles"][2]["new_records"], 0);

    // The whole stick is imported. It also holds an export that overlaps the others, and a partial
    // export that a power cut left behind.
    desk.export("van-1", "");
    desk.sh("mkdir stick/.roofbox-partial-x; touch stick/.roofbox-partial-x/journal.db");
    assert_eq!(desk.json("archive import stick --archive other.db")["digest"], filled["digest"]);
    assert_has(
        &desk.json("archive status")["vehicles"],
        &json!({ "van-1": { "visits": 6 }, "van-2": { "visits": 2 } }),
        "vehicles",
    );
}

#[test]
fn two_histories_are_both_kept_and_reported() {
    let desk = Desk::new();
    desk.drive("van-1", "2026-03-02", 1);
    desk.archive("archive.db", &["van-1"]);
    desk.sh("cp -r van-1 backup");
    desk.drive("van-1", "2026-03-03", 1);
    desk.export("van-1", "");
    desk.sh("rm -r van-1; mv backup van-1");
    desk.drive("van-1", "2026-03-04", 2);
    desk.export("van-1", "");

    desk.run("archive import stick").exits(0).says(&["two histories", "from record 27"]);
    let van = &desk.json("archive status")["vehicles"]["van-1"];
    assert_eq!((&van["visits"], van["forks"].as_array().unwrap().len()), (&json!(4), 1));
}

#[test]
fn only_enrolled_keys_get_in_and_one_bad_bundle_stops_no_other() {
    let desk = Desk::new();
    let bundles = ["van-1", "van-2"].map(|id| {
        desk.drive(id, "2026-03-02", 1);
        desk.export(id, "")
    });
    desk.run("archive import stick").exits(1).says(&["archive init"]);
    desk.archive("archive.db", &["van-1"]);
    desk.run("archive init").exits(1).says(&["already there"]);
    desk.run("archive import stick").exits(1).says(&["1 visit of van-1", "not enrolled for van-2"]);
    desk.run("archive enrol van-1.key --vehicle van-2")
        .exits(1)
        .says(&["already belongs to van-1"]);

    desk.run(&format!("archive enrol {}", bundles[1])).exits(0).says(&["van-2 is now enrolled"]);
    desk.run("archive import stick").exits(0);
    desk.run("archive revoke van-2").exits(0);
    desk.run("archive import stick").exits(1);
    assert_eq!(desk.json("archive status")["vehicles"]["van-2"]["visits"], 1);
}

#[test]
fn a_zip_counts_as_the_bundle_in_it_and_unpacks_nowhere_else() {
    let desk = Desk::new();
    desk.drive("van-1", "2026-03-02", 2);
    let bundle = desk.export("van-1", "");
    desk.sh(&format!(
        "mkdir downloads; (cd stick; mkdir __MACOSX; zip -qr '../downloads/roofbox-van-1 (1).zip' .)
         cd {bundle}; zip -qr ../../contents.ZIP .; zip -q ../../outside.zip SHA256SUMS ../../van-1.toml
         cp ../../contents.ZIP ../../short.zip; zip -qd ../../short.zip runs.csv"
    ));
    desk.archive("archive.db", &[]);
    desk.json("archive enrol contents.ZIP");
    let digest = desk.json("archive import downloads")["digest"].clone();
    for same in ["contents.ZIP", "stick"] {
        let again = desk.json(&format!("archive import {same}"));
        assert!(again["digest"] == digest && again["bundles"][0]["new_records"] == 0, "{again}");
    }
    desk.run("verify short.zip").exits(1).says(&["runs.csv is missing"]);
    desk.run("verify outside.zip").exits(1).says(&["a path in it leads outside"]);
    desk.run("verify van-1.toml").exits(1).says(&["cannot be unpacked"]);
}
