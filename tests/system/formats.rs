//! Tests that data in a released format can always be read completely. A released fixture is never
//! regenerated.

use serde_json::json;
use simulator::free_port;

use crate::desk::Desk;
use crate::program::{assert_has, in_repository};
use crate::sync::post;

#[test]
fn format_1_still_opens() {
    let fixtures = in_repository("tests/fixtures/format-1");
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
    // The journal's receipt is understood, so the export leaves out the visit that it confirms.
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
