//! Hash-consing of the nodes of a graph, mostly without the hashing.
//!
//! Most nodes have few readers, so a new node is first sought among the readers of one of its operands. Those were
//! touched a moment ago, whereas every lookup in a large hash table misses the cache.

use std::hash::Hash;
use std::num::NonZeroU32;

use rustc_hash::FxHashMap;

/// An index of a list of nodes, which keeps `READERS` nodes under each operand and hashes the rest.
pub struct Interner<N, const READERS: usize> {
    /// For each node, the positions of the first nodes that were filed under it.
    first_readers: Vec<[Option<NonZeroU32>; READERS]>,
    others: FxHashMap<N, usize>,
}

impl<N, const READERS: usize> Default for Interner<N, READERS> {
    fn default() -> Self {
        Self { first_readers: Vec::new(), others: FxHashMap::default() }
    }
}

impl<N: Clone + Eq + Hash, const READERS: usize> Interner<N, READERS> {
    /// The position of `node`, which is appended to `nodes` unless an earlier call did that.
    ///
    /// `operand` is the position of the operand to file it under, if it has any. Equal nodes must name the same one.
    pub fn intern(&mut self, node: N, operand: Option<usize>, nodes: &mut Vec<N>) -> usize {
        let next = nodes.len();
        self.first_readers.resize(next, [None; READERS]);
        let filed = operand.and_then(|operand| self.file_under(operand, &node, nodes));
        let position = filed.unwrap_or_else(|| *self.others.entry(node.clone()).or_insert(next));
        if position == next {
            nodes.push(node);
        }
        position
    }

    /// Finds the node among an operand's readers, or enters it there as the next node. `None` if there is no room.
    fn file_under(&mut self, operand: usize, node: &N, nodes: &[N]) -> Option<usize> {
        for slot in &mut self.first_readers[operand] {
            match *slot {
                Some(reader) if nodes[reader.get() as usize] == *node => return Some(reader.get() as usize),
                Some(_) => {}
                None => {
                    *slot = Some(NonZeroU32::new(nodes.len().try_into().ok()?)?);
                    return Some(nodes.len());
                }
            }
        }
        None
    }
}
