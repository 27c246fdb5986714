//! Detects a damaged journal, sets it aside and salvages its records.
//!
//! A damaged journal is moved away unchanged and is never written again. The records that can still
//! be read are saved beside it, and reach the office like any other record.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use files::durable;
use jiff::Timestamp;
use sqlx::{ConnectOptions, Connection};

use crate::carve::Carver;
use crate::copy::JournalExtract;
use crate::damaged_folder::{DAMAGED_FOLDER, SALVAGED_FILE, damaged_journal_folders};
use crate::random::random_hex;
use crate::{Backlog, Error, JOURNAL_FILE, Lock, ReadDepth, Reader, Record, Span, store};

/// The largest journal of which every page is checked when the daemon starts. A full check of a
/// larger one would keep the technician waiting.
const MAX_FULL_CHECK_BYTES: u64 = 64 << 20;
/// The number of records that are checked at the end of a larger journal. A power cut damages the
/// end, and an export checks the other records.
const RECORDS_CHECKED_AT_END: i64 = 3000;

/// A damaged journal that was set aside.
pub struct SetAsideJournal {
    /// The folder that now holds the journal, relative to the state folder.
    pub folder: String,
    /// The description of the damage.
    pub why: String,
}

/// Checks the journal without writing to it, and sets it aside if it is damaged. Returns `None` if
/// the journal is intact.
///
/// `found` describes damage that was already detected while the journal was in use. If it is given,
/// the journal is set aside without a further check.
pub async fn set_aside_if_damaged(
    lock: &Lock,
    found: Option<String>,
) -> Result<Option<SetAsideJournal>, Error> {
    let examined = match found.filter(|_| lock.folder.join(JOURNAL_FILE).exists()) {
        Some(why) => Err(Error::Damaged(why)),
        None => check_journal_file(&lock.folder).await,
    };
    let set_aside = match examined {
        Err(error) if error.is_damage() => Some(SetAsideJournal {
            folder: move_to_damaged_folder(&lock.folder)?,
            why: error.to_string(),
        }),
        other => other.map(|()| None)?,
    };
    // This also repeats a salvage that a power cut interrupted.
    let folders = damaged_journal_folders(&lock.folder);
    if !folders.iter().all(|folder| folder.join(SALVAGED_FILE).exists()) {
        for folder in folders {
            salvage(&lock.folder, None, &folder.join(SALVAGED_FILE)).await?;
        }
    }
    Ok(set_aside)
}

async fn check_journal_file(state_dir: &Path) -> Result<(), Error> {
    let path = &state_dir.join(JOURNAL_FILE);
    let size = |path: &Path| fs::metadata(path).map_or(0, |file| file.len());
    if size(path) == 0 {
        // SQLite would treat an empty file as a new database, and delete its write-ahead log.
        let lost = size(&store::wal_path(path)) > 0;
        return if lost {
            Err(Error::Damaged("only its write-ahead log is left".into()))
        } else {
            Ok(())
        };
    }
    let opened = match Reader::open(path).await {
        Err(error) if error.needs_rollback() => {
            roll_back(path).await?;
            Reader::open(path).await
        }
        opened => opened,
    };
    let Some(mut journal) = opened? else { return Ok(()) };
    let checked = check_integrity(&mut journal, size(path) <= MAX_FULL_CHECK_BYTES).await;
    journal.close().await.and(checked)?;
    Backlog::open(state_dir).await?.close().await
}

/// Lets SQLite undo an interrupted write. SQLite uses a rollback journal while it switches a new
/// file to WAL mode, and a power cut can leave that rollback journal behind.
async fn roll_back(path: &Path) -> Result<(), Error> {
    let mut db = store::connect_options(path).connect().await?;
    let read = store::JOURNAL_FORMAT.is_empty_after_check(&mut db).await;
    db.close().await?;
    read.map(drop)
}

async fn check_integrity(journal: &mut Reader, whole: bool) -> Result<(), Error> {
    if whole {
        let answer: String =
            sqlx::query_scalar("PRAGMA integrity_check(1)").fetch_one(&mut journal.db).await?;
        if answer != "ok" {
            return Err(Error::Damaged(answer.replace('\n', " ")));
        }
    }
    let Some(head) = journal.head().await? else { return Ok(()) };
    let tail = (!whole).then_some(Span {
        journal: head.journal,
        first: head.seq - RECORDS_CHECKED_AT_END,
        last: head.seq,
    });
    let mut before: Option<Record> = None;
    let check = |record: Record| {
        if whole && before.is_none() && record.seq != 1 {
            return Err(
                record.error_with_problem("is the first record, so the earlier ones are missing")
            );
        }
        record.check(before.replace(record.without_body()).as_ref())
    };
    journal.for_each_record(tail.as_ref(), ReadDepth::Captures, check).await
}

fn move_to_damaged_folder(state_dir: &Path) -> Result<String, Error> {
    let name = format!(
        "{DAMAGED_FOLDER}/{}-{}",
        Timestamp::now().strftime("%Y%m%dT%H%M%SZ"),
        random_hex::<2>()
    );
    let folder = state_dir.join(&name);
    let moved = durable::create_folder(&folder, 0o750).and_then(|()| {
        let files =
            ["", "-wal", "-shm", "-journal"].map(|ending| format!("{JOURNAL_FILE}{ending}"));
        let present = || files.iter().filter(|file| state_dir.join(file).exists());
        // All files are hard-linked before any is removed, so that a power cut cannot separate the
        // database from its write-ahead log.
        present().try_for_each(|file| fs::hard_link(state_dir.join(file), folder.join(file)))?;
        durable::sync_folder(&folder)?;
        present().try_for_each(|file| fs::remove_file(state_dir.join(file)))?;
        durable::sync_folder(state_dir)
    });
    moved.map(|()| name).map_err(Error::io_at(folder))
}

/// Writes every intact record of the journals that were set aside to the new file `to`. If `in_use`
/// names the current journal, its intact records are included too.
///
/// Several of these files may be copies of the same journal. Each record is written only once.
pub async fn salvage(state_dir: &Path, in_use: Option<PathBuf>, to: &Path) -> Result<(), Error> {
    let set_aside: Vec<_> = damaged_journal_folders(state_dir)
        .iter()
        .map(|folder| Carver::new(&folder.join(JOURNAL_FILE)))
        .collect();
    // This file is never closed. The console exports from within the daemon's process, and closing
    // the file would release the daemon's locks on it.
    let in_use = in_use.map(|file| ManuallyDrop::new(Carver::new(&file)));
    let (mut journals, mut places) = (Vec::new(), BTreeMap::new());
    for carver in set_aside.iter().chain(in_use.as_deref()) {
        for ((journal, seq), place) in carver.scan() {
            let age = journals.iter().position(|known| *known == journal).unwrap_or(journals.len());
            journals.extend((age == journals.len()).then_some(journal));
            places.entry((age, seq)).or_insert((carver, place));
        }
    }
    let partial = to.with_extension("partial");
    let _ = fs::remove_file(&partial);
    let mut copy = JournalExtract::create(&partial).await?;
    for record in places.into_values().filter_map(|(carver, place)| carver.read(place)) {
        copy.add(&record).await?;
    }
    copy.add_index().await?;
    copy.finish().await?;
    let named = File::open(&partial)
        .and_then(|file| file.sync_all())
        .and_then(|()| fs::rename(&partial, to));
    named.and_then(|()| durable::sync_folder(durable::parent(to))).map_err(Error::io_at(to))
}
