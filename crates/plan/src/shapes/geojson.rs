//! Reads GeoJSON one feature at a time, because Statbel's file is too large to hold in memory as a
//! tree of JSON values.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::mpsc;

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::{Failure, MAX_FEATURE_BYTES, Ring, ShapeCollector, is_code_field};
use crate::Progress;

const CHUNK: u64 = 4 << 20;
const MAX_CRS_BYTES: usize = 64 << 10;
/// The maximum size of a file that is not in UTF-8. Such a file is converted entirely in memory.
const MAX_RECODED_BYTES: u64 = 512 << 20;

#[derive(Deserialize)]
struct Feature {
    properties: Option<BTreeMap<String, Box<RawValue>>>,
    geometry: Option<Geometry>,
}

#[derive(Deserialize)]
struct Geometry {
    #[serde(rename = "type")]
    kind: String,
    coordinates: Option<Box<RawValue>>,
}

pub(super) fn read(path: &Path, progress: Progress<'_>) -> Result<ShapeCollector, Failure> {
    let size = std::fs::metadata(path)?.len().max(1);
    let report_progress =
        |read: u64| progress(&format!("Reading the shapes: {}%", 100 * read / size));
    let mut reader = Reader {
        source: open_as_utf8(path)?,
        buffer: Vec::new(),
        at: 0,
        passed: 0,
        report_progress: &report_progress,
    };
    // This thread splits the file into features, while a second thread parses their coordinates.
    let (send, features) = mpsc::sync_channel::<Feature>(32);
    std::thread::scope(|scope| {
        let shapes = scope.spawn(|| {
            let mut found = ShapeCollector::default();
            features.into_iter().try_for_each(|feature| feature.add_to(&mut found)).map(|()| found)
        });
        let crs_name = reader.for_each_feature(move |feature| send.send(feature).is_ok());
        let found = shapes.join().map_err(|_| "reading its shapes failed")??;
        let not_geojson = |why| {
            format!(
                "it is not a GeoJSON, shapefile, GeoPackage or SQLite file, or it is cut short ({why}): download it again"
            )
        };
        Ok(ShapeCollector { crs_name: crs_name.map_err(not_geojson)?, ..found })
    })
}

/// Opens the file as UTF-8 without a byte order mark, even if an editor saved it in another
/// encoding.
fn open_as_utf8(path: &Path) -> Result<Box<dyn Read>, Failure> {
    let mut start = Vec::new();
    let mut file = File::open(path)?;
    (&mut file).take(64 << 10).read_to_end(&mut start)?;
    let is_utf8 = str::from_utf8(&start).err().is_none_or(|error| error.error_len().is_none())
        && !start.contains(&0);
    if !is_utf8 && files::text::decode(&start).trim_start().starts_with('{') {
        return Ok(Box::new(Cursor::new(files::text::read(path, MAX_RECODED_BYTES)?)));
    }
    let start = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&start).to_vec();
    Ok(Box::new(Cursor::new(start).chain(file)))
}

impl Feature {
    fn add_to(self, found: &mut ShapeCollector) -> Result<(), Failure> {
        let code = self
            .properties
            .iter()
            .flatten()
            .find(|(name, _)| is_code_field(name))
            .and_then(|(_, code)| serde_json::from_str::<String>(code.get()).ok());
        let rings = match &self.geometry {
            Some(Geometry { kind, coordinates: Some(text) }) if kind == "Polygon" => {
                parse_rings(text.get(), 3)
            }
            Some(Geometry { kind, coordinates: Some(text) }) if kind == "MultiPolygon" => {
                parse_rings(text.get(), 4)
            }
            Some(Geometry { kind, .. }) => Err(format!("it is a {kind}, not a polygon")),
            None => Ok(Vec::new()),
        };
        found.add(code.as_deref(), rings)
    }
}

/// Parses the `coordinates` of a geometry into rings, and drops any heights. `text` must be valid
/// JSON, whose numbers are expected inside `depth` nested arrays.
fn parse_rings(text: &str, depth: usize) -> Result<Vec<Ring>, String> {
    let malformed = || "its coordinates are not nested as a polygon requires".to_owned();
    let (mut rings, mut corners, mut level, mut is_hole) = (Vec::new(), Vec::new(), 0, false);
    let (mut corner, mut axis) = ([0.0; 2], 0);
    let mut rest = text.as_bytes();
    while let Some(&byte) = rest.first() {
        let mut length = 1;
        match byte {
            b'[' => level += 1,
            b']' => {
                match depth.checked_sub(level).ok_or_else(malformed)? {
                    0 if std::mem::take(&mut axis) < 2 => return Err(malformed()),
                    0 => corners.push(corner),
                    1 => rings.push(Ring {
                        corners: corners.split_off(0),
                        is_hole: std::mem::replace(&mut is_hole, true),
                    }),
                    _ => is_hole = false,
                }
                level -= 1;
            }
            b',' | b' ' | b'\n' | b'\r' | b'\t' => {}
            _ => {
                let (number, digits) = fast_float2::parse_partial(rest)
                    .ok()
                    .filter(|_| level == depth)
                    .ok_or_else(malformed)?;
                corner.get_mut(axis).into_iter().for_each(|slot| *slot = number);
                (axis, length) = (axis + 1, digits);
            }
        }
        rest = &rest[length..];
    }
    Ok(rings)
}

/// A streaming parser for the top-level JSON object. It keeps only a few megabytes in memory.
struct Reader<'a> {
    source: Box<dyn Read>,
    buffer: Vec<u8>,
    at: usize,
    passed: u64,
    report_progress: &'a dyn Fn(u64),
}

impl Reader<'_> {
    /// Passes each feature to `take` until that returns false, and returns the name of the CRS.
    fn for_each_feature(
        &mut self,
        mut take: impl FnMut(Feature) -> bool,
    ) -> Result<Option<String>, Failure> {
        let mut crs_name = None;
        self.expect(b'{')?;
        while !self.consume_if_next(b'}')? {
            let key: String = self.parse_value()?;
            self.expect(b':')?;
            if key == "features" {
                self.expect(b'[')?;
                while !self.consume_if_next(b']')? {
                    if !take(self.parse_value()?) {
                        return Ok(None);
                    }
                    self.consume_if_next(b',')?;
                }
            } else if let (text, "crs") = (self.parse_value::<Box<RawValue>>()?, key.as_str()) {
                let text = Some(text.get()).filter(|text| text.len() <= MAX_CRS_BYTES);
                let value: Value = serde_json::from_str(text.ok_or("its crs is too long")?)?;
                let name = value
                    .pointer("/properties/name")
                    .or(value.pointer("/properties/code"))
                    .unwrap_or(&value);
                crs_name = (!name.is_null()).then(|| name.to_string().trim_matches('"').into());
            }
            self.consume_if_next(b',')?;
        }
        Ok(crs_name)
    }

    fn parse_value<T: for<'de> Deserialize<'de>>(&mut self) -> Result<T, Failure> {
        loop {
            let mut values =
                serde_json::Deserializer::from_slice(&self.buffer[self.at..]).into_iter();
            let (value, end) = (values.next(), self.at + values.byte_offset());
            // A value that fails to parse, or that ends exactly at the end of the buffer, may
            // continue in the part of the file that has not been read yet.
            let is_complete = matches!(value, Some(Ok(_))) && end < self.buffer.len();
            if is_complete || !self.fill()? {
                self.at = end.min(self.buffer.len());
                let broken =
                    |error| format!("after byte {}: {error}", self.passed + self.at as u64);
                return Ok(value.ok_or("it ends too soon")?.map_err(broken)?);
            }
        }
    }

    fn expect(&mut self, byte: u8) -> Result<(), Failure> {
        self.consume_if_next(byte)?
            .then_some(())
            .ok_or_else(|| format!("a {} is missing", char::from(byte)).into())
    }

    /// Skips white space, and then consumes `byte` if it comes next. Returns whether it did.
    fn consume_if_next(&mut self, byte: u8) -> Result<bool, Failure> {
        loop {
            self.at = self.buffer.len() - self.buffer[self.at..].trim_ascii_start().len();
            if let Some(&next) = self.buffer.get(self.at) {
                self.at += usize::from(next == byte);
                return Ok(next == byte);
            }
            if !self.fill()? {
                return Err("it ends too soon".into());
            }
        }
    }

    /// Reads more of the file into the buffer, and returns whether there was more. The unparsed
    /// part of the buffer at least doubles, up to the size limit of a feature.
    fn fill(&mut self) -> Result<bool, Failure> {
        let unread = self.buffer.len() - self.at;
        let mut more = Vec::new();
        if unread >= MAX_FEATURE_BYTES {
            return Err(format!(
                "after byte {} comes a feature that is broken, or larger than {} MB, the limit",
                self.passed + self.at as u64,
                MAX_FEATURE_BYTES >> 20
            )
            .into());
        }
        let wanted = CHUNK.max(unread as u64).min((MAX_FEATURE_BYTES - unread) as u64);
        if (&mut self.source).take(wanted).read_to_end(&mut more)? == 0 {
            return Ok(false);
        }
        self.passed += self.at as u64;
        self.buffer.drain(..std::mem::take(&mut self.at));
        self.buffer.append(&mut more);
        (self.report_progress)(self.passed);
        Ok(true)
    }
}
