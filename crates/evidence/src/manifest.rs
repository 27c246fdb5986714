//! The manifest, which a vehicle signs to state which records a bundle or a sync request holds.

use std::collections::BTreeMap;

use jiff::Timestamp;
use journal::LinkedSpan;
use method::VehicleId;
use serde::{Deserialize, Serialize};

use crate::{Error, MAX_RECORDS};

/// The newest format version of bundles and of sync requests.
const FORMAT_VERSION: i64 = 1;

/// The list of the records in a bundle or a sync request.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    /// The format version of the bundle or the sync request.
    pub format: i64,
    /// The name and version of the program that wrote the manifest.
    pub program: String,
    /// The vehicle that the records belong to.
    pub vehicle: VehicleId,
    /// The time at which the manifest was made, by the vehicle's clock.
    pub created: Timestamp,
    /// The ranges of records, in the order in which they are stored.
    pub spans: Vec<LinkedSpan>,
    /// The ids of the visits that a newer roofbox recorded, and that the exporting program could
    /// not read. Their records are in the bundle's journal, but they are not in its tables or its
    /// captures.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub newer_visits: Vec<String>,
}

impl Manifest {
    /// Creates a manifest in the newest format.
    pub fn new(vehicle: &VehicleId, created: Timestamp, spans: Vec<LinkedSpan>) -> Self {
        let program = concat!("roofbox ", env!("CARGO_PKG_VERSION")).into();
        Self {
            format: FORMAT_VERSION,
            program,
            vehicle: vehicle.clone(),
            created,
            spans,
            newer_visits: Vec::new(),
        }
    }

    /// Parses and validates a manifest. `what` names its container for error messages, such as
    /// "bundle".
    pub fn parse(json: &[u8], what: &'static str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Version {
            format: i64,
        }
        let unreadable = |error: serde_json::Error| Error::BadManifest(error.to_string());
        let Version { format: found } = serde_json::from_slice(json).map_err(unreadable)?;
        journal::Error::check_format_version(what, found, FORMAT_VERSION)?;
        let manifest: Self = serde_json::from_slice(json).map_err(unreadable)?;

        let mut reached = BTreeMap::new();
        let in_order = manifest.spans.iter().all(|LinkedSpan { span, .. }| {
            let before = reached.insert(&span.journal, span.last).unwrap_or(-1);
            // Two spans may not be adjacent. They must be given as one span, so that the hash chain
            // between them is checked.
            span.first > before + 1 && span.first <= span.last && span.last < i64::from(i32::MAX)
        });
        if !in_order || manifest.spans.is_empty() {
            return Err(Error::BadManifest(
                "its ranges of records (`spans`) are empty or overlap".into(),
            ));
        }
        if manifest.record_count() > MAX_RECORDS {
            return Err(Error::TooManyRecords);
        }
        Ok(manifest)
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a manifest has only text for keys") + "\n"
    }

    /// Returns the total number of records in all spans.
    pub fn record_count(&self) -> i64 {
        self.spans.iter().map(|signed| signed.span.last - signed.span.first + 1).sum()
    }
}
