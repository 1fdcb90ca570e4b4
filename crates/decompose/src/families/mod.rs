//! Finds families: nodes that do the same thing to like operands and do not depend on one another.
//!
//! The search is a heuristic for speed. Any grouping of nodes with one operation is correct, as long as no
//! family depends on itself.

mod finder;
mod greedy;
mod profile;
mod results;
mod shapes;

use crate::tape::{Id, Op, Tape};
use crate::thresholds::{FEWEST_MEMBERS, FEWEST_SCALAR_MEMBERS};
use finder::Finder;
use profile::profile;

/// Every node of the tape, in exactly one group.
pub struct Groups {
    /// The state variables, by number. Their rates are grouped alike.
    pub variables: Vec<Vec<usize>>,
    /// The outputs and the kinks.
    pub root_functions: Vec<Vec<Id>>,
    /// All other nodes.
    pub inner: Vec<Vec<Id>>,
}

/// Groups the nodes for vectors that hold `width` members.
pub fn find(tape: &mut Tape, pack: bool, width: usize) -> Groups {
    let profiles = profile(tape);
    let fewest = pack.then_some(if width == 1 { FEWEST_SCALAR_MEMBERS } else { FEWEST_MEMBERS });
    let tape = &*tape;
    let mut finder = Finder::new(tape, profiles, fewest);
    finder.group_by_shape();
    finder.group_greedily();
    let root_functions = finder.group_root_functions();
    let variables = finder.group_variables();
    finder.groups.retain(|group| tape.nodes[group[0]].op != Op::Variable);
    Groups { variables, root_functions, inner: finder.groups }
}
