//! Fuzz targets for the data that reaches the office or an operator. Anyone may have written that
//! data.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::path::{Component, Path};
use std::process::Command;
use std::sync::LazyLock;

use archive::{LogFile, ServerLogs};
use evidence::bundle::Bundle;
use evidence::signed_folder::{SignedFolder, sha256};
use evidence::{Auditor, Manifest, SignaturePurpose, Signers, SigningKey};
use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use journal::carve::Carver;
use journal::entry::Receipt;
use journal::{Kind, LinkedSpan, Record, Span, view};
use method::Coverage;
use sync::stick::OfficeFile;
use sync::wire;

use super::{Scratch, assert_survives_json, block_on, fixture, in_repository};

const PAGE: usize = 4096;
/// The byte that separates the records in a [`script`].
const SEPARATOR: u8 = 0x1e;

/// The records of the journal in `tests/fixtures/format-1`.
static RECORDS: LazyLock<Vec<Record>> =
    LazyLock::new(|| wire::unpack(&fixture("format-1/body")).unwrap());

pub(super) fn signers(bytes: &[u8]) -> Option<()> {
    let signers = Signers::read(&Scratch::new().file("signers", bytes)).ok()?;
    let stranger =
        "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIFhmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZm";
    assert!(!signers.allows("van-1", &stranger.parse().unwrap()));
    signers.0.iter().for_each(|signer| assert_survives_json(&signer.key));
    Some(())
}

pub(super) fn manifest(bytes: &[u8]) -> Option<()> {
    let manifest = Manifest::parse(bytes, "bundle").ok()?;
    assert!((1..=1_000_000).contains(&manifest.record_count()));
    let mut places = BTreeSet::new();
    for LinkedSpan { span, .. } in &manifest.spans {
        assert!(span.first >= 1 && places.insert((&span.journal, span.first)), "{span:?}");
    }
    let again = Manifest::parse(&serde_json::to_vec(&manifest).unwrap(), "bundle").unwrap();
    assert_eq!((again.record_count(), again.created), (manifest.record_count(), manifest.created));
    Some(())
}

pub(super) fn sums(bytes: &[u8]) -> Option<()> {
    let list = String::from_utf8_lossy(bytes);
    let sums = evidence::signed_folder::parse_sums(&list).ok()?;
    assert_eq!(sums.len(), list.lines().count());
    let mut parts = sums.keys().flat_map(|name| Path::new(name).components());
    assert!(parts.all(|part| matches!(part, Component::Normal(_))), "a path leaves the folder");
    Some(())
}

pub(super) fn signed_receipt() -> Vec<u8> {
    let record = RECORDS.iter().find(|record| record.kind == Kind::Receipt);
    record.unwrap().body.clone().unwrap()
}

/// Checks that the archive's signature is not accepted for any statement but the one it signed.
pub(super) fn receipt(bytes: &[u8]) -> Option<()> {
    let receipt: Receipt = serde_json::from_slice(bytes).ok()?;
    let (statement, signer) =
        (receipt.parse_statement().ok()?, evidence::receipt::verified_signer(&receipt)?);
    let real: Receipt = serde_json::from_slice(&signed_receipt()).unwrap();
    if Some(signer) == evidence::receipt::verified_signer(&real) {
        assert_eq!(format!("{statement:?}"), format!("{:?}", real.parse_statement().unwrap()));
    }
    Some(())
}

pub(super) fn office_file_body() -> Vec<u8> {
    let receipt: Receipt = serde_json::from_slice(&signed_receipt()).unwrap();
    let results = serde_json::json!([{ "plan": "ab", "rehearsal": false, "points": { "0001": { "orange": "2026-03-02" } } }]);
    serde_json::json!({ "format": 1, "vehicle": "van-1", "receipts": [receipt], "results": results }).to_string().into()
}

/// Checks that a van takes the office's file only with the archive's signature.
pub(super) fn office_file(bytes: &[u8]) -> Option<()> {
    static KEY: LazyLock<SigningKey> = LazyLock::new(|| {
        SigningKey::read_or_create(&Scratch::new().0.path().join("key"), "archive").unwrap()
    });
    let (body, van) = (str::from_utf8(bytes).ok()?, "van-1".parse().unwrap());
    assert!(OfficeFile::parse(body, &van, &KEY.public()).is_err());
    let signature = KEY.sign(SignaturePurpose::Stick, bytes).unwrap();
    let signed = serde_json::json!({ "body": body, "signature": signature }).to_string();
    let file = OfficeFile::parse(&signed, &van, &KEY.public()).ok()?;
    file.results.iter().for_each(assert_survives_json);
    Some(())
}

pub(super) fn sync_body() -> Vec<u8> {
    let mut body = Vec::new();
    GzDecoder::new(&fixture("format-1/body")[..]).read_to_end(&mut body).unwrap();
    body
}

/// Checks the parser of a sync request's body. The input is the body before compression.
pub(super) fn sync(bytes: &[u8]) -> Option<()> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::none());
    packed.write_all(bytes).unwrap();
    let records = wire::unpack(&packed.finish().unwrap()).ok()?;
    assert_eq!(wire::unpack(&wire::pack(&records).unwrap()).unwrap(), records);
    records.iter().filter(|own| own.check(None).is_ok()).for_each(assert_link_is_not_borrowed);
    Some(())
}

/// Asserts that a record with a genuine link is the genuine record. A record with a new link proves
/// nothing, because anyone can compute a link, and so can the fuzzer.
fn assert_link_is_not_borrowed(record: &Record) {
    assert!(RECORDS.iter().all(|real| real.link != record.link || real == record), "{record:?}");
}

/// Returns the fixture's journal without its hashes. The result holds the kind, the operator and
/// the body of each record.
pub(super) fn script() -> Vec<u8> {
    let part = |Record { kind, operator, body, .. }: &Record| {
        let heading = format!("{kind} {} ", operator.as_deref().unwrap_or_default());
        [heading.as_bytes(), body.as_deref().unwrap()].concat()
    };
    RECORDS.iter().map(part).collect::<Vec<_>>().join(&SEPARATOR)
}

/// Turns a [`script`] into records with a valid hash chain, as a dishonest vehicle could.
fn chain(script: &[u8]) -> Option<Vec<Record>> {
    let (first, mut records) = (RECORDS[0].without_body(), Vec::<Record>::new());
    for (part, seq) in script.split(|&byte| byte == SEPARATOR).zip(1..) {
        let mut fields = part.splitn(3, |&byte| byte == b' ');
        let mut word = || str::from_utf8(fields.next()?).ok();
        let (kind, operator): (Kind, _) = (word()?.parse().ok()?, word()?);
        let body = fields.next()?;
        let mut record = Record {
            seq,
            visit: first.visit.clone().filter(|_| kind != Kind::Receipt),
            kind,
            operator: Some(operator.into()).filter(|_| !operator.is_empty()),
            previous: records.last().map_or(&first.previous, |last| &last.link).clone(),
            digest: sha256(&[first.salt.as_bytes(), body].concat()),
            body: Some(body.into()),
            ..first.clone()
        };
        record.link = record.computed_link();
        records.push(record);
    }
    Some(records)
}

/// Checks that a result that passes the audit follows from its speeds, whatever the records' bodies
/// contain.
pub(super) fn records(bytes: &[u8]) -> Option<()> {
    let records = chain(bytes)?;
    let last = records.last()?.without_body();
    let span = Span { journal: last.journal, first: 1, last: last.seq };
    let manifest = Manifest {
        newer_visits: Vec::new(),
        format: 1,
        program: "mangled".into(),
        vehicle: last.vehicle.parse().unwrap(),
        created: last.time,
        spans: vec![LinkedSpan { span, link: last.link, salvaged: false }],
    };
    let (mut auditor, mut visits) = (Auditor::new(&manifest), Vec::new());
    for record in records {
        visits.extend(auditor.add(record).ok()?);
    }
    auditor.finish().ok()?;
    for visit in visits.iter().map(view::VisitReport::from) {
        for (operator, own) in &visit.operators {
            let counted = visit.runs.iter().filter(|run| run.operator == *operator);
            let speeds: Vec<_> = counted.filter_map(|run| run.mbps).collect();
            if own.result != Coverage::Incomplete {
                let reached = own.required_mbps.is_reached_by(speeds.try_into().unwrap());
                assert_eq!(own.result == Coverage::Covered, reached);
            }
        }
        serde_json::from_str::<view::VisitReport>(&serde_json::to_string(&visit).unwrap()).unwrap();
    }
    Some(())
}

/// Checks the verification of a bundle. The input replaces the bundle's journal after the signature
/// has been checked, which has the same effect as signing it again.
pub(super) fn bundle(bytes: &[u8]) -> Option<()> {
    thread_local! {
        static COPY: (Scratch, Bundle) = copy_of_bundle();
    }
    let verified = COPY.with(|(scratch, bundle)| {
        scratch.file(journal::JOURNAL_FILE, bytes);
        block_on(bundle.verify())
    });
    let audit = verified.ok()?.audit;
    assert_eq!((audit.records, audit.visits, audit.runs), (26, 1, 4));
    Some(())
}

fn copy_of_bundle() -> (Scratch, Bundle) {
    let (scratch, real) = (Scratch::new(), in_repository("tests/fixtures/format-1/bundle/."));
    assert!(
        Command::new("cp").arg("-r").args([&real, scratch.0.path()]).status().unwrap().success()
    );
    let bundle = Bundle::open(SignedFolder::open(scratch.0.path()).unwrap(), None).unwrap();
    (scratch, bundle)
}

pub(super) fn carver(bytes: &[u8]) -> Option<()> {
    carve(bytes, &[])
}

/// Returns the fixture's whole journal as a SQLite write-ahead log, in which each page is a commit.
pub(super) fn write_ahead_log() -> Vec<u8> {
    let journal = fixture("format-1/journal.db");
    let frames = journal.chunks(PAGE).zip(1u32..).flat_map(|(page, number)| {
        [&number.to_be_bytes()[..], &number.to_be_bytes(), b"two salt", &[0; 8], page].concat()
    });
    [0; 32].into_iter().chain(frames).collect()
}

pub(super) fn carver_log(bytes: &[u8]) -> Option<()> {
    carve(&[], bytes)
}

/// Checks that every record that the carver recovers from a damaged file is intact.
fn carve(journal: &[u8], log: &[u8]) -> Option<()> {
    let scratch = Scratch::new();
    scratch.file("journal.db-wal", log);
    let carver = Carver::new(&scratch.file("journal.db", journal));
    let places = carver.scan();
    for &place in places.values() {
        let record = carver.read(place).unwrap();
        record.check(None).unwrap();
        assert_link_is_not_borrowed(&record);
    }
    (places.len() == RECORDS.len()).then_some(())
}

/// Checks the parser of the test server's log. This function adds a correct checksum to each line
/// that ends in a comma.
pub(super) fn server_log(bytes: &[u8]) -> Option<()> {
    let with_sum = |line: &str| match line.strip_suffix(',') {
        Some(fields) => format!("{line}\"sum\":\"{:.16}\"}}\n", sha256(fields.as_bytes())),
        None => format!("{line}\n"),
    };
    let text: String = String::from_utf8_lossy(bytes).lines().map(with_sum).collect();
    let file = LogFile::parse(&text).ok()?;
    let mut lines: Vec<_> = file.lines.into_iter().map(|(line, _)| line).collect();
    lines.sort_by_key(|line| line.seq);
    let mut logs = ServerLogs::default();
    logs.add(&lines);

    let log = logs.all.first()?;
    assert_survives_json(log);
    assert!(log.heartbeats.is_sorted_by_key(|beat| beat.period.until));
    assert!(log.heartbeats.iter().all(|beat| beat.period.from <= beat.period.until));
    assert!(log.heartbeats.len() + log.tests.len() < lines.len());
    Some(())
}
