//! Reads the roads from an OpenStreetMap `.pbf` file.
//!
//! A way refers to its nodes by id, and the ways come after the nodes in the file. So a first pass
//! reads the ways, starting from the end of the file. A second pass reads the earlier blocks, and
//! keeps only the nodes that those ways use. In a sorted file, the first pass stops at the first
//! batch of blocks that contains nodes, so few blocks are decompressed twice.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use method::Position;
use osmpbf::{BlobReader, ByteOffset, MAX_BLOB_MESSAGE_SIZE, PrimitiveBlock};
use rayon::prelude::*;

use super::kinds;
use crate::Progress;

/// Marks a node that is not in the file, which happens at the edge of an extract.
const MISSING_NODE: u64 = u64::MAX;
const BLOCKS_AT_ONCE: usize = 16;
/// The maximum size of the file. The extract of Belgium is smaller than 1 GB.
pub(super) const MAX_BYTES: u64 = 4 << 30;
const MAX_BLOCKS: usize = 200_000;
const MAX_ROADS: usize = 10_000_000;
const MAX_NODES: usize = 100_000_000;
/// The maximum length of a road's name, which is also OpenStreetMap's limit.
const MAX_NAME_LENGTH: usize = 255;

pub(super) struct Road {
    pub kind: &'static str,
    pub name: Option<Box<str>>,
    /// The road's nodes. These are node ids after the first pass, and the second pass replaces them
    /// with positions: the latitude in the high 32 bits and the longitude in the low 32 bits.
    nodes: Box<[u64]>,
}

impl Road {
    pub(super) fn segments(&self) -> impl Iterator<Item = [Position; 2]> {
        let degrees = |half: u64| f64::from(half as u32 as i32) / 1e7;
        let unpack = move |node: u64| Position { lat: degrees(node >> 32), lon: degrees(node) };
        self.nodes
            .windows(2)
            .filter(|pair| !pair.contains(&MISSING_NODE))
            .map(move |pair| [unpack(pair[0]), unpack(pair[1])])
    }
}

pub(super) fn read(path: &Path, progress: Progress<'_>) -> osmpbf::Result<Vec<Road>> {
    let (offsets, sorted) = scan_block_offsets(path)?;
    let done = AtomicUsize::new(0);
    let unpack = |offset: &ByteOffset| {
        let all = offsets.len() * if sorted { 1 } else { 2 };
        progress(&format!(
            "Reading the roads: {}%",
            (100 * done.fetch_add(1, Relaxed) / all).min(99)
        ));
        open(path)?.blob_from_offset(*offset)?.to_primitiveblock()
    };

    let (mut roads, mut with_nodes, mut nodes) = (Vec::new(), Vec::new(), 0);
    for batch in offsets.rchunks(BLOCKS_AT_ONCE) {
        if sorted && !with_nodes.is_empty() {
            with_nodes.extend(batch);
            continue;
        }
        let found = batch
            .par_iter()
            .map(|offset| unpack(offset).map(|block| (roads_in(&block), has_nodes(&block))));
        for ((found, has_nodes), &offset) in
            found.collect::<osmpbf::Result<Vec<_>>>()?.into_iter().zip(batch)
        {
            nodes += found.iter().map(|road| road.nodes.len()).sum::<usize>();
            roads.extend(found);
            if roads.len() > MAX_ROADS || nodes > MAX_NODES {
                let limit = format!("{MAX_ROADS} roads with {MAX_NODES} nodes");
                return Err(pbf_error(format!("it exceeds the limit of {limit}")));
            }
            with_nodes.extend(has_nodes.then_some(offset));
        }
    }

    let mut ids: Vec<u64> = Vec::with_capacity(nodes);
    ids.extend(roads.iter().flat_map(|road| &road.nodes));
    ids.par_sort_unstable();
    ids.dedup();
    ids.shrink_to_fit();
    let positions: Vec<_> = ids.iter().map(|_| AtomicU64::new(MISSING_NODE)).collect();
    with_nodes.par_iter().try_for_each(|offset| {
        let mut finder = SortedIdFinder { ids: &ids, at: 0 };
        let mut on_earth = true;
        let mut place = |id: i64, lat: i32, lon: i32| {
            on_earth &= lat.unsigned_abs() <= 900_000_000 && lon.unsigned_abs() <= 1_800_000_000;
            let packed = u64::from(lat as u32) << 32 | u64::from(lon as u32);
            finder
                .find(id as u64)
                .into_iter()
                .for_each(|index| positions[index].store(packed, Relaxed));
        };
        for group in unpack(offset)?.groups() {
            group
                .dense_nodes()
                .for_each(|node| place(node.id(), node.decimicro_lat(), node.decimicro_lon()));
            group
                .nodes()
                .for_each(|node| place(node.id(), node.decimicro_lat(), node.decimicro_lon()));
        }
        on_earth
            .then_some(())
            .ok_or_else(|| pbf_error("a node's latitude or longitude is out of range".into()))
    })?;
    roads.par_iter_mut().for_each(|road| {
        let mut finder = SortedIdFinder { ids: &ids, at: 0 };
        road.nodes.iter_mut().for_each(|node| {
            *node = finder.find(*node).map_or(MISSING_NODE, |index| positions[index].load(Relaxed))
        });
    });
    Ok(roads)
}

fn pbf_error(words: String) -> osmpbf::Error {
    std::io::Error::other(words).into()
}

fn open(path: &Path) -> osmpbf::Result<BlobReader<BufReader<File>>> {
    BlobReader::seekable_from_path(path)
}

/// Returns the offset of each data block, and whether the file's header declares that the nodes
/// come first.
fn scan_block_offsets(path: &Path) -> osmpbf::Result<(Vec<ByteOffset>, bool)> {
    let (mut reader, mut offsets, mut sorted) = (open(path)?, Vec::new(), false);
    while let Some((header, offset)) = reader.next_header_skip_blob().transpose()? {
        // A negative size would make the reader seek back to the same header, in an endless loop.
        if !u64::try_from(header.get_blob_size()).is_ok_and(|size| size <= MAX_BLOB_MESSAGE_SIZE) {
            let limit = MAX_BLOB_MESSAGE_SIZE >> 20;
            return Err(pbf_error(format!("a block's size is not within the limit of {limit} MB")));
        }
        if offsets.len() == MAX_BLOCKS {
            return Err(pbf_error(format!("it exceeds the limit of {MAX_BLOCKS} blocks")));
        }
        match (header.blob_type(), offset) {
            (osmpbf::BlobType::OsmData, Some(offset)) => offsets.push(offset),
            (osmpbf::BlobType::OsmHeader, Some(offset)) => {
                let header = open(path)?.blob_from_offset(offset)?.to_headerblock()?;
                sorted = offsets.is_empty()
                    && header
                        .optional_features()
                        .iter()
                        .any(|feature| feature == "Sort.Type_then_ID");
            }
            _ => {}
        }
    }
    Ok((offsets, sorted))
}

fn has_nodes(block: &PrimitiveBlock) -> bool {
    block
        .groups()
        .any(|group| group.dense_nodes().next().is_some() || group.nodes().next().is_some())
}

fn roads_in(block: &PrimitiveBlock) -> Vec<Road> {
    let road = |way: osmpbf::Way<'_>| {
        let tag = |wanted: &str| way.tags().find(|(key, _)| *key == wanted).map(|(_, value)| value);
        let kind = kinds::usable_highway_kind(tag)?;
        Some(Road {
            kind,
            name: tag("name")
                .or(tag("ref"))
                .map(|name| name.chars().take(MAX_NAME_LENGTH).collect()),
            nodes: way.refs().map(|id| id as u64).collect(),
        })
    };
    block.groups().flat_map(|group| group.ways().filter_map(road).collect::<Vec<_>>()).collect()
}

/// Finds ids in a sorted list. The ids are mostly requested in ascending order, so it checks the
/// position after the previous search before it does a binary search.
struct SortedIdFinder<'a> {
    ids: &'a [u64],
    at: usize,
}

impl SortedIdFinder<'_> {
    fn find(&mut self, id: u64) -> Option<usize> {
        let is_next = self.ids.get(self.at).is_some_and(|&next| id <= next)
            && (self.at == 0 || self.ids[self.at - 1] < id);
        if !is_next {
            self.at = self.ids.partition_point(|&other| other < id);
        }
        let found = (self.ids.get(self.at) == Some(&id)).then_some(self.at);
        self.at += usize::from(found.is_some());
        found
    }
}
