//! Checking a bundle, which may come from anyone.

use std::collections::BTreeMap;

use futures_util::TryStreamExt;
use journal::copy::JournalCopy;
use journal::{Depth, FILE, Record};
use serde::Serialize;

use super::contents::Contents;
use super::{MANIFEST, README};
use crate::audit::Auditor;
use crate::signed_folder::{SignedFolder, sha256};
use crate::{Audit, Error, Manifest, Signers};

/// A bundle whose signature and files are sound. Its journal has not been opened yet.
pub struct Bundle {
    pub signed: SignedFolder,
    pub manifest: Manifest,
    pub manifest_text: String,
}

#[derive(Debug, Serialize)]
pub struct Verified {
    #[serde(flatten)]
    pub manifest: Manifest,
    pub fingerprint: String,
    #[serde(flatten)]
    pub audit: Audit,
    /// What an operating system dropped in it.
    pub ignored: Vec<String>,
}

impl Bundle {
    /// Only the `trusted` keys count, if they are given.
    pub fn open(signed: SignedFolder, trusted: Option<&Signers>) -> Result<Self, Error> {
        let bytes = signed.read(MANIFEST)?;
        let manifest = Manifest::parse(&bytes, "bundle")?;
        signed.check_signer(manifest.vehicle.as_str(), trusted)?;
        Ok(Self { signed, manifest, manifest_text: String::from_utf8_lossy(&bytes).into() })
    }

    pub async fn verify(&self) -> Result<Verified, Error> {
        self.audit(async |_| Ok(())).await
    }

    /// Checks the chain, and that every result and file follows from the raw captures. Each
    /// record goes to `keep` on the way, before it is known to be sound.
    pub async fn audit(
        &self,
        mut keep: impl AsyncFnMut(&Record) -> Result<(), journal::Error>,
    ) -> Result<Verified, Error> {
        let in_journal = |error: Error| match error {
            Error::Inconsistent(why) => Error::Inconsistent(format!("{FILE}: {why}")),
            error if error.is_newer() => error,
            other => Error::BrokenJournal(other.into()),
        };
        let mut journal =
            JournalCopy::open_untrusted(&self.signed.folder.join(FILE), self.manifest.records())
                .await
                .map_err(|error| in_journal(error.into()))?;
        let (mut auditor, mut contents, mut derived) =
            (Auditor::new(&self.manifest), Contents::new(), BTreeMap::new());
        let mut records = journal.stream(None, Depth::Captures);
        while let Some(record) =
            records.try_next().await.map_err(|error| in_journal(error.into()))?
        {
            keep(&record).await?;
            let visits = auditor.add(record).map_err(in_journal)?;
            for visit in visits.iter().filter(|own| !self.manifest.newer_visits.contains(&own.id)) {
                derived
                    .extend(contents.add(visit).into_iter().map(|(name, raw)| (name, sha256(raw))));
            }
        }
        drop(records);
        journal.close().await?;
        let audit = auditor.finish().map_err(in_journal)?;

        derived.extend(
            contents.tables(Some(&self.signed))?.map(|(name, table)| (name.into(), sha256(&table))),
        );
        self.signed.check_contents(&derived, &[FILE, MANIFEST, README])?;
        let (fingerprint, ignored) = (self.signed.key.fingerprint(), self.signed.ignored.clone());
        Ok(Verified { manifest: self.manifest.clone(), fingerprint, audit, ignored })
    }
}
