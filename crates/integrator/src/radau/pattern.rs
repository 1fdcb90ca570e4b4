//! Where the Jacobian has entries, and which of its columns one product with a vector gives together.

use std::rc::Rc;

use jetstep_decompose::tape::{Id, Op, Tape};

use super::sparsity::{Allowance, Refusal};

/// A variable that no rate reads, such as a total over all cells, has no row if that would be longer than this. Newton's
/// iteration finds it all the same, and no two columns in its row could share a colour.
const LONGEST_UNREAD_ROW: usize = 32;

/// Lists of numbers, one after the other.
#[derive(Clone, Default)]
pub struct Lists {
    /// Where each list starts, and where the last ends.
    pub starts: Vec<usize>,
    pub items: Vec<u32>,
}

impl Lists {
    /// So many lists, from pairs of a list's number and an item. The items keep their order.
    pub fn group(count: usize, pairs: impl Iterator<Item = (usize, usize)> + Clone) -> Self {
        let mut starts = vec![0; count + 1];
        pairs.clone().for_each(|(list, _)| starts[list + 1] += 1);
        (0..count).for_each(|list| starts[list + 1] += starts[list]);
        let (mut items, mut next) = (vec![0; starts[count]], starts.clone());
        for (list, item) in pairs {
            items[next[list]] = item as u32;
            next[list] += 1;
        }
        Self { starts, items }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn span(&self, list: usize) -> std::ops::Range<usize> {
        self.starts[list]..self.starts[list + 1]
    }

    #[inline(always)]
    pub fn get(&self, list: usize) -> impl Iterator<Item = usize> + Clone {
        self.items[self.span(list)].iter().map(|&item| item as usize)
    }

    /// Each item, after the number of its list.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        (0..self.len()).flat_map(|list| self.get(list).map(move |item| (list, item)))
    }
}

pub struct Pattern {
    /// For each column, the rows that have an entry. The Jacobian's values are kept in this order.
    pub columns: Lists,
    /// The columns of each colour, no two of which share a row (Curtis, Powell and Reid 1974).
    pub colours: Lists,
}

type Reads = Rc<[u32]>;

impl Pattern {
    /// That of a tape's rates, or of Filippov's if kinks may slide.
    pub fn new(tape: &Tape, slides: bool, allowance: &mut Allowance) -> Result<Self, Refusal> {
        let count = tape.rates.len();
        let mut reads = variables_read(tape, None, allowance)?;
        if slides {
            reads = variables_read(tape, Some(&reads), allowance)?;
        }
        let row = |variable: usize| reads[tape.rates[variable]].iter().map(|&column| column as usize);
        let mut is_read = vec![false; count];
        (0..count).flat_map(row).for_each(|column| is_read[column] = true);
        let kept =
            (0..count).filter(|&variable| is_read[variable] || row(variable).len() <= LONGEST_UNREAD_ROW);
        let columns = Lists::group(
            count,
            kept.flat_map(|variable| row(variable).map(move |column| (column, variable))),
        );

        // Greedily. Once a column has met all colours, the rest of its rows need no look, which serves dense matrices.
        let (mut colours, mut met_by) = (Vec::with_capacity(count), Vec::new());
        for column in 0..count {
            let mut free = met_by.len();
            for other in
                columns.get(column).flat_map(|variable| row(variable).take_while(|&other| other < column))
            {
                allowance.spend(1)?;
                free -= usize::from(std::mem::replace(&mut met_by[colours[other]], column) != column);
                if free == 0 {
                    break;
                }
            }
            colours.push(met_by.iter().position(|&last| last != column).unwrap_or_else(|| {
                met_by.push(column);
                met_by.len() - 1
            }));
        }
        Ok(Self { colours: Lists::group(met_by.len(), colours.iter().copied().zip(0..)), columns })
    }
}

/// For each node, the variables that move it while every kink keeps its side. The weight of a slide also moves with the
/// rates of the variables in its kink, which `held` tells.
fn variables_read(
    tape: &Tape,
    held: Option<&[Reads]>,
    allowance: &mut Allowance,
) -> Result<Vec<Reads>, Refusal> {
    let (mut reads, mut all) = (Vec::<Reads>::with_capacity(tape.nodes.len()), Vec::new());
    for (id, node) in tape.nodes.iter().enumerate() {
        let parts: Vec<&Reads> = match (node.op, held) {
            (Op::Side(_) | Op::Held(_), Some(held)) => {
                let kinks = tape.inputs(id).iter().map(|&kink| &held[kink]);
                let rate = |&variable: &u32| &held[tape.rates[variable as usize]];
                kinks.clone().chain(kinks.flat_map(|kink| kink.iter().map(rate))).collect()
            }
            (Op::Branch, _) => node.args[1..].iter().map(|&arg: &Id| &reads[arg]).collect(),
            _ => node.args.iter().map(|&arg| &reads[arg]).collect(),
        };
        allowance.spend(parts.iter().map(|part| part.len()).sum())?;
        reads.push(match parts[..] {
            [] if node.op == Op::Variable => Rc::new([id as u32]),
            [only] => only.clone(),
            _ => {
                all.clear();
                parts.iter().for_each(|part| all.extend_from_slice(part));
                all.sort();
                all.dedup();
                allowance.hold(all.len())?;
                all[..].into()
            }
        });
    }
    Ok(reads)
}
