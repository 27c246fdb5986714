//! How each vehicle's records hang together: what is missing, and where there are two histories.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::TryStreamExt;
use journal::Span;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::Archive;
use crate::Error;

#[derive(Debug, Serialize)]
pub struct Overview {
    /// The SHA-256 of every link and then every line of the server's logs, in order. Two archives
    /// that hold the same have the same.
    pub digest: String,
    pub vehicles: BTreeMap<String, VehicleOverview>,
}

#[derive(Debug, Default, Serialize)]
pub struct VehicleOverview {
    /// The fingerprints of its enrolled keys.
    pub keys: Vec<String>,
    pub records: u64,
    pub visits: u64,
    /// Each of its journals, up to the last record that is here.
    pub journals: Vec<Span>,
    pub gaps: Vec<Span>,
    /// Each begins where a journal's histories part.
    pub forks: Vec<Span>,
}

impl VehicleOverview {
    /// What someone should look into.
    pub fn warnings(&self) -> Vec<String> {
        let gaps = self.gaps.iter().map(|Span { journal, first, last }| {
            format!("a gap: records {first} to {last} of journal {journal} are missing. Export again from the vehicle")
        });
        let forks = self.forks.iter().map(|Span { journal, first, .. }| {
            format!("two histories: journal {journal} goes two ways from record {first}, as when its tail was cut off. Both are kept")
        });
        let several = (self.journals.len() > 1).then(|| {
            format!("two histories or more: it has {} journals, as when one was damaged or deleted. All are kept", self.journals.len())
        });
        gaps.chain(forks).chain(several).collect()
    }
}

/// Follows one journal through its records, by rising `seq`.
#[derive(Default)]
struct Walk {
    seq: i64,
    /// The links at `seq`, and at the place before it if that is here.
    here: BTreeSet<String>,
    before: BTreeSet<String>,
    /// What the records at `seq` follow from.
    continued: BTreeSet<String>,
}

impl Walk {
    fn step(
        &mut self,
        vehicle: &mut VehicleOverview,
        journal: &str,
        seq: i64,
        link: String,
        previous: String,
    ) {
        let span = |first, last| Span { journal: journal.into(), first, last };
        if seq > self.seq {
            self.before = std::mem::take(&mut self.here);
            self.continued.clear();
            if seq > self.seq + 1 {
                vehicle.gaps.push(span(self.seq + 1, seq - 1));
                self.before.clear();
            }
            self.seq = seq;
        }
        let after_a_gap = self.before.is_empty() && self.here.is_empty();
        let follows = after_a_gap || self.before.contains(&previous);
        if !self.continued.insert(previous) || !follows {
            vehicle.forks.push(span(seq, seq));
        }
        self.here.insert(link);
    }
}

impl Archive {
    pub async fn overview(&mut self) -> Result<Overview, Error> {
        let mut vehicles: BTreeMap<String, VehicleOverview> = BTreeMap::new();
        for signer in self.signers().await?.0 {
            vehicles
                .entry(signer.principals.unwrap_or_default())
                .or_default()
                .keys
                .push(signer.key.fingerprint());
        }
        let query = "SELECT vehicle, journal, seq, link, previous, kind = 'visit' FROM records WHERE vehicle != 'office' ORDER BY 1, 2, 3, 4";
        let mut rows = sqlx::query_as::<_, (String, String, i64, String, String, bool)>(query)
            .fetch(&mut self.db);
        let (mut digest, mut walk) = (Sha256::new(), Walk::default());
        while let Some((vehicle, journal, seq, link, previous, is_visit)) = rows.try_next().await? {
            let vehicle = vehicles.entry(vehicle).or_default();
            match vehicle.journals.last_mut().filter(|span| span.journal == journal) {
                Some(span) => span.last = seq,
                None => {
                    vehicle.journals.push(Span { journal: journal.clone(), first: seq, last: seq });
                    walk = Walk::default();
                }
            }
            vehicle.records += 1;
            vehicle.visits += u64::from(is_visit);
            digest.update(format!("{link}\n"));
            walk.step(vehicle, &journal, seq, link, previous);
        }
        drop(rows);
        let mut pages = self.server_pages();
        while let Some(page) = pages.try_next().await? {
            digest.update(page);
        }
        Ok(Overview { digest: hex::encode(digest.finalize()), vehicles })
    }
}
