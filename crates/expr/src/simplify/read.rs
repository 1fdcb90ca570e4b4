//! Brings a graph into normal form, in one pass from the leaves up.

use smallvec::{SmallVec, smallvec};

use super::algebra::Operand;
use super::{Form, Forms, Term};
use crate::{Dag, Node, Symbol};

/// A symbol that stands for the term with this number in [`Forms::read`]. No equation can contain its name.
pub fn hole(number: usize) -> Symbol {
    Symbol::new(&format!("#{number}"))
}

impl Forms {
    /// The roots of `dag` in normal form, with each symbol in `holes` replaced by its term.
    pub fn read(&mut self, dag: &Dag, holes: &[(Symbol, Term)]) -> Vec<Term> {
        let (values, signs) = (Vec::with_capacity(dag.nodes.len()), Vec::with_capacity(dag.nodes.len()));
        let mut reader = Reader { forms: self, dag, holes, values, signs };
        for (node, usage) in dag.nodes.iter().zip(usages(dag)) {
            let signs = reader.signs_of_terms(node);
            let value = (!reader.is_flattened(node, usage, signs)).then(|| reader.value(node, usage));
            reader.values.push(value);
            reader.signs.push(value.map_or(signs, |value| Signs::of(value.term)));
        }
        dag.roots.iter().map(|&root| reader.operand(root).term).collect()
    }
}

/// A sum with differences is added in the written order up to this many terms. A longer one is flattened, which is far
/// faster.
const LONGEST_FORMULA: usize = 6;
/// A sum of this many terms of one shape is flattened too, such as the accelerations of a planet.
const FEWEST_ALIKE: usize = 4;

/// Who reads a node.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Usage {
    Unread,
    /// One sum that begins with it, as `a - b` begins `a - b + c`.
    Lead,
    /// One sum that has it in parentheses or in a list, perhaps through negations.
    Summand,
    Once,
    Shared,
}

fn usages(dag: &Dag) -> Vec<Usage> {
    let mut usages = vec![Usage::Unread; dag.nodes.len()];
    let note = |usage: &mut Usage, new| *usage = if *usage == Usage::Unread { new } else { Usage::Shared };
    dag.roots.iter().for_each(|&root| note(&mut usages[root], Usage::Once));
    for (index, node) in dag.nodes.iter().enumerate().rev() {
        let own = usages[index];
        for (place, &operand) in node.operands().enumerate() {
            let usage = match node {
                Node::Add(..) | Node::Sub(..) if place == 0 => Usage::Lead,
                Node::Add(..) | Node::Sub(..) | Node::Sum(_) => Usage::Summand,
                Node::Neg(_) if matches!(own, Usage::Lead | Usage::Summand) => Usage::Summand,
                _ => Usage::Once,
            };
            note(&mut usages[operand], usage);
        }
    }
    usages
}

/// The signs that the terms of a sum are written with. With both, it is a difference, and may cancel.
#[derive(Clone, Copy, Default)]
struct Signs {
    plus: bool,
    minus: bool,
}

impl Signs {
    fn of(term: Term) -> Self {
        Self { plus: !term.weight.is_negated() && term != Term::ZERO, minus: term.weight.is_negated() }
    }

    fn and(self, other: Self) -> Self {
        Self { plus: self.plus || other.plus, minus: self.minus || other.minus }
    }

    fn differ(self) -> bool {
        self.plus && self.minus
    }
}

/// Whether a sum subtracts its operand at this place.
fn negates(node: &Node<usize>, place: usize) -> bool {
    matches!((node, place), (Node::Neg(_), _) | (Node::Sub(..), 1))
}

struct Reader<'a> {
    forms: &'a mut Forms,
    dag: &'a Dag,
    holes: &'a [(Symbol, Term)],
    /// `None` for a sum that is flattened into the one that reads it.
    values: Vec<Option<Operand>>,
    signs: Vec<Signs>,
}

impl Reader<'_> {
    fn operand(&self, index: usize) -> Operand {
        self.values[index].expect("only a sum reads a flattened node")
    }

    fn signs_of_terms(&self, node: &Node<usize>) -> Signs {
        let signed = |(place, &index): (usize, &usize)| {
            let Signs { plus, minus } = self.signs[index];
            if negates(node, place) { Signs { plus: minus, minus: plus } } else { Signs { plus, minus } }
        };
        node.operands().enumerate().map(signed).fold(Signs::default(), Signs::and)
    }

    /// Whether the node is flattened into its reader. A difference in parentheses never is, and one that begins a
    /// longer sum is left for that sum to group.
    fn is_flattened(&self, node: &Node<usize>, usage: Usage, signs: Signs) -> bool {
        let is_constant = |&index: &usize| self.values[index].is_some_and(|value| value.term.is_constant());
        let is_summed = self.forms.simplifies && matches!(usage, Usage::Lead | Usage::Summand);
        let may_flatten = is_summed && (usage == Usage::Lead || !signs.differ());
        match node {
            Node::Neg(operand) => self.values[*operand].is_none(),
            Node::Add(a, b) => may_flatten && !self.may_cancel(*a, *b, false),
            Node::Sub(a, b) => may_flatten && !self.may_cancel(*a, *b, true),
            Node::Sum(terms) => is_summed && !terms.iter().all(is_constant),
            _ => false,
        }
    }

    /// The difference of two atoms, such as `t - 2460000` or `xj - xi`, is often exact, so it is never regrouped.
    fn may_cancel(&self, a: usize, b: usize, subtracted: bool) -> bool {
        let is_atom = |term: &Term| {
            term.is_constant() || term.weight.is_unit() && matches!(self.forms[term.form], Form::Symbol(_))
        };
        match [a, b].map(|index| self.values[index].map(|operand| operand.term).filter(is_atom)) {
            [Some(a), Some(b)] => a.is_constant() || b.is_constant() || (a.weight == b.weight) == subtracted,
            _ => false,
        }
    }

    fn value(&mut self, node: &Node<usize>, usage: Usage) -> Operand {
        let mut term = self.term(node);
        if !self.forms.simplifies && !term.is_constant() {
            term = self.forms.pin_size(term);
        }
        // A multiple of something shared is shared too.
        let is_shared =
            |&index: &usize| self.values[index].is_some_and(|v| v.shared && v.term.form == term.form);
        let shared =
            usage == Usage::Shared || matches!(node, Node::Symbol(_)) || node.operands().any(is_shared);
        Operand { term, shared }
    }

    fn term(&mut self, node: &Node<usize>) -> Term {
        let term = |index: usize| self.operand(index).term;
        match *node {
            Node::Number(ref number) => self.forms.constants.number(number).into(),
            Node::Pi => self.forms.constants.pi().into(),
            Node::Symbol(symbol) => self.symbol(symbol),
            Node::Neg(a) => -term(a),
            Node::Add(..) | Node::Sub(..) | Node::Sum(_) => self.sum(node),
            Node::Mul(a, b) => self.forms.multiply(self.operand(a), self.operand(b), false),
            Node::Div(a, b) => self.forms.multiply(self.operand(a), self.operand(b), true),
            Node::Pow(a, b) => self.forms.power(self.operand(a), term(b)),
            Node::Max(a, b) => self.forms.max(term(a), term(b)),
            Node::Branch(test, a, b) => self.forms.branch([test, a, b].map(term)),
            Node::Call(ref function, ref arguments) => {
                self.forms.call(function, arguments.iter().copied().map(term).collect())
            }
        }
    }

    fn symbol(&mut self, symbol: Symbol) -> Term {
        let bound = self.holes.iter().find(|hole| hole.0 == symbol).map(|hole| hole.1);
        bound
            .or_else(|| self.forms.varying(symbol).map(Term::from))
            .unwrap_or_else(|| self.forms.constants.opaque(&[], |_| Node::Symbol(symbol)).into())
    }

    /// The sum of a node's terms and of those of the sums that are flattened into it.
    fn sum(&mut self, node: &Node<usize>) -> Term {
        let (mut terms, has_list) = self.terms(node);
        if !self.forms.simplifies {
            return self.forms.sum(terms);
        }
        terms.retain(|term| *term != Term::ZERO);
        terms.dedup_by(|term, kept| {
            self.forms.join_difference(*kept, *term).map(|both| *kept = both).is_some()
        });
        let shape = |term: &Term| self.forms.shape(term.form);
        let is_alike =
            terms.len() >= FEWEST_ALIKE && terms.iter().all(|term| shape(term) == shape(&terms[0]));
        let is_formula = !has_list && !is_alike && terms.len() <= LONGEST_FORMULA;

        // Each difference is rounded before more is added, as in `(a - b) + c`. A flattened sum does so only for a last
        // constant, which may be a small offset such as 1e-20.
        let (mut group, mut signs, count) = (SmallVec::<[Term; 3]>::new(), Signs::default(), terms.len());
        for (place, term) in terms.into_iter().enumerate() {
            if signs.differ() && (is_formula || place + 1 == count && term.is_constant()) {
                group = smallvec![self.forms.sum(group)];
                signs = Signs::of(group[0]);
            }
            group.push(term);
            signs = signs.and(Signs::of(term));
        }
        self.forms.sum(group)
    }

    /// Those terms from left to right, and whether any comes from a list.
    fn terms(&mut self, node: &Node<usize>) -> (SmallVec<[Term; 3]>, bool) {
        let (mut terms, mut has_list) = (SmallVec::new(), false);
        let mut stack: SmallVec<[_; 4]> = smallvec![(node, None::<Operand>, false)];
        while let Some((node, value, negated)) = stack.pop() {
            let signed = |term: Term| if negated { -term } else { term };
            if let Some(value) = value {
                terms.push(signed(value.term));
                continue;
            }
            let (start, nodes) = (stack.len(), &self.dag.nodes);
            let operands = node.operands().enumerate();
            stack.extend(
                operands.map(|(place, &index)| {
                    (&nodes[index], self.values[index], negated ^ negates(node, place))
                }),
            );
            stack[start..].reverse();
            has_list |= matches!(node, Node::Sum(_));
            // A list is added from the left, so it too may begin with an exact difference.
            if let Node::Sum(list) = node
                && let [first, second, ..] = list[..]
                && self.may_cancel(first, second, false)
            {
                stack.truncate(stack.len() - 2);
                terms.push(signed(
                    self.forms.sum(smallvec![self.operand(first).term, self.operand(second).term]),
                ));
            }
        }
        (terms, has_list)
    }
}
