//! Tests with bundles that someone changed and signed again, with or without the vehicle's key.

use std::fs;

use evidence::signed_folder::sha256;
use serde_json::{Value, json};

use crate::desk::Desk;
use crate::program::{Ran, assert_has};

/// Returns a folder with a valid bundle of two visits, named `sound`, and an archive in which the
/// vehicle is enrolled. The tests change a copy of that bundle, named `b`.
pub(crate) fn desk() -> Desk {
    let desk = Desk::new();
    desk.drive("van-1", "2026-03-02", 2);
    desk.archive("archive.db", &["van-1"]);
    desk.sh(&format!("mv {} sound", desk.export("van-1", "")));
    desk
}

fn alter(desk: &Desk, script: &str) {
    desk.sh(&format!("rm -rf b; cp -r sound b; cd b; {script}"));
}

fn sign(desk: &Desk, key: &str) {
    desk.sh(&format!(
        "cd b; rm SHA256SUMS*; find * -type f | sort | xargs sha256sum >../sums; mv ../sums SHA256SUMS; \
         ssh-keygen -q -Y sign -n roofbox -f ../{key} SHA256SUMS"
    ));
}

/// Recomputes the hash chain of a journal whose records were changed, as docs/formats.md describes
/// it. Returns the number of records and the last link.
pub(crate) fn rehash(desk: &Desk, journal: &str) -> (usize, String) {
    let rows: Vec<Value> =
        serde_json::from_str(&desk.sh(&format!("sqlite3 -json {journal} 'SELECT * FROM records'")))
            .unwrap();
    let (mut previous, mut script) = ("0".repeat(64), String::new());
    for (row, seq) in rows.iter().zip(1..) {
        let text = |key: &str| {
            row[key].as_str().map_or_else(
                || row[key].as_i64().map(|n| n.to_string()).unwrap_or_default(),
                String::from,
            )
        };
        let digest = sha256((text("salt") + &text("body")).as_bytes());
        let heading = ["journal", "vehicle", "kind", "time", "moment", "visit", "operator"]
            .map(text)
            .join("\n");
        let link = sha256(format!("{seq}\n{heading}\n{previous}\n{digest}\n").as_bytes());
        script += &format!(
            "UPDATE records SET seq = {seq}, previous = '{previous}', digest = '{digest}', link = '{link}' WHERE seq = {};\n",
            row["seq"]
        );
        previous = link;
    }
    fs::write(desk.path("chain.sql"), script).unwrap();
    desk.sh(&format!("sqlite3 {journal} <chain.sql"));
    (rows.len(), previous)
}

/// Updates the hash chain and the manifest of the bundle `b` to match its changed records.
fn chain_again(desk: &Desk) {
    let (last, link) = rehash(desk, "b/journal.db");
    let mut manifest: Value = serde_json::from_str(&desk.sh("cat b/manifest.json")).unwrap();
    (manifest["spans"][0]["link"], manifest["spans"][0]["last"]) = (link.into(), last.into());
    fs::write(desk.path("b/manifest.json"), manifest.to_string()).unwrap();
}

/// Asserts that both `verify` and the archive refuse the bundle `b`, and that the archive stays
/// empty.
#[track_caller]
fn refused(desk: &Desk, words: &str) -> Ran {
    desk.run("archive import b").exits(1).says(&["REFUSED"]);
    assert_eq!(desk.json("archive status")["vehicles"]["van-1"]["records"], 0);
    desk.run("verify b --signers van-1.key").exits(1).says(&[words])
}

#[test]
fn another_key_passes_only_without_signers() {
    let desk = desk();
    alter(
        &desk,
        "ssh-keygen -q -t ed25519 -N '' -f ../other; echo \"van-1 $(cat ../other.pub)\" >allowed_signers",
    );
    sign(&desk, "other");
    desk.run("verify b").exits(0).says(&["signer is not verified"]);
    refused(&desk, "not among the trusted keys for van-1");

    desk.sh("sed s/van-1/van-2/ van-1.key >wrong-name; sed 's/van-1/van-* namespaces=\"git,roofbox\"/; s/$/\\r/' van-1.key >pattern");
    desk.run("verify sound --signers wrong-name").exits(1);
    desk.run("verify sound --signers pattern").exits(0);
    desk.run("verify sound --signers other").exits(2).says(&["line 1", "private key"]);
}

#[test]
fn an_edited_result_fails_though_the_right_key_signed_it() {
    let desk = desk();
    let sql = |statement: &str| format!("sqlite3 journal.db \"{statement}\"");
    let flip = sql(
        "UPDATE records SET body = replace(body, 'not_covered', 'covered') WHERE kind = 'result'",
    );
    let speed_up = sql("UPDATE records SET body = replace(body, '2.5', '9.5') WHERE kind = 'run'");
    let drop_run =
        sql("DELETE FROM records WHERE seq = (SELECT max(seq) FROM records WHERE kind = 'run')");
    let drop_turn = sql("DELETE FROM records WHERE seq BETWEEN 19 AND 23");
    let make_real = sql(
        "UPDATE records SET body = json_set(body, '\\$.brief.rehearsal', json('false')) WHERE kind = 'visit'",
    );
    for (script, with_chain, words) in [
        (
            "sed -i s/not_covered/covered/ visits.csv",
            false,
            "visits.csv does not follow from the journal",
        ),
        ("sed -i s/2.5/9.5/ runs.csv", false, "runs.csv does not follow"),
        ("sed -i s/not_covered/covered/ visits.geojson", false, "visits.geojson does not follow"),
        (
            "sed -i s/2500000/9500000/ captures/*/run-02*",
            false,
            "run-02-try-01.json does not follow",
        ),
        ("rm captures/*/run-02*", false, "run-02-try-01.json is missing"),
        ("echo covered >summary.txt", false, "summary.txt does not belong"),
        (&flip, false, "does not match its digest"),
        (&sql("DELETE FROM records WHERE seq > 30"), false, "record 31 is missing"),
        (&flip, true, "the result of orange does not follow from its runs"),
        (&speed_up, true, "run 2 (O1) does not follow from its raw capture"),
        (&drop_run, true, "visit van-1-"),
        (&drop_turn, true, "it is said to be finished, but a run is missing"),
        (&make_real, true, "is a rehearsal"),
    ] {
        alter(&desk, script);
        if with_chain {
            chain_again(&desk);
        }
        sign(&desk, "van-1/vehicle_key");
        refused(&desk, words);
    }
    // An unchanged bundle passes after the same steps, so the steps themselves cause no refusal.
    alter(&desk, "true");
    chain_again(&desk);
    sign(&desk, "van-1/vehicle_key");
    desk.run("verify b --signers van-1.key").exits(0);
}

#[test]
fn hostile_contents_get_a_clear_refusal() {
    let desk = desk();
    let endless = "ALTER TABLE records RENAME TO old; CREATE VIEW records AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT old.* FROM n, old";
    for (before, after, words) in [
        (&format!("sqlite3 journal.db '{endless}'")[..], "true", "other tables, views or triggers"),
        (
            "sqlite3 journal.db 'UPDATE records SET body = zeroblob(20000000) WHERE seq = 2'",
            "true",
            "a record of more than 16 MB",
        ),
        ("echo nonsense >journal.db", "true", "journal.db"),
        ("sed -i 's/\"format\": 1/\"format\": 2/' manifest.json", "true", "bundle format 2"),
        ("true", "mv runs.csv ..; ln -s ../runs.csv .", "runs.csv is a link"),
        ("true", "mkfifo pipe", "special file"),
        ("true", "truncate -s 100G runs.csv", "runs.csv is too large"),
        ("true", "mkdir -p a/b/c/d/e", "past the limit"),
        (
            "true",
            "sha256sum ../van-1.toml >>SHA256SUMS; rm *.sig; ssh-keygen -q -Y sign -n roofbox -f ../van-1/vehicle_key SHA256SUMS",
            "leaves the bundle",
        ),
    ] {
        alter(&desk, before);
        sign(&desk, "van-1/vehicle_key");
        desk.sh(&format!("cd b; {after}"));
        refused(&desk, words);
    }
}

/// Changes the bundle's journal with SQL, recomputes its hash chain, and signs the bundle again.
pub(crate) fn forge(desk: &Desk, sql: &str) {
    fs::write(desk.path("forge.sql"), sql).unwrap();
    alter(desk, "sqlite3 journal.db <../forge.sql");
    chain_again(desk);
    sign(desk, "van-1/vehicle_key");
}

fn checks(desk: &Desk, bundle: &str) -> Value {
    let report = desk.run(&format!("verify {bundle} --json")).json();
    json!([report["ok"], report["intact"], report["consistent"]])
}

#[test]
fn an_edited_result_is_intact_and_inconsistent_whichever_version_it_claims() {
    let desk = desk();
    assert_has(
        &desk.json("verify sound"),
        &json!({ "intact": true, "consistent": true, "rules": [2] }),
        "sound",
    );
    for (rules, consistent, words) in [
        (0, json!(false), "version 0"),
        (1, json!(false), "does not follow from its raw capture"),
        (2, json!(false), "does not follow from its runs"),
        (99, json!(null), "install a newer roofbox"),
    ] {
        forge(&desk, &format!(
            "UPDATE records SET body = replace(body, 'not_covered', 'covered') WHERE kind = 'result';
             UPDATE records SET body = json_set(body, '$.rules', {rules}) WHERE kind = 'visit';"
        ));
        refused(&desk, words);
        assert_eq!(checks(&desk, "b"), json!([false, true, consistent]), "version {rules}");
    }
    // A broken link in the chain is reported even when it comes after an inconsistency.
    desk.sh("sqlite3 b/journal.db 'UPDATE records SET moment = 7 WHERE seq = 50'");
    sign(&desk, "van-1/vehicle_key");
    assert_eq!(checks(&desk, "b"), json!([false, false, null]));
}

#[test]
fn a_path_that_is_no_bundle_is_not_called_unsound() {
    let desk = desk();
    for path in ["suond", "stick", "missing.zip"] {
        let ran = desk.run(&format!("verify {path}")).exits(1).says(&["there is no such bundle"]);
        assert!(!ran.stderr.contains("NOT valid"), "{}", ran.stderr);
        assert_eq!(checks(&desk, path), json!([false, null, null]));
    }
    alter(&desk, "rm SHA256SUMS*");
    desk.run("verify b").exits(1).says(&["NOT valid"]);
}

#[test]
fn a_table_may_not_lose_a_column_and_one_more_means_a_newer_writer() {
    let desk = desk();
    for (script, words) in [
        ("sed -i 's/,[^,]*$//' runs.csv", "runs.csv does not follow"),
        ("sed -i 's/,[^,]*$//' visits.csv", "visits.csv does not follow"),
        ("sed -i 's/$/,more/' runs.csv", "install a newer roofbox"),
    ] {
        alter(&desk, script);
        sign(&desk, "van-1/vehicle_key");
        refused(&desk, words);
    }
}

#[test]
fn a_vehicle_cannot_use_another_vehicles_visit_id() {
    let desk = desk();
    for other in ["van-2", "van", "van-1-b"] {
        forge(&desk, &format!("UPDATE records SET visit = replace(visit, 'van-1', '{other}')"));
        refused(&desk, "a visit id that belongs to another vehicle");
    }
}
