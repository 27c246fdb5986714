//! Tests against each release's corpus, which holds evidence that the release recorded and the answers
//! that it gave about that evidence.
//!
//! These tests fail when a change derives a different result from the same evidence under a
//! released version of the rules. `docs/development.md` says what to do then.

mod record;
mod scenes;

use std::fs;

use serde_json::{Map, Value, json};
use simulator::free_port;

use crate::desk::Desk;
use crate::program::{in_repository, samples, sh};
use crate::sync::post;

const VANS: [&str; 4] = ["van-1", "van-2", "van-3", "van-4"];
/// These fields hold sentences for people, which a later release may reword.
const SENTENCES: [&str; 2] = ["notes", "warnings"];
/// These fields depend on the day on which the command runs.
const OF_THE_DAY: [&str; 2] = ["expected_end", "visits_today"];

/// The releases that have a corpus. Each has the version of the rules with the same number.
const RELEASES: [u32; 2] = [1, 2];

/// Returns a folder with the unpacked corpus of a release.
fn unpack(release: u32) -> Desk {
    let (desk, corpus) = (Desk::new(), format!("tests/fixtures/release-{release}/corpus.tar.xz"));
    desk.sh(&format!("tar -xf {}", in_repository(&corpus).display()));
    desk
}

pub(crate) fn release_1() -> Desk {
    unpack(1)
}

fn read_answers(desk: &Desk, file: &str) -> Map<String, Value> {
    serde_json::from_slice(&fs::read(desk.path(file)).unwrap()).unwrap()
}

/// Asserts that `now` contains everything that `then` contained. Objects may have gained fields.
#[track_caller]
fn assert_keeps(now: &Value, then: &Value, path: &str) {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            let is_fixed = |key: &str| !SENTENCES.contains(&key) && !OF_THE_DAY.contains(&key);
            for (key, then) in then.iter().filter(|(key, _)| is_fixed(key)) {
                let now = now.get(key).unwrap_or_else(|| panic!("{path} has lost {key}"));
                assert_keeps(now, then, &format!("{path}.{key}"));
            }
        }
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => {
            for (index, (now, then)) in now.iter().zip(then).enumerate() {
                assert_keeps(now, then, &format!("{path}[{index}]"));
            }
        }
        _ => assert_eq!(now, then, "{path} differs from the release's answer"),
    }
}

#[test]
fn released_fixtures_never_change() {
    for (folders, digest) in [
        (
            "format-1 package-1 release-1 sectors/plan-1",
            "6b5262e88f0fd19cf64229ca142ffc36cdde1afdcca76bf61c617a254831eab1",
        ),
        ("release-2", "7e06bdc0cb69594f7cea4ec96daf958b90cd989a112d1875aef0412f272733f1"),
    ] {
        let script =
            format!("find {folders} -type f | LC_ALL=C sort | xargs sha256sum | sha256sum");
        assert_eq!(
            sh(in_repository("tests/fixtures"), &script),
            format!("{digest}  -\n"),
            "restore the released fixtures from git: a new version gets a folder of its own"
        );
    }
}

#[test]
fn every_command_answers_as_each_release_did() {
    for release in RELEASES {
        let desk = unpack(release);
        for (command, then) in read_answers(&desk, "answers.json") {
            assert_keeps(&desk.json(&command), &then, &format!("release {release}: {command}"));
        }
    }
}

#[test]
fn real_captures_and_dumps_are_read_as_each_release_read_them() {
    let Some(folder) = samples("") else { return };
    for release in RELEASES {
        let desk = unpack(release);
        for (name, then) in read_answers(&desk, "samples.json") {
            let (kind, file) = name.split_once(' ').unwrap();
            let rules = if kind == "gps" { String::new() } else { format!(" --rules {release}") };
            let now = desk.json(&format!("inspect {kind}{rules} {}", folder.join(file).display()));
            assert_keeps(&now, &then, &format!("release {release}: {name}"));
        }
    }
}

#[test]
fn a_new_archive_takes_the_bundles_the_logs_and_the_sync_request() {
    RELEASES.map(unpack).into_iter().for_each(fill_a_new_archive);
}

fn fill_a_new_archive(desk: Desk) {
    let port = free_port().unwrap();
    let then = desk.json("archive status");
    desk.sh("rm -r archive.db*; mv exchange/* .");
    desk.archive("archive.db", &VANS);
    let served = desk.serve(port, &[]);
    let [now, recorded] = [post(&desk, port), desk.sh("cat answer")].map(|answer| {
        let answer: Value = serde_json::from_str(answer.strip_suffix(" 200").unwrap()).unwrap();
        let mut statement: Value =
            serde_json::from_str(answer["receipt"]["statement"].as_str().unwrap()).unwrap();
        statement["time"] = json!(null);
        statement
    });
    assert_keeps(&now, &recorded, "the receipt");
    drop(served);
    desk.json("archive import stick server-logs");
    // The new archive has no campaign, so only the office's own records differ.
    let now = desk.json("archive status");
    assert_eq!([&now["digest"], &now["vehicles"]], [&then["digest"], &then["vehicles"]]);
    assert_ne!(now["office_digest"], then["office_digest"]);
}

#[test]
fn the_report_of_each_releases_campaign_holds_the_same_results() {
    RELEASES.map(unpack).into_iter().for_each(compare_reports);
}

fn compare_reports(desk: Desk) {
    desk.json("report --out new --packages --no-pdf --language en");
    for name in ["results.csv", "left-out.csv", "reviews.csv", "verdicts.csv"] {
        let [now, then] = ["new", "report"].map(|folder| {
            let table =
                files::table::Table::read(&desk.path(format!("{folder}/{name}")), &[]).unwrap();
            let row = |row: &files::table::Row| {
                Value::from_iter(table.headings.iter().cloned().zip(row.cells.clone()))
            };
            Value::from_iter(table.rows.iter().map(row))
        });
        assert_keeps(&now, &then, name);
    }
    let [now, then] = ["new", "report"].map(|to| desk.json(&format!("verify {to}/package-orange")));
    assert_eq!(now["package"]["verdict"], then["package"]["verdict"]);
}

#[test]
fn the_newest_rules_change_only_these_results_of_the_corpus() {
    let amended = release_1().run("campaign amend --rules 2 --dry-run").exits(0);
    insta::assert_snapshot!(amended.stdout);
}

#[test]
fn an_archive_of_release_1_keeps_version_1_and_its_format_until_it_is_amended() {
    let desk = release_1();
    let format = || desk.sh("sqlite3 archive.db 'PRAGMA user_version'");
    desk.json("archive import stick");
    assert_eq!((&desk.json("verdict")["rules"], format()), (&json!(1), "1\n".into()));
    desk.json("campaign amend --rules 2 --by Name --reason corrected");
    assert_eq!((&desk.json("verdict")["rules"], format()), (&json!(2), "2\n".into()));
}
