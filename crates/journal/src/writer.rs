//! The one writer of a journal.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use files::durable;
use method::VehicleId;
use sqlx::ConnectOptions;

use crate::store::{self, JOURNAL};
use crate::{Batch, Depth, Error, FILE, Reader, Span, StoredVisit, VisitAssembler};

/// How long a write waits for another program. The daemon's loop stands still meanwhile, and its
/// watchdog bites after 30 s.
const TIMEOUT: Duration = Duration::from_secs(5);

/// The sole right to write the journal in a folder. The kernel takes it back however we end.
pub struct Lock {
    pub folder: PathBuf,
    file: File,
}

impl Lock {
    /// Creates the folder if it is missing.
    pub fn take(folder: &Path) -> Result<Self, Error> {
        durable::create_folder(folder, 0o750).map_err(Error::at(folder))?;
        let file = File::open(folder).map_err(Error::at(folder))?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::Locked(folder.into()),
            TryLockError::Error(reason) => Error::at(folder)(reason),
        })?;
        Ok(Self { folder: folder.into(), file })
    }
}

impl Drop for Lock {
    /// Closing is not enough: a child that is just being started holds a copy of the descriptor.
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}

pub struct Journal {
    path: PathBuf,
    reader: Reader,
    vehicle: VehicleId,
}

impl Journal {
    /// Opens or creates the journal in the locked folder.
    pub async fn open(Lock { folder, .. }: &Lock, vehicle: &VehicleId) -> Result<Self, Error> {
        let path = folder.join(FILE);
        // Made here, so that a command run with sudo leaves it to the folder's owner.
        if !path.exists() {
            durable::create_file(&path, b"", 0o640).map_err(Error::at(&path))?;
        }
        let mut db = store::for_writing(&path).busy_timeout(TIMEOUT).connect().await?;
        JOURNAL.check(&mut db).await?;
        sqlx::migrate!().run(&mut db).await?;
        durable::sync_folder(folder).map_err(Error::at(folder))?;
        if let Some(head) =
            store::head(&mut db).await?.filter(|head| head.vehicle != vehicle.as_str())
        {
            return Err(Error::OtherVehicle { found: head.vehicle, expected: vehicle.to_string() });
        }
        Ok(Self { path, reader: Reader { db }, vehicle: vehicle.clone() })
    }

    /// Puts the whole batch on disk, or none of it. Must not be cancelled.
    ///
    /// A commit that reported an error may be there all the same. Appending the same batch again
    /// is safe: it is known by its salts.
    pub async fn append(&mut self, batch: &Batch) -> Result<(), Error> {
        let mut transaction = store::begin(&mut self.reader.db).await?;
        let head = store::head(&mut transaction).await?;
        if head.as_ref().map(|head| &head.salt) == batch.records().last().map(|last| &last.salt) {
            // It may have reached the log but not the disk.
            transaction.commit().await?;
            return self.checkpoint().await;
        }
        batch.chain_to(head, self.vehicle.as_str(), &mut transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// Copies the whole log to the file, and syncs that. A reader that holds this up shows only
    /// in the answer, not as an error.
    async fn checkpoint(&mut self) -> Result<(), Error> {
        let query = sqlx::query_as("PRAGMA wal_checkpoint(FULL)");
        let (busy, logged, copied): (bool, i64, i64) = query.fetch_one(&mut self.reader.db).await?;
        // -1 for both where it could not begin.
        if busy && (copied < logged || logged < 0) {
            let words = "another program is reading it. Let that finish, or close it";
            return Err(Error::at(&self.path)(io::Error::new(io::ErrorKind::ResourceBusy, words)));
        }
        Ok(())
    }

    /// The visit that was started last, read back with its evidence. It is `None` if only a newer
    /// roofbox can read it.
    pub async fn last_visit(&mut self) -> Result<Option<StoredVisit>, Error> {
        let query =
            "SELECT journal, seq FROM records WHERE kind = 'visit' ORDER BY seq DESC LIMIT 1";
        let Some((journal, first)) =
            sqlx::query_as(query).fetch_optional(&mut self.reader.db).await?
        else {
            return Ok(None);
        };
        let (mut assembler, mut ended) = (VisitAssembler::default(), None);
        let add = |record| assembler.add_or_skip(record).map(|done| ended = ended.take().or(done));
        self.reader
            .records(Some(&Span { journal, first, last: i64::MAX }), Depth::Captures, add)
            .await?;
        Ok(ended.or(assembler.finish()))
    }

    pub async fn close(self) -> Result<(), Error> {
        self.reader.close().await
    }
}
