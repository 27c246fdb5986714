//! What a format once held opens whole for good. A released fixture is never made again.

use serde_json::json;
use simulator::free_port;

use crate::desk::{Desk, set_sync};
use crate::program::{assert_has, in_repository};
use crate::sync::{post, write_request};

/// With `NEW_FIXTURE=1`, writes the fixtures of today's formats.
fn write_fixtures(to: &std::path::Path) {
    let (desk, port) = (Desk::new(), free_port().unwrap());
    desk.drive("van-1", "2026-03-02", 1);
    set_sync(&desk.path("van-1.toml"), &desk.archive("archive.db", &["van-1"]), port);
    let bundle = desk.export("van-1", "");
    let served = desk.serve(port, &[]);
    desk.run("sync --config van-1.toml").exits(0);
    drop(served);
    write_request(&desk, "van-1/vehicle_key", |_| {});
    let to = to.display();
    desk.sh(&format!(
        "sqlite3 archive.db 'PRAGMA wal_checkpoint'; sqlite3 van-1/journal.db 'PRAGMA wal_checkpoint'; rm -rf {to}; mkdir -p {to}; \
         cp van-1/journal.db archive.db van-1.key headers body {to}; cp -r {bundle} {to}/bundle; chmod -R a+rX {to}"
    ));
}

#[test]
fn format_1_still_opens() {
    let fixtures = in_repository("tests/fixtures/format-1");
    if std::env::var_os("NEW_FIXTURE").is_some() {
        write_fixtures(&fixtures);
    }
    let (desk, port) = (Desk::new(), free_port().unwrap());
    desk.vehicle("van-1");
    desk.sh(&format!("cp -r {}/* .; mkdir van-1; mv journal.db van-1", fixtures.display()));

    let results = json!({ "proximus": { "result": "covered", "mbps": 12.0 }, "orange": { "result": "not_covered", "mbps": 2.5 } });
    assert_has(
        &desk.json("visits --config van-1.toml")[0],
        &json!({ "point": "=0+1", "operators": results }),
        "the journal",
    );
    assert_has(
        &desk.json("verify bundle --signers van-1.key"),
        &json!({ "visits": 1, "runs": 4, "records": 26 }),
        "the bundle",
    );
    // Its receipt is understood: the confirmed visit stays out of an export.
    assert_eq!(desk.json("export --config van-1.toml --to stick")["visits"], 0);
    assert_has(
        &desk.json("archive status")["vehicles"]["van-1"],
        &json!({ "visits": 1, "records": 26 }),
        "the archive",
    );

    desk.archive("keys.db", &[]);
    desk.sh("mv keys.db.keys archive.db.keys");
    let served = desk.serve(port, &[]);
    assert!(post(&desk, port).ends_with(" 200"), "the sync request");
    drop(served);
    desk.sh("sqlite3 archive.db 'PRAGMA user_version = 99'");
    desk.run("archive status").exits(1).says(&["archive format 99", "newer roofbox"]);
}
