//! What a vehicle signs: which stretches of its journals a bundle or a sync request holds.

use std::collections::BTreeMap;

use jiff::Timestamp;
use journal::LinkedSpan;
use method::VehicleId;
use serde::{Deserialize, Serialize};

use crate::{Error, MAX_RECORDS};

/// Of bundles and of sync requests.
const FORMAT: i64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    pub format: i64,
    pub program: String,
    pub vehicle: VehicleId,
    pub created: Timestamp,
    pub spans: Vec<LinkedSpan>,
    /// The visits that a newer roofbox recorded, and that this bundle's writer could not read. Their
    /// records are in the bundle's journal, but they are not in its tables or its captures.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub newer_visits: Vec<String>,
}

impl Manifest {
    pub fn new(vehicle: &VehicleId, created: Timestamp, spans: Vec<LinkedSpan>) -> Self {
        let program = concat!("roofbox ", env!("CARGO_PKG_VERSION")).into();
        Self {
            format: FORMAT,
            program,
            vehicle: vehicle.clone(),
            created,
            spans,
            newer_visits: Vec::new(),
        }
    }

    /// `what` names the thing that it is the manifest of.
    pub fn parse(json: &[u8], what: &'static str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Version {
            format: i64,
        }
        let unreadable = |error: serde_json::Error| Error::BadManifest(error.to_string());
        let Version { format: found } = serde_json::from_slice(json).map_err(unreadable)?;
        journal::Error::if_newer(what, found, FORMAT)?;
        let manifest: Self = serde_json::from_slice(json).map_err(unreadable)?;

        let mut reached = BTreeMap::new();
        let in_order = manifest.spans.iter().all(|LinkedSpan { span, .. }| {
            let before = reached.insert(&span.journal, span.last).unwrap_or(-1);
            // Spans that touch would be one, whose chain is checked across the seam.
            span.first > before + 1 && span.first <= span.last && span.last < i64::from(i32::MAX)
        });
        if !in_order || manifest.spans.is_empty() {
            return Err(Error::BadManifest("its spans are empty or overlap".into()));
        }
        if manifest.records() > MAX_RECORDS {
            return Err(Error::TooManyRecords);
        }
        Ok(manifest)
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a manifest has only text for keys") + "\n"
    }

    pub fn records(&self) -> i64 {
        self.spans.iter().map(|signed| signed.span.last - signed.span.first + 1).sum()
    }
}
