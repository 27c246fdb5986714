//! Takes in the vehicles' records, from bundles and from sync.

use std::path::Path;

use evidence::bundle::{Bundle, VerifiedBundle};
use evidence::signed_folder::SignedFolder;
use evidence::{AuditSummary, Manifest};
use journal::{Record, store};
use method::Rules;
use serde::Serialize;
use sqlx::SqliteConnection;
use tokio::sync::mpsc;

use crate::records::{Inserter, RECORDS_PER_INSERT};
use crate::thread::on_own_thread;
use crate::{Archive, Error, mark_as_format_2};

/// The number of batches of records that may wait between verifying and storing.
const WAITING_BATCHES: usize = 4;
/// A batch is passed on as soon as its bodies have this size.
const BATCH_BYTES: usize = 2 << 20;

/// The result of importing one bundle.
#[derive(Debug, Serialize)]
pub struct ImportedBundle {
    /// The number of the bundle's records that the archive did not have before.
    pub new_records: u64,
    /// What the verification of the bundle found.
    #[serde(flatten)]
    pub verified: VerifiedBundle,
}

/// A vehicle's signature for the records in one bundle or sync request. The archive keeps it as
/// proof of where the records came from.
pub struct DeliveryProof<'a> {
    /// The manifest that lists the records.
    pub manifest: &'a Manifest,
    /// The text of the manifest, exactly as it was received.
    pub manifest_text: &'a str,
    /// The text that was signed: the manifest of a sync request, or the `SHA256SUMS` of a bundle.
    pub signed: &'a str,
    /// The vehicle's signature of that text, in OpenSSH's format.
    pub signature: &'a str,
}

impl Archive {
    /// Verifies the bundle in `folder`, which may also be a zip, and stores either all of its
    /// records or none.
    pub async fn import_bundle(&mut self, folder: &Path) -> Result<ImportedBundle, Error> {
        let bundle = Bundle::open(SignedFolder::open(folder)?, None)?;
        self.check_enrolled(&bundle.manifest.vehicle, &bundle.signed.key).await?;

        let mut transaction = store::begin_write(&mut self.db).await?;
        let mut inserter =
            Inserter::begin(&mut transaction, bundle.manifest.record_count()).await?;
        let (sender, mut batches) = mpsc::channel(WAITING_BATCHES);
        let verifying =
            on_own_thread(async move || (verify_and_send(&bundle, sender).await, bundle));
        while let Some(batch) = batches.recv().await {
            inserter.insert(&mut transaction, batch).await?;
        }
        let (verified, Bundle { signed, manifest, manifest_text }) = verifying.await;
        let (verified, new_records) = (verified?, inserter.new_records);
        let delivery = DeliveryProof {
            manifest: &manifest,
            manifest_text: &manifest_text,
            signed: &signed.list,
            signature: &signed.signature,
        };
        delivery.store(&mut transaction, new_records, &verified.audit).await?;
        transaction.commit().await?;
        Ok(ImportedBundle { new_records, verified })
    }

    /// Stores either all the `records` of a sync request or none, and returns how many were new.
    ///
    /// The caller must have verified the records, and passes the result as `audit`.
    pub async fn store_synced_records(
        &mut self,
        delivery: DeliveryProof<'_>,
        records: &[Record],
        audit: &AuditSummary,
    ) -> Result<u64, Error> {
        let mut transaction = store::begin_write(&mut self.db).await?;
        let mut inserter = Inserter::begin(&mut transaction, records.len() as i64).await?;
        for batch in records.chunks(RECORDS_PER_INSERT) {
            inserter.insert(&mut transaction, batch.to_vec()).await?;
        }
        let new_records = inserter.new_records;
        delivery.store(&mut transaction, new_records, audit).await?;
        transaction.commit().await?;
        Ok(new_records)
    }
}

/// Verifies `bundle`, and meanwhile sends its records in batches. It stops if nobody takes them.
async fn verify_and_send(
    bundle: &Bundle,
    sender: mpsc::Sender<Vec<Record>>,
) -> Result<VerifiedBundle, Error> {
    let send = async |batch| {
        let closed =
            |_| journal::Error::io_at(&bundle.signed.folder)(std::io::ErrorKind::BrokenPipe.into());
        sender.send(batch).await.map_err(closed)
    };
    let (mut batch, mut bytes) = (Vec::new(), 0);
    let keep = async |record: &Record| {
        batch.push(record.clone());
        bytes += record.body.as_ref().map_or(0, Vec::len);
        if batch.len() < RECORDS_PER_INSERT && bytes < BATCH_BYTES {
            return Ok(());
        }
        bytes = 0;
        send(std::mem::take(&mut batch)).await
    };
    let verified = bundle.verify_with_sink(keep).await?;
    send(batch).await?;
    Ok(verified)
}

impl DeliveryProof<'_> {
    /// Stores the signature if the delivery added at least one record. Also marks the archive as
    /// format 2 if release 1 could not read these records.
    async fn store(
        &self,
        db: &mut SqliteConnection,
        new_records: u64,
        audit: &AuditSummary,
    ) -> Result<(), Error> {
        if audit.unknown_records > 0 || audit.rules.iter().any(|&rules| rules > Rules::V1) {
            mark_as_format_2(db).await?;
        }
        if new_records > 0 {
            let query = sqlx::query("INSERT OR IGNORE INTO deliveries VALUES (?, ?, ?, ?)")
                .bind(self.signature);
            query
                .bind(self.manifest.vehicle.as_str())
                .bind(self.manifest_text)
                .bind(self.signed)
                .execute(db)
                .await?;
        }
        Ok(())
    }
}
