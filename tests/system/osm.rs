//! Writes OpenStreetMap `.pbf` files with the roads that tests and benchmarks invent.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use method::Position;

pub(crate) struct Pbf(BufWriter<File>);

fn varint(mut value: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
    bytes
}

fn number(field: u64, value: u64) -> Vec<u8> {
    [varint(field << 3), varint(value)].concat()
}

fn bytes(field: u64, bytes: &[u8]) -> Vec<u8> {
    [&varint(field << 3 | 2)[..], &varint(bytes.len() as u64), bytes].concat()
}

/// Encodes each value as its difference from the previous value, in Protocol Buffers' zigzag
/// encoding.
fn deltas(field: u64, values: impl Iterator<Item = i64>) -> Vec<u8> {
    let steps = values.scan(0, |last, value| Some(value - std::mem::replace(last, value)));
    bytes(
        field,
        &steps.flat_map(|step| varint((step << 1 ^ step >> 63) as u64)).collect::<Vec<_>>(),
    )
}

impl Pbf {
    /// Creates the file. If `sorted` is true, its header states that all nodes come before the
    /// ways.
    pub(crate) fn create(path: &Path, sorted: bool) -> Self {
        let mut pbf = Self(BufWriter::new(File::create(path).unwrap()));
        let order = if sorted { bytes(5, b"Sort.Type_then_ID") } else { Vec::new() };
        pbf.blob(
            "OSMHeader",
            &[bytes(4, b"OsmSchema-V0.6"), bytes(4, b"DenseNodes"), order].concat(),
        );
        pbf
    }

    pub(crate) fn nodes(&mut self, nodes: &[(i64, Position)]) {
        let column =
            |field, value: fn(&(i64, Position)) -> i64| deltas(field, nodes.iter().map(value));
        let dense = [
            column(1, |node| node.0),
            column(8, |node| (node.1.lat * 1e7).round() as i64),
            column(9, |node| (node.1.lon * 1e7).round() as i64),
        ];
        self.block(&[], &bytes(2, &dense.concat()));
    }

    /// Writes a block of ways. Each way is given as its tags, such as `highway=service,name=A`, and
    /// the ids of its nodes.
    pub(crate) fn ways(&mut self, ways: &[(String, Vec<i64>)]) {
        let (mut strings, mut group) = (Vec::new(), Vec::new());
        for (tags, nodes) in ways {
            let mut indices = [Vec::new(), Vec::new()];
            for (text, side) in tags.split([',', '=']).zip([0, 1].into_iter().cycle()) {
                let known = strings
                    .iter()
                    .take(20)
                    .position(|other| *other == text)
                    .unwrap_or(strings.len());
                strings.extend((known == strings.len()).then_some(text));
                indices[side].extend(varint(known as u64 + 1));
            }
            let way = [
                number(1, nodes[0] as u64),
                bytes(2, &indices[0]),
                bytes(3, &indices[1]),
                deltas(8, nodes.iter().copied()),
            ];
            group.extend(bytes(3, &way.concat()));
        }
        self.block(&strings, &group);
    }

    fn block(&mut self, strings: &[&str], group: &[u8]) {
        let table: Vec<u8> =
            [""].iter().chain(strings).flat_map(|text| bytes(1, text.as_bytes())).collect();
        self.blob("OSMData", &[bytes(1, &table), bytes(2, group)].concat());
    }

    fn blob(&mut self, kind: &str, data: &[u8]) {
        let mut packed = ZlibEncoder::new(Vec::new(), Compression::new(3));
        packed.write_all(data).unwrap();
        let blob = [number(2, data.len() as u64), bytes(3, &packed.finish().unwrap())].concat();
        let header = [bytes(1, kind.as_bytes()), number(3, blob.len() as u64)].concat();
        self.0
            .write_all(&[&(header.len() as u32).to_be_bytes()[..], &header, &blob].concat())
            .unwrap();
    }
}
