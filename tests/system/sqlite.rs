//! Tests of the journal and the archive while other programs use them, and in SQLite's edge cases.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use archive::Archive;
use evidence::bundle;
use journal::{Backlog, Batch, JOURNAL_FILE, Journal, Lock, Record, damage, entry};
use method::{Moment, VehicleId};
use sync::wire;

fn van() -> VehicleId {
    "van-1".parse().unwrap()
}

fn batch() -> Batch {
    Batch::new(jiff::Timestamp::now(), Moment(0), None).with_entry(None, &entry::Stopped {})
}

/// Creates a journal that holds one record.
async fn journal(folder: &Path) -> (Journal, Lock) {
    let lock = Lock::take(folder).unwrap();
    let mut journal = Journal::open(&lock, &van()).await.unwrap();
    journal.append(&batch()).await.unwrap();
    (journal, lock)
}

/// Runs the `sqlite3` command-line tool in a separate process, and returns its output.
fn sqlite3(folder: &Path, args: &[&str]) -> String {
    let output = Command::new("sqlite3").current_dir(folder).args(args).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8_lossy(&output.stdout).trim().into()
}

/// Starts `sqlite3`, and makes it run `begin` and a query. Its transaction stays open until the
/// caller waits for the process.
fn in_a_transaction(folder: &Path, begin: &str) -> Child {
    let mut command = Command::new("sqlite3");
    command.arg(folder.join(JOURNAL_FILE)).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut tool = command.spawn().unwrap();
    writeln!(tool.stdin.as_mut().unwrap(), "{begin}; SELECT count(*) FROM records;").unwrap();
    BufReader::new(tool.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    tool
}

/// Asserts that a record can still be stored after `sqlite3` has opened and closed the journal. If
/// the tool finds no lock, it assumes that it is the last user, and deletes the write-ahead log.
async fn assert_loses_nothing_to_a_tool(journal: &mut Journal, folder: &Path) {
    let count =
        || sqlite3(folder, &[JOURNAL_FILE, "SELECT count(*) FROM records"]).parse::<u32>().unwrap();
    let before = count();
    journal.append(&batch()).await.unwrap();
    assert_eq!(count(), before + 1);
}

#[tokio::test]
async fn reading_the_journal_leaves_its_writer_its_lock() {
    let folder = tempfile::tempdir().unwrap();
    let (mut journal, _lock) = journal(folder.path()).await;
    Backlog::open(folder.path()).await.unwrap().close().await.unwrap();
    assert_loses_nothing_to_a_tool(&mut journal, folder.path()).await;
}

#[tokio::test]
async fn exporting_a_damaged_journal_leaves_its_writer_its_lock() {
    let folder = tempfile::tempdir().unwrap();
    let (mut journal, _lock) = journal(folder.path()).await;
    journal.append(&batch()).await.unwrap();
    let harm = "DROP TRIGGER records_are_never_changed; UPDATE records SET body = '' WHERE seq = 1";
    sqlite3(folder.path(), &[JOURNAL_FILE, harm]);
    let stick = folder.path().join("stick");
    assert!(bundle::export(folder.path(), &van(), &stick, None).await.unwrap().salvaged);
    assert_loses_nothing_to_a_tool(&mut journal, folder.path()).await;
}

#[tokio::test]
async fn a_write_that_another_program_holds_up_fails_and_is_no_damage() {
    let folder = tempfile::tempdir().unwrap();
    let ((mut journal, _lock), batch) = (journal(folder.path()).await, batch());
    let mut writer = in_a_transaction(folder.path(), "BEGIN IMMEDIATE");
    let error = journal.append(&batch).await.unwrap_err();
    assert!(!error.is_damage() && error.to_string().contains("another program"), "{error}");
    writer.wait().unwrap();
    journal.append(&batch).await.unwrap();
}

#[tokio::test]
async fn a_repeated_batch_is_not_called_safe_while_a_reader_keeps_it_off_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let ((mut journal, _lock), batch) = (journal(folder.path()).await, batch());
    let mut reader = in_a_transaction(folder.path(), "BEGIN");
    journal.append(&batch).await.unwrap();
    assert!(!journal.append(&batch).await.unwrap_err().is_damage());
    reader.wait().unwrap();
    journal.append(&batch).await.unwrap();
    assert_eq!(sqlite3(folder.path(), &[JOURNAL_FILE, "SELECT count(*) FROM records"]), "2");
}

#[tokio::test]
async fn a_power_cut_in_the_very_first_write_is_rolled_back() {
    let folder = tempfile::tempdir().unwrap();
    // The write is too large for the cache, so the copy holds pages that were never committed.
    let write = "PRAGMA cache_size = 1; BEGIN; CREATE TABLE t AS SELECT zeroblob(200000)";
    let cut = ".system cp new.db journal.db && cp new.db-journal journal.db-journal";
    sqlite3(folder.path(), &["new.db", write, cut]);
    let lock = Lock::take(folder.path()).unwrap();
    assert!(damage::set_aside_if_damaged(&lock, None).await.unwrap().is_none());
    Journal::open(&lock, &van()).await.unwrap().append(&batch()).await.unwrap();
}

#[tokio::test]
async fn an_archive_that_a_newer_roofbox_has_migrated_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("archive.db");
    Archive::create(&path).await.unwrap().close().await.unwrap();
    let migrate =
        "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
                   SELECT max(version) + 1, '', 1, x'', 0 FROM _sqlx_migrations";
    sqlite3(folder.path(), &["archive.db", migrate]);
    let error = Archive::open(&path).await.err().unwrap().to_string();
    assert!(error.contains("install a newer roofbox"), "{error}");
}

#[test]
fn what_the_archive_could_never_give_back_is_refused() {
    let record = Record { body: Some(vec![0; 17 << 20]), ..batch().records()[0].clone() };
    let error = wire::unpack(&wire::pack(&[record]).unwrap()).unwrap_err();
    assert!(error.to_string().contains("a record of more than 16 MB"), "{error}");
}
