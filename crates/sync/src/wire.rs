//! A sync request and its answer as they travel.

use std::io::{Read, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use evidence::Manifest;
use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use hyper::HeaderMap;
use jiff::Timestamp;
use journal::entry::Receipt;
use journal::{MAX_RECORD_BYTES, Record};
use method::VehicleId;
use serde::{Deserialize, Serialize};

use crate::Error;

pub(crate) const PATH: &str = "/v1/sync";
pub(crate) const WORK_PATH: &str = "/v1/work";
/// The manifest and its signature come first, so that a stranger is turned away before the body.
pub(crate) const MANIFEST: &str = "roofbox-manifest";
pub(crate) const SIGNATURE: &str = "roofbox-signature";
/// Every release's office has these words in its answer when it is too old for a request. Release 1
/// has no error codes, so the words are part of the protocol.
pub(crate) const UPGRADE: &str = "install a newer roofbox";
/// Packed or not. A visit is about 0.4 MB unpacked.
pub(crate) const MAX_BODY_BYTES: usize = 32 << 20;

/// A manifest of one span, and the ends of the vehicle's own unbroken stretch around that span.
#[derive(Serialize, Deserialize)]
pub(crate) struct Offer {
    #[serde(flatten)]
    pub manifest: Manifest,
    pub holds_from: i64,
    pub holds_to: i64,
}

/// Stands in the manifest's place when a vehicle asks for its work list.
#[derive(Serialize, Deserialize)]
pub(crate) struct WorkQuery {
    pub vehicle: VehicleId,
    /// When the last list that it fetched was assigned.
    pub has: Option<Timestamp>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Answer {
    /// The body of its record, and the archive's signature over [`work_list_as_signed`].
    WorkList {
        body: String,
        signature: String,
    },
    NoNewWorkList,
    Receipt(Receipt),
    /// The records were stored, but the archive lacks this earlier one.
    ResendFrom(i64),
    Error(String),
}

/// With the vehicle's id, so that the list is of no use to another.
pub(crate) fn work_list_as_signed(vehicle: &VehicleId, body: &str) -> Vec<u8> {
    format!("{vehicle}\n{body}").into()
}

pub(crate) fn header(text: &str) -> String {
    BASE64_STANDARD.encode(text)
}

pub(crate) fn read_header(headers: &HeaderMap, name: &str) -> Option<String> {
    String::from_utf8(BASE64_STANDARD.decode(headers.get(name)?).ok()?).ok()
}

/// With gzip: each record's heading and its body's length as a line of JSON, then the body.
pub fn pack(records: &[Record]) -> std::io::Result<Vec<u8>> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::default());
    for record in records {
        let body = record.body.as_deref().unwrap_or_default();
        packed.write_all(&serde_json::to_vec(&(record, body.len()))?)?;
        packed.write_all(b"\n")?;
        packed.write_all(body)?;
    }
    packed.finish()
}

pub fn unpack(packed: &[u8]) -> Result<Vec<Record>, Error> {
    let malformed = || Error::MalformedRequest("the body does not hold records");
    let mut bytes = Vec::new();
    let unpacked = GzDecoder::new(packed).take(MAX_BODY_BYTES as u64 + 1).read_to_end(&mut bytes);
    if unpacked.map_err(|_| malformed())? > MAX_BODY_BYTES {
        return Err(Error::BodyTooLarge { limit_mb: MAX_BODY_BYTES >> 20 });
    }
    let (mut rest, mut records) = (&bytes[..], Vec::new());
    while !rest.is_empty() {
        let end = rest.iter().position(|&byte| byte == b'\n').ok_or_else(malformed)?;
        let (line, after) = rest.split_at(end + 1);
        let (record, length): (Record, usize) =
            serde_json::from_slice(line).map_err(|_| malformed())?;
        let (body, after) = after.split_at_checked(length).ok_or_else(malformed)?;
        // The archive keeps it for good, and no package with it could be verified.
        if line.len() + body.len() > MAX_RECORD_BYTES {
            return Err(journal::Error::RecordTooLarge.into());
        }
        records.push(Record { body: Some(body.into()), ..record });
        rest = after;
    }
    Ok(records)
}
