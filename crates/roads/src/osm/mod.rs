//! Reads chosen nodes, ways and relations from an OpenStreetMap `.pbf` file.
//!
//! A way refers to its nodes by id, and the ways come after the nodes in the file. So a first pass
//! reads the ways, starting from the end of the file. A second pass reads the earlier blocks, and
//! keeps only the nodes that those ways use. In a sorted file, the first pass stops at the first
//! batch of blocks that contains nodes, so few blocks are decompressed twice.

mod file;
mod nodes;
mod tags;

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use file::PbfFile;
pub(crate) use nodes::{Corner, TaggedNode};
use osmpbf::{ByteOffset, PrimitiveBlock, RelMemberType};
use rayon::prelude::*;
pub(crate) use tags::Tags;

use crate::{Error, Progress};

const BLOCKS_AT_ONCE: usize = 16;
const MAX_WAYS: usize = 10_000_000;
const MAX_NODES: usize = 100_000_000;

/// The chosen ways and nodes of a file. `W` and `N` are what was made of their tags.
pub(crate) struct Extract<W, N> {
    /// The ways, sorted by id.
    pub ways: Vec<Way<W>>,
    /// The position of each node that a way uses.
    pub corners: Vec<Corner>,
    pub tagged: Vec<TaggedNode<N>>,
}

pub(crate) struct Way<W> {
    pub id: i64,
    pub value: W,
    /// The way's nodes, as indices into [`Extract::corners`].
    pub nodes: Box<[u32]>,
}

/// A way as the first pass reads it.
struct ListedWay<W> {
    id: i64,
    version: Option<i32>,
    is_deleted: bool,
    value: W,
    node_ids: Box<[i64]>,
    /// The position of each node, if the file has coordinates on its ways.
    corners: Box<[Corner]>,
}

impl PbfFile {
    /// Returns what `choose` makes of the relations' tags, each with the ids of its ways.
    pub(crate) fn relations<R: Send>(
        &self,
        choose: impl Fn(&Tags<'_>) -> Option<R> + Sync,
    ) -> Result<Vec<(R, Vec<i64>)>, Error> {
        let read = |&offset: &ByteOffset| {
            let block = self.block(offset)?;
            let (mut tags, mut found) = (Tags::new(block.raw_stringtable()), Vec::new());
            for relation in block.groups().flat_map(|group| group.relations()) {
                let ways = relation.members().filter(|own| own.member_type == RelMemberType::Way);
                let value = choose(tags.load(relation.raw_tags()));
                found.extend(value.map(|value| {
                    (relation.id(), value, ways.map(|own| own.member_id).collect::<Vec<_>>())
                }));
            }
            Ok((found, block.groups().any(|group| group.ways().next().is_some())))
        };
        let (mut all, mut members) = (Vec::new(), 0);
        for batch in self.blocks.rchunks(BLOCKS_AT_ONCE) {
            let blocks = batch.par_iter().map(read).collect::<Result<Vec<_>, Error>>()?;
            let is_last = self.is_sorted && blocks.iter().any(|(_, has_ways)| *has_ways);
            for relation in blocks.into_iter().flat_map(|(found, _)| found) {
                members += 1 + relation.2.len();
                all.push(relation);
            }
            if members > MAX_WAYS {
                return Err(
                    self.unreadable(format!("its areas exceed the limit of {MAX_WAYS} ways"))
                );
            } else if is_last {
                break;
            }
        }
        all.sort_by_key(|relation| relation.0);
        all.dedup_by_key(|relation| relation.0);
        Ok(all.into_iter().map(|(_, value, ways)| (value, ways)).collect())
    }

    /// Returns the ways and the nodes of which `choose_way` and `choose_node` make something.
    pub(crate) fn extract<W: Send + Sync, N: Send>(
        &self,
        choose_way: impl Fn(i64, &Tags<'_>) -> Option<W> + Sync,
        choose_node: impl Fn(&Tags<'_>) -> Option<N> + Sync,
        progress: Progress<'_>,
    ) -> Result<Extract<W, N>, Error> {
        let (done, all) =
            (AtomicUsize::new(0), self.blocks.len() * if self.is_sorted { 1 } else { 2 });
        let unpack = |offset: ByteOffset| {
            let percent = (100 * done.fetch_add(1, Relaxed) / all).min(99);
            progress(&format!("Reading OpenStreetMap: {percent}%"));
            self.block(offset)
        };

        let (mut ways, mut with_nodes, mut count) = (Vec::new(), Vec::new(), 0);
        for batch in self.blocks.rchunks(BLOCKS_AT_ONCE) {
            if self.is_sorted && !with_nodes.is_empty() {
                with_nodes.extend(batch);
                continue;
            }
            let found = batch.par_iter().map(|&offset| {
                unpack(offset).map(|block| (ways_in(&block, &choose_way), has_nodes(&block)))
            });
            for ((found, has_nodes), &offset) in
                found.collect::<Result<Vec<_>, _>>()?.into_iter().zip(batch)
            {
                count += found.iter().map(|way| way.node_ids.len()).sum::<usize>();
                ways.extend(found);
                if ways.len() > MAX_WAYS || count > MAX_NODES {
                    let limit = format!("{MAX_WAYS} roads with {MAX_NODES} nodes");
                    return Err(self.unreadable(format!("it exceeds the limit of {limit}")));
                }
                with_nodes.extend(has_nodes.then_some(offset));
            }
        }
        // The order of the file must not decide between two roads that are equally near.
        ways.par_sort_unstable_by(|a, b| (a.id, &a.node_ids).cmp(&(b.id, &b.node_ids)));
        let is_revised =
            |pair: &[ListedWay<W>]| pair[0].id == pair[1].id && pair[0].version != pair[1].version;
        if ways.iter().any(|way| way.is_deleted) || ways.windows(2).any(is_revised) {
            return Err(self.error(file::HISTORY));
        }

        let table = nodes::NodeTable::new(ways.iter().flat_map(|way| &way.node_ids), count);
        ways.par_iter().for_each(|way| table.place_all(&way.node_ids, &way.corners));
        let tagged = with_nodes.par_iter().map(|&offset| {
            table.read_block(&unpack(offset)?, &choose_node).map_err(|why| self.unreadable(why))
        });
        let mut tagged: Vec<_> =
            tagged.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect();
        tagged.sort_by_key(|node| node.id);
        let index = |ListedWay { id, value, node_ids, .. }| Way {
            id,
            value,
            nodes: table.indices(&node_ids),
        };
        let (ways, corners) = (ways.into_par_iter().map(index).collect(), table.into_corners());
        // At the edge of an extract, a few nodes are missing.
        if 2 * corners.iter().filter(|corner| corner.is_missing()).count() > corners.len() {
            return Err(
                self.unreadable("it lacks the nodes of its ways, as after `osmium tags-filter -R`")
            );
        }
        Ok(Extract { ways, corners, tagged })
    }
}

fn has_nodes(block: &PrimitiveBlock) -> bool {
    block
        .groups()
        .any(|group| group.dense_nodes().next().is_some() || group.nodes().next().is_some())
}

fn ways_in<W>(
    block: &PrimitiveBlock,
    choose: impl Fn(i64, &Tags<'_>) -> Option<W>,
) -> Vec<ListedWay<W>> {
    let mut tags = Tags::new(block.raw_stringtable());
    let listed = |way: osmpbf::Way<'_>| {
        Some(ListedWay {
            value: choose(way.id(), tags.load(way.raw_tags()))?,
            id: way.id(),
            version: way.info().version(),
            is_deleted: way.info().deleted(),
            node_ids: way.refs().collect(),
            corners: way
                .node_locations()
                .map(|at| Corner::new(at.nano_lat(), at.nano_lon()))
                .collect(),
        })
    };
    block.groups().flat_map(|group| group.ways()).filter_map(listed).collect()
}
