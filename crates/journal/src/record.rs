//! A record, and its place in the hash chain.
//!
//! A link covers a record's heading and the salted digest of its body. So the chain can be checked
//! with bodies withheld, and the heading still shows whose they were.

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::Error;

/// What the first record has in place of a previous link.
pub const GENESIS: &str = "0000000000000000000000000000000000000000000000000000000000000000";

pub(crate) const SALT_BYTES: usize = 16;

#[derive(
    Clone, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::EnumString,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Kind {
    Started,
    Stopped,
    Trouble,
    Clock,
    Phone,
    Repair,
    Visit,
    History,
    Begun,
    Capture,
    Evidence,
    Contact,
    Run,
    Witness,
    Result,
    Ended,
    Receipt,
    WorkList,
    Skip,
    Note,
    /// These are the office's own.
    Campaign,
    Review,
    Amendment,
    Changes,
    /// A newer roofbox wrote the record. Its hashes are checked, and it is kept and passed on.
    #[serde(untagged)]
    #[strum(default)]
    Unknown(String),
}

impl Kind {
    pub fn belongs_to_a_visit(&self) -> bool {
        use Kind::*;
        matches!(
            self,
            Visit | History | Begun | Capture | Evidence | Contact | Run | Witness | Result | Ended
        )
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// From 1, without gaps. This is the order of events, whatever the clocks say.
    pub seq: i64,
    /// The journal's own random id.
    pub journal: String,
    pub vehicle: String,
    pub kind: Kind,
    /// The wall clock.
    pub time: Timestamp,
    /// The monotonic clock, in milliseconds since the last `started` record's daemon began.
    pub moment: i64,
    pub visit: Option<String>,
    /// The operator whose data the body holds.
    pub operator: Option<String>,
    pub previous: String,
    pub digest: String,
    pub link: String,
    pub salt: String,
    /// JSON, or for a capture iperf3's own bytes. `None` where it was not read.
    #[serde(skip)]
    pub body: Option<Vec<u8>>,
}

impl Record {
    /// The time as it is stored and hashed.
    pub(crate) fn time_text(&self) -> String {
        format!("{:.3}", self.time)
    }

    pub fn computed_link(&self) -> String {
        let Self { seq, journal, vehicle, kind, moment, previous, digest, .. } = self;
        let time = self.time_text();
        let [visit, operator] = [&self.visit, &self.operator].map(|o| o.as_deref().unwrap_or(""));
        let heading = format!(
            "{seq}\n{journal}\n{vehicle}\n{kind}\n{time}\n{moment}\n{visit}\n{operator}\n{previous}\n{digest}\n"
        );
        hex::encode(Sha256::digest(heading))
    }

    /// Checks the record against its own hashes, and against the link `before` it.
    pub fn check(&self, before: Option<&Self>) -> Result<(), Error> {
        let follows = |before: &Self| {
            (before.seq.checked_add(1), &before.link, &before.journal, &before.vehicle)
                == (Some(self.seq), &self.previous, &self.journal, &self.vehicle)
        };
        let kind = self.kind.to_string();
        let names = [
            Some(&kind),
            Some(&self.journal),
            Some(&self.vehicle),
            Some(&self.salt),
            self.visit.as_ref(),
            self.operator.as_ref(),
        ];
        if !names.into_iter().flatten().all(|name| is_plain(name))
            || self.time.subsec_nanosecond() % 1_000_000 != 0
            || self.seq < 1
        {
            Err(self.problem("has a heading that roofbox would not write"))
        } else if self.body.as_ref().is_some_and(|_| self.salt.len() != 2 * SALT_BYTES) {
            Err(self.problem("has a salt of the wrong length"))
        } else if self.body.as_ref().is_some_and(|body| digest(&self.salt, body) != self.digest) {
            Err(self.problem("does not match its digest"))
        } else if self.computed_link() != self.link {
            Err(self.problem("does not match its link"))
        } else if !before.is_none_or(follows) || (self.seq == 1) != (self.previous == GENESIS) {
            Err(self.problem("does not follow from the record before it"))
        } else {
            Ok(())
        }
    }

    /// Reads the body as JSON. A body that cannot be read is damage only if its hashes fail too.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, Error> {
        serde_json::from_slice(self.body.as_deref().unwrap_or_default())
            .map_err(|error| self.check(None).err().unwrap_or_else(|| self.unreadable(error)))
    }

    /// Returns the error for an intact record that this program does not understand.
    pub fn unreadable(&self, reason: impl ToString) -> Error {
        let what = format!("the `{}` record {} of {}", self.kind, self.seq, self.vehicle);
        Error::Unreadable { what, reason: reason.to_string() }
    }

    /// Whether the visit `id` is one of this record's vehicle. An id is `VEHICLE-TIME-RANDOM`.
    pub fn vehicle_owns(&self, id: &str) -> bool {
        id.rsplitn(3, '-').nth(2) == Some(&self.vehicle)
    }

    /// The record without its body, to check the next one against.
    pub fn heading(&self) -> Self {
        let text = String::clone;
        Self {
            journal: text(&self.journal),
            vehicle: text(&self.vehicle),
            kind: self.kind.clone(),
            visit: self.visit.clone(),
            operator: self.operator.clone(),
            previous: text(&self.previous),
            digest: text(&self.digest),
            link: text(&self.link),
            salt: text(&self.salt),
            body: None,
            ..*self
        }
    }

    pub fn problem(&self, problem: impl Into<String>) -> Error {
        Error::Record { seq: self.seq, problem: problem.into() }
    }
}

/// Names in a heading end up in file names, and are hashed with line ends between them.
fn is_plain(name: &str) -> bool {
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    plain && name.len() <= 80 && name.starts_with(|c: char| c.is_ascii_alphanumeric())
}

pub(crate) fn digest(salt: &str, body: &[u8]) -> String {
    hex::encode(Sha256::new().chain_update(salt).chain_update(body).finalize())
}
