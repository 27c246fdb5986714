//! Tests of `export`, and of `verify` on the bundles that `export` writes.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::desk::Desk;
use crate::disk::Disk;
use crate::program::{as_root, assert_has, roofbox, sh};
use crate::van::Van;

#[test]
fn a_real_visits_bundle_passes_stock_tools_and_verify() {
    let van = Van::ready();
    assert_eq!(
        fs::metadata(van.path("state/vehicle_key")).unwrap().permissions().mode() & 0o777,
        0o600
    );
    van.fault(&["O1"], simulator::PhoneFault::Gibberish, true);
    let visit = van.measure();
    assert_eq!(van.json(&["status"])["office"]["lacks"]["visits"], 1);

    let stick = van.path("new/stick");
    let bundle = van.json(&["export", "--to", stick.to_str().unwrap()])["bundle"]
        .as_str()
        .unwrap()
        .to_owned();
    assert_eq!(fs::read_dir(&stick).unwrap().count(), 1);
    sh(
        &bundle,
        "ssh-keygen -Y verify -f allowed_signers -I van-1 -n roofbox -s SHA256SUMS.sig <SHA256SUMS; sha256sum -c SHA256SUMS",
    );
    assert_eq!(
        sh(&bundle, "find . -type f | wc -l").trim(),
        (sh(&bundle, "cat SHA256SUMS").lines().count() + 2).to_string()
    );
    assert!(
        sh(&stick, "find .").chars().all(|c| c.is_ascii_alphanumeric() || "-_./\n".contains(c))
    );
    assert_eq!(sh(&bundle, "cat captures/*/run-02-try-01.json"), "Segmentation fault\n");

    let fingerprint =
        sh(van.path("state"), "ssh-keygen -l -f vehicle_key").split(' ').nth(1).unwrap().to_owned();
    let listing = "find . -printf '%p %s %T@\n'";
    let before = sh(&bundle, listing);
    roofbox(["verify", &bundle]).exits(0).says(&[
        "1 visit, 6 runs",
        "signer is not verified",
        &fingerprint,
    ]);
    assert_eq!(sh(&bundle, listing), before);
    let trusted = roofbox([
        "verify",
        &bundle,
        "--signers",
        van.path("state/vehicle_key.pub").to_str().unwrap(),
    ])
    .exits(0);
    assert!(!trusted.stdout.contains("signer is not verified"));

    let map: Value = serde_json::from_str(&sh(&bundle, "cat visits.geojson")).unwrap();
    let (position, proximus) = (&visit.0["position"], &visit.0["operators"]["proximus"]);
    let expected = json!({
        "geometry": { "coordinates": [position["lon"], position["lat"]] },
        "properties": { "visit": visit.0["id"], "proximus_mbps": proximus["mbps"], "orange_result": "incomplete" },
    });
    assert_has(&map["features"][0], &expected, "feature");
}

#[test]
fn a_day_can_be_chosen_and_text_in_tables_is_no_formula() {
    let desk = Desk::new();
    desk.drive("van-1", "2026-03-02", 2);
    desk.drive("van-1", "2026-03-03", 3);
    let bundle = desk.export("van-1", "--day 2026-03-03");
    desk.run(&format!("verify {bundle}"))
        .exits(0)
        .says(&["3 visits", "Earlier records are not in it"]);
    let table = desk.sh(&format!("cat {bundle}/visits.csv"));
    assert!(
        table.starts_with("visit,vehicle,point,")
            && table.contains(",van-1,'=0+1,2026-03-03T08:00:00Z,50.84,4.35,"),
        "{table}"
    );

    assert_eq!(desk.json(&format!("verify {}", desk.export("van-1", "")))["visits"], 5);
    desk.run("export --config van-1.toml --to stick --day 2026-03-04")
        .exits(1)
        .says(&["no records of 2026-03-04"]);
    desk.run("export --config van-1.toml --to stick --day 03/04/2026")
        .exits(2)
        .says(&["year-month-day"]);
    assert_eq!(fs::read_dir(desk.path("stick")).unwrap().count(), 2);
}

#[test]
fn a_clock_that_jumps_reorders_nothing() {
    let desk = Desk::new();
    let days = ["2026-03-02", "1970-01-01", "2026-03-02"];
    days.iter().for_each(|day| desk.drive("van-1", day, 1));
    let visits = desk.json("visits --config van-1.toml");
    assert_eq!(
        visits
            .as_array()
            .unwrap()
            .iter()
            .map(|visit| &visit["started"].as_str().unwrap()[..10])
            .collect::<Vec<_>>(),
        days
    );
    assert_eq!(
        desk.json(&format!("verify {}", desk.export("van-1", "--day 2026-03-02")))["visits"],
        3
    );
}

#[test]
fn every_single_file_alteration_fails_and_litter_is_only_mentioned() {
    let desk = Desk::new();
    desk.drive("van-1", "2026-03-02", 1);
    let bundle = desk.export("van-1", "");
    let verify = || desk.run(&format!("verify {bundle}"));
    let files = desk.sh(&format!("find {bundle} -type f"));
    assert_eq!(files.lines().count(), 13);
    for path in files.lines().map(|file| desk.path(file)) {
        let (bytes, name) = (fs::read(&path).unwrap(), path.file_name().unwrap().to_str().unwrap());
        let flipped = |at: usize| [&bytes[..at], &[bytes[at] ^ 1], &bytes[at + 1..]].concat();
        for altered in [
            flipped(0),
            flipped(bytes.len() / 2),
            flipped(bytes.len() - 1),
            [&bytes[..], b"\n"].concat(),
            bytes[..bytes.len() - 1].into(),
        ] {
            fs::write(&path, altered).unwrap();
            verify().exits(1).says(&[name]);
        }
        fs::remove_file(&path).unwrap();
        verify().exits(1).says(&[name, "missing"]);
        fs::write(&path, bytes).unwrap();
    }
    desk.sh(&format!("cd {bundle}; touch .DS_Store captures/Thumbs.db ._runs.csv; mkdir .Trashes; touch .Trashes/501"));
    verify().exits(0).says(&[".DS_Store", "captures/Thumbs.db"]);
    desk.sh(&format!("touch {bundle}/captures/.notes"));
    verify().exits(1).says(&["captures/.notes was added"]);
}

#[test]
fn a_full_or_read_only_disk_gets_a_clear_message_and_no_half_bundle() {
    if !as_root() {
        return;
    }
    let desk = Desk::new();
    desk.drive("van-1", "2026-03-02", 10);
    for (options, words) in
        [("size=100k", "there is no room"), ("size=400k", "there is no room"), ("ro", "read-only")]
    {
        let _stick = Disk::in_memory(desk.path("stick"), options);
        desk.run("export --config van-1.toml --to stick")
            .exits(1)
            .says(&[words, "the journal is unharmed"]);
        assert_eq!(fs::read_dir(desk.path("stick")).unwrap().count(), 0);
    }
}
