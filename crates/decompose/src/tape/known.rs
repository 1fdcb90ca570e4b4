//! Hash-consing of tape nodes, mostly without the hashing.
//!
//! Most series have few readers, so a node is first sought among the readers of its first operand. Those were
//! touched a moment ago, whereas every look into a large hash table misses the cache.

use rustc_hash::FxHashMap;

use super::{Id, Node};

/// No reader. Node 0 reads nothing, so it cannot be mistaken for one.
const NONE: u32 = 0;

#[derive(Default)]
pub(super) struct Known {
    first_readers: Vec<[u32; 6]>,
    others: FxHashMap<Node, Id>,
}

impl Known {
    /// The position of the node, which is added to `nodes` unless an earlier call added it.
    pub fn find_or_push(&mut self, node: Node, nodes: &mut Vec<Node>) -> Id {
        let fresh = nodes.len();
        self.first_readers.resize(fresh, Default::default());
        let mut readers = node.args.first().into_iter().flat_map(|&operand| self.first_readers[operand]);
        let id = match readers.position(|reader| reader == NONE || nodes[reader as usize] == node) {
            Some(place) => {
                let reader = &mut self.first_readers[node.args[0]][place];
                if *reader == NONE {
                    *reader = fresh as u32;
                }
                *reader as usize
            }
            None => *self.others.entry(node.clone()).or_insert(fresh),
        };
        if id == fresh {
            nodes.push(node);
        }
        id
    }
}
