//! The archive: one SQLite file in the office that holds the records of every vehicle.
//!
//! The archive stores each record once, and only after verifying it. Its contents do not depend on
//! the order in which records arrive, or on whether they come by USB stick or by sync. Its private
//! keys are in a separate folder beside it, so that the file itself can be given to others.
//!
//! - [`Archive`] enrols the vehicles' keys, and imports bundles and server logs. It also stores the
//!   work lists and the office's own records.
//! - [`VisitsAndRemarks`] and [`ServerLogs`] are the data that results are derived from.
//! - [`Overview`] shows where a vehicle's records have gaps or two histories.
//! - [`Archive::write_operator_records`] writes the records that one operator may see, and [`verify_operator_records`]
//!   verifies them.
//!
//! This crate builds on `journal` for records and on `evidence` for verification. `sync` stores
//! uploads in the archive, and `campaign` derives results and verdicts from it.

mod activity;
mod backup;
mod disclosure;
mod error;
mod history;
mod holdings;
mod import;
mod office;
mod progress;
mod records;
mod scan;
pub mod search;
mod server_line;
mod server_logs;
mod thread;
mod visits;
mod work;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

pub use activity::{Contact, SyncFault};
pub use backup::Backup;
pub use disclosure::verify_operator_records;
pub use error::Error;
use evidence::{PublicKey, Signer, Signers, SigningKey};
use files::durable;
pub use history::{Overview, VehicleOverview};
pub use holdings::HoldingsCache;
pub use import::{DeliveryProof, ImportedBundle};
use journal::store::{self, DatabaseFormat};
use method::VehicleId;
pub use office::OFFICE_VEHICLE_ID;
pub use progress::Revision;
pub use server_line::LogFile;
pub use server_logs::{ImportedLog, ServerLogs};
use sqlx::{ConnectOptions, Connection, SqliteConnection};
pub use visits::{Detail, Remark, VisitsAndRemarks};

/// The newest file format that roofbox can open. An archive stays at format 1, which release 1 can
/// open, until `mark_as_format_2` is called.
const ARCHIVE_FORMAT: DatabaseFormat =
    DatabaseFormat { name: "archive", application_id: 0x5242_4152, version: 2 };
const SIGNING_KEY_FILE: &str = "signing_key";

/// An open connection to the office's archive.
pub struct Archive {
    pub(crate) db: SqliteConnection,
    path: PathBuf,
}

impl Archive {
    /// Creates an empty archive at `path`, and its signing key if there is none yet. Fails if a
    /// file already exists at `path`.
    pub async fn create(path: &Path) -> Result<Self, Error> {
        if path.exists() {
            return Err(Error::AlreadyExists(path.into()));
        }
        let folder = durable::parent(path);
        durable::create_folder(folder, 0o755).map_err(journal::Error::io_at(folder))?;
        let keys = keys_folder(path);
        durable::create_folder(&keys, 0o700).map_err(journal::Error::io_at(&keys))?;
        SigningKey::read_or_create(&keys.join(SIGNING_KEY_FILE), "archive")?;
        // Only the owner may read the file, because it will hold the secret test points.
        durable::create_file(path, b"", 0o600).map_err(journal::Error::io_at(path))?;
        Self::open(path).await
    }

    /// Opens an existing archive for reading and writing, and applies any missing database
    /// migrations.
    pub async fn open(path: &Path) -> Result<Self, Error> {
        if !path.try_exists().map_err(journal::Error::io_at(path))? {
            return Err(Error::NotFound(path.into()));
        }
        // The format is checked on a separate connection first, so that another program's file is
        // not switched to WAL mode.
        let mut probe = store::connect_options(path).connect().await?;
        let checked = ARCHIVE_FORMAT.is_empty_after_check(&mut probe).await;
        probe.close().await?;
        checked?;
        let options =
            store::write_options(path).pragma("cache_size", format!("-{}", records::MIN_CACHE_KB));
        let mut db = options.row_buffer_size(records::ROWS_AHEAD).connect().await?;
        sqlx::migrate!().run(&mut db).await?;
        Ok(Self { db, path: path.into() })
    }

    /// Returns the path of the archive's file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns the folder with the archive's private keys. Its path is the archive's path with
    /// `.keys` added.
    pub fn keys_folder(&self) -> PathBuf {
        keys_folder(&self.path)
    }

    /// Reads the archive's private key, which signs receipts, work lists and packages.
    pub fn key(&self) -> Result<SigningKey, Error> {
        let path = self.keys_folder().join(SIGNING_KEY_FILE);
        if !path.try_exists().map_err(journal::Error::io_at(&path))? {
            return Err(Error::NoKeys(self.keys_folder()));
        }
        Ok(SigningKey::read(&path)?)
    }

    /// Makes release 1 refuse the archive, before something is stored that it would misread.
    pub async fn require_format_2(&mut self) -> Result<(), Error> {
        mark_as_format_2(&mut self.db).await
    }

    /// Allows `key` to add records of `vehicle`. Returns `false` if it was already allowed to.
    ///
    /// A vehicle may have several keys, for example after its computer was replaced.
    pub async fn enrol(&mut self, vehicle: &VehicleId, key: &PublicKey) -> Result<bool, Error> {
        if vehicle.as_str() == OFFICE_VEHICLE_ID {
            return Err(Error::ReservedVehicleId);
        }
        let query =
            sqlx::query_as("SELECT vehicle, revoked FROM keys WHERE key = ?").bind(key.to_string());
        match query.fetch_optional(&mut self.db).await? {
            Some((other, _)) if other != vehicle.as_str() => {
                let other: String = other;
                Err(Error::KeyInUse(other))
            }
            Some((_, false)) => Ok(false),
            Some((_, true)) | None => {
                let query = sqlx::query("INSERT OR REPLACE INTO keys VALUES (?, ?, 0)")
                    .bind(key.to_string());
                query.bind(vehicle.as_str()).execute(&mut self.db).await?;
                Ok(true)
            }
        }
    }

    /// Revokes all keys of `vehicle`, and returns how many were revoked. The vehicle's records stay
    /// in the archive.
    pub async fn revoke(&mut self, vehicle: &VehicleId) -> Result<u64, Error> {
        let query = sqlx::query("UPDATE keys SET revoked = 1 WHERE vehicle = ? AND NOT revoked")
            .bind(vehicle.as_str());
        Ok(query.execute(&mut self.db).await?.rows_affected())
    }

    /// Returns the keys that are enrolled and not revoked, each with its vehicle.
    pub async fn signers(&mut self) -> Result<Signers, Error> {
        let query = sqlx::query_as("SELECT vehicle, key FROM keys WHERE NOT revoked ORDER BY 1, 2");
        let rows: Vec<(String, String)> = query.fetch_all(&mut self.db).await?;
        let signer = |(vehicle, key): (_, String)| {
            Some(Signer { principals: Some(vehicle), key: key.parse().ok()?, comment: None })
        };
        Ok(Signers(rows.into_iter().filter_map(signer).collect()))
    }

    /// Returns the vehicles that have a key that is not revoked.
    pub async fn enrolled_vehicles(&mut self) -> Result<BTreeSet<VehicleId>, Error> {
        let signers = self.signers().await?.0.into_iter();
        Ok(signers.filter_map(|signer| signer.principals?.parse().ok()).collect())
    }

    /// Fails with [`Error::KeyNotEnrolled`] unless `key` is enrolled for `vehicle`.
    pub async fn check_enrolled(
        &mut self,
        vehicle: &VehicleId,
        key: &PublicKey,
    ) -> Result<(), Error> {
        if self.signers().await?.allows(vehicle.as_str(), key) {
            return Ok(());
        }
        Err(Error::KeyNotEnrolled { fingerprint: key.fingerprint(), vehicle: vehicle.clone() })
    }

    /// Opens another connection to the same archive.
    pub async fn open_another_connection(&self) -> Result<Self, Error> {
        Self::open(&self.path).await
    }

    /// Closes the database connection.
    pub async fn close(self) -> Result<(), Error> {
        Ok(self.db.close().await?)
    }
}

/// Makes release 1 refuse the archive. That release would ignore a campaign's version of the
/// rules, and could not read newer records.
async fn mark_as_format_2(db: &mut SqliteConnection) -> Result<(), Error> {
    sqlx::query("PRAGMA user_version = 2").execute(db).await?;
    Ok(())
}

fn keys_folder(archive: &Path) -> PathBuf {
    archive.with_added_extension("keys")
}
