//! Finds the positions of the nodes that the chosen ways use.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use method::Position;
use osmpbf::PrimitiveBlock;
use rayon::prelude::*;

use super::tags::Tags;

/// A position in 8 bytes: the latitude and the longitude in units of 10⁻⁷ degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Corner(u64);

impl Corner {
    /// Marks a node that is not in the file, which happens at the edge of an extract.
    const MISSING: Self = Self(1 << 63);

    /// Takes nanodegrees. A position that is not on earth counts as missing, which is how osmium
    /// writes a missing one.
    pub(super) fn new(lat: i64, lon: i64) -> Self {
        let [lat, lon] = [lat / 100, lon / 100];
        match lat.abs() <= 900_000_000 && lon.abs() <= 1_800_000_000 {
            true => Self(u64::from(lat as u32) << 32 | u64::from(lon as u32)),
            false => Self::MISSING,
        }
    }

    pub(crate) fn is_missing(self) -> bool {
        self == Self::MISSING
    }

    pub(crate) fn position(self) -> Position {
        let degrees = |half: u64| f64::from(half as u32 as i32) / 1e7;
        Position { lat: degrees(self.0 >> 32), lon: degrees(self.0) }
    }
}

/// A node whose tags matter.
pub(crate) struct TaggedNode<N> {
    pub id: i64,
    /// The node's index among the corners, if a chosen way uses it.
    pub index: Option<u32>,
    pub corner: Corner,
    pub value: N,
}

/// The sorted ids of the wanted nodes, with a slot for each position. Several threads fill it.
pub(super) struct NodeTable {
    ids: Vec<i64>,
    corners: Vec<AtomicU64>,
}

impl NodeTable {
    pub(super) fn new<'a>(wanted: impl Iterator<Item = &'a i64>, count: usize) -> Self {
        let mut ids: Vec<i64> = Vec::with_capacity(count);
        ids.extend(wanted);
        ids.par_sort_unstable();
        ids.dedup();
        ids.shrink_to_fit();
        Self { corners: ids.iter().map(|_| AtomicU64::new(Corner::MISSING.0)).collect(), ids }
    }

    fn finder(&self) -> SortedIdFinder<'_> {
        SortedIdFinder { ids: &self.ids, at: 0 }
    }

    /// Stores the positions that a way carries itself.
    pub(super) fn place_all(&self, ids: &[i64], corners: &[Corner]) {
        let mut finder = self.finder();
        for (&id, corner) in ids.iter().zip(corners).filter(|(_, corner)| !corner.is_missing()) {
            finder
                .find(id)
                .into_iter()
                .for_each(|index| self.corners[index].store(corner.0, Relaxed));
        }
    }

    /// Stores the positions of a block's wanted nodes, and returns the nodes that `choose` takes.
    pub(super) fn read_block<N>(
        &self,
        block: &PrimitiveBlock,
        choose: impl Fn(&Tags<'_>) -> Option<N>,
    ) -> Result<Vec<TaggedNode<N>>, &'static str> {
        let (mut finder, mut tags) = (self.finder(), Tags::new(block.raw_stringtable()));
        let mut tagged = Vec::new();
        let mut place = |id: i64, corner: Corner, tags: &Tags<'_>| {
            if corner.is_missing() {
                return Err("a node's latitude or longitude is out of range");
            }
            let index =
                finder.find(id).inspect(|&index| self.corners[index].store(corner.0, Relaxed));
            let (index, value) = (
                index.map(|index| index as u32),
                if tags.is_empty() { None } else { choose(tags) },
            );
            tagged.extend(value.map(|value| TaggedNode { id, index, corner, value }));
            Ok(())
        };
        for group in block.groups() {
            for node in group.dense_nodes() {
                place(
                    node.id(),
                    Corner::new(node.nano_lat(), node.nano_lon()),
                    tags.load(node.raw_tags()),
                )?;
            }
            for node in group.nodes() {
                place(
                    node.id(),
                    Corner::new(node.nano_lat(), node.nano_lon()),
                    tags.load(node.raw_tags()),
                )?;
            }
        }
        Ok(tagged)
    }

    pub(super) fn indices(&self, ids: &[i64]) -> Box<[u32]> {
        let mut finder = self.finder();
        ids.iter().filter_map(|&id| finder.find(id)).map(|index| index as u32).collect()
    }

    pub(super) fn into_corners(self) -> Vec<Corner> {
        self.corners.into_iter().map(|corner| Corner(corner.into_inner())).collect()
    }
}

/// Finds ids in a sorted list. The ids are mostly requested in ascending order, so it checks the
/// position after the previous search before it does a binary search.
struct SortedIdFinder<'a> {
    ids: &'a [i64],
    at: usize,
}

impl SortedIdFinder<'_> {
    fn find(&mut self, id: i64) -> Option<usize> {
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
