//! A damaged journal is set aside whole and never written again. What can be read of it is saved
//! beside it, and goes to the office like any other record.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use files::durable;
use jiff::Timestamp;
use sqlx::{ConnectOptions, Connection};

use crate::carve::Carver;
use crate::copy::JournalCopy;
use crate::damaged_folder::{FOLDER, SALVAGED, folders};
use crate::random::random_hex;
use crate::{Backlog, Depth, Error, FILE, Lock, Reader, Record, Span, store};

/// Up to this size a start checks every page. Beyond it, that would keep the technician waiting.
const MAX_FULL_CHECK_BYTES: u64 = 64 << 20;
/// Of a larger journal, this many of the last records are checked: a power cut hurts the tail,
/// and an export checks the rest.
const TAIL: i64 = 3000;

/// A journal that was set aside.
pub struct SetAside {
    /// Within the state folder.
    pub folder: String,
    pub why: String,
}

/// Examines the journal without writing to it, and sets it aside if it is damaged. `found` is
/// damage that came to light while it was in use.
pub async fn set_aside_if_damaged(
    lock: &Lock,
    found: Option<String>,
) -> Result<Option<SetAside>, Error> {
    let examined = match found.filter(|_| lock.folder.join(FILE).exists()) {
        Some(why) => Err(Error::Damaged(why)),
        None => examine(&lock.folder).await,
    };
    let set_aside = match examined {
        Err(error) if error.is_damage() => {
            Some(SetAside { folder: move_away(&lock.folder)?, why: error.to_string() })
        }
        sound => sound.map(|()| None)?,
    };
    // Also where a power cut broke the salvage off.
    let folders = folders(&lock.folder);
    if !folders.iter().all(|folder| folder.join(SALVAGED).exists()) {
        for folder in folders {
            salvage(&lock.folder, None, &folder.join(SALVAGED)).await?;
        }
    }
    Ok(set_aside)
}

async fn examine(state_dir: &Path) -> Result<(), Error> {
    let path = &state_dir.join(FILE);
    let size = |path: &Path| fs::metadata(path).map_or(0, |file| file.len());
    if size(path) == 0 {
        // SQLite would take it for new, and delete the log.
        let lost = size(&store::write_ahead_log(path)) > 0;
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
    let checked = check(&mut journal, size(path) <= MAX_FULL_CHECK_BYTES).await;
    journal.close().await.and(checked)?;
    Backlog::open(state_dir).await?.close().await
}

/// A new file is switched to WAL under a rollback journal, which a power cut can leave behind.
async fn roll_back(path: &Path) -> Result<(), Error> {
    let mut db = store::options(path).connect().await?;
    let read = store::JOURNAL.check(&mut db).await;
    db.close().await?;
    read.map(drop)
}

async fn check(journal: &mut Reader, whole: bool) -> Result<(), Error> {
    if whole {
        let answer: String =
            sqlx::query_scalar("PRAGMA integrity_check(1)").fetch_one(&mut journal.db).await?;
        if answer != "ok" {
            return Err(Error::Damaged(answer.replace('\n', " ")));
        }
    }
    let Some(head) = journal.head().await? else { return Ok(()) };
    let tail =
        (!whole).then_some(Span { journal: head.journal, first: head.seq - TAIL, last: head.seq });
    let mut before: Option<Record> = None;
    let check = |record: Record| {
        if whole && before.is_none() && record.seq != 1 {
            return Err(record.problem("is the first that is left"));
        }
        record.check(before.replace(record.heading()).as_ref())
    };
    journal.records(tail.as_ref(), Depth::Captures, check).await
}

fn move_away(state_dir: &Path) -> Result<String, Error> {
    let name =
        format!("{FOLDER}/{}-{}", Timestamp::now().strftime("%Y%m%dT%H%M%SZ"), random_hex::<2>());
    let folder = state_dir.join(&name);
    let moved = durable::create_folder(&folder, 0o750).and_then(|()| {
        let files = ["", "-wal", "-shm", "-journal"].map(|ending| format!("{FILE}{ending}"));
        let present = || files.iter().filter(|file| state_dir.join(file).exists());
        // Linked first, so that a power cut cannot part the file from its log.
        present().try_for_each(|file| fs::hard_link(state_dir.join(file), folder.join(file)))?;
        durable::sync_folder(&folder)?;
        present().try_for_each(|file| fs::remove_file(state_dir.join(file)))?;
        durable::sync_folder(state_dir)
    });
    moved.map(|()| name).map_err(Error::at(folder))
}

/// Writes every sound record of the journals that were set aside, and of one that is `in_use`, to `to`.
/// Several may be copies of one journal.
pub async fn salvage(state_dir: &Path, in_use: Option<PathBuf>, to: &Path) -> Result<(), Error> {
    let set_aside: Vec<_> =
        folders(state_dir).iter().map(|folder| Carver::new(&folder.join(FILE))).collect();
    // Never closed: the console exports from within the daemon, whose locks that would drop.
    let in_use = in_use.map(|file| ManuallyDrop::new(Carver::new(&file)));
    let (mut journals, mut places) = (Vec::new(), BTreeMap::new());
    for carver in set_aside.iter().chain(in_use.as_deref()) {
        for ((journal, seq), place) in carver.survey() {
            let age = journals.iter().position(|known| *known == journal).unwrap_or(journals.len());
            journals.extend((age == journals.len()).then_some(journal));
            places.entry((age, seq)).or_insert((carver, place));
        }
    }
    let partial = to.with_extension("partial");
    let _ = fs::remove_file(&partial);
    let mut copy = JournalCopy::create(&partial).await?;
    for record in places.into_values().filter_map(|(carver, place)| carver.read(place)) {
        copy.add(&record).await?;
    }
    copy.add_index().await?;
    copy.finish().await?;
    let named = File::open(&partial)
        .and_then(|file| file.sync_all())
        .and_then(|()| fs::rename(&partial, to));
    named.and_then(|()| durable::sync_folder(durable::parent(to))).map_err(Error::at(to))
}
