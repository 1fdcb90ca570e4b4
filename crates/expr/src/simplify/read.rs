//! Brings a graph into normal form, in one pass from the leaves up.

use smallvec::{SmallVec, smallvec};

use super::algebra::Operand;
use super::{Form, Forms, Term};
use crate::{Dag, Node, Symbol};

/// A symbol that stands for the term with this number in [`Forms::read`]. No equation can spell its name.
pub fn hole(number: usize) -> Symbol {
    Symbol::new(&format!("#{number}"))
}

impl Forms {
    /// The roots of `dag` in normal form, with each symbol in `holes` replaced by its term.
    pub fn read(&mut self, dag: &Dag, holes: &[(Symbol, Term)]) -> Vec<Term> {
        let mut reader = Reader { forms: self, dag, holes, values: Vec::with_capacity(dag.nodes.len()) };
        for (node, usage) in dag.nodes.iter().zip(usages(dag)) {
            let value = (!reader.waits(node, usage)).then(|| reader.value(node, usage));
            reader.values.push(value);
        }
        dag.roots.iter().map(|&root| reader.operand(root).term).collect()
    }
}

/// Who reads a node.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Usage {
    Unread,
    /// One sum, perhaps through negations.
    Summand,
    Once,
    Shared,
}

fn usages(dag: &Dag) -> Vec<Usage> {
    let mut usages = vec![Usage::Unread; dag.nodes.len()];
    let note = |usage: &mut Usage, new| *usage = if *usage == Usage::Unread { new } else { Usage::Shared };
    dag.roots.iter().for_each(|&root| note(&mut usages[root], Usage::Once));
    for (index, node) in dag.nodes.iter().enumerate().rev() {
        let usage = match node {
            Node::Add(..) | Node::Sub(..) | Node::Sum(_) => Usage::Summand,
            Node::Neg(_) if usages[index] == Usage::Summand => Usage::Summand,
            _ => Usage::Once,
        };
        node.operands().for_each(|&operand| note(&mut usages[operand], usage));
    }
    usages
}

struct Reader<'a> {
    forms: &'a mut Forms,
    dag: &'a Dag,
    holes: &'a [(Symbol, Term)],
    /// `None` for a sum that waits to be flattened into the one that reads it.
    values: Vec<Option<Operand>>,
}

impl Reader<'_> {
    fn operand(&self, index: usize) -> Operand {
        self.values[index].expect("only a sum reads a node that waits")
    }

    /// Whether the node is flattened into its reader.
    fn waits(&self, node: &Node<usize>, usage: Usage) -> bool {
        let is_static = |&index: &usize| self.values[index].is_some_and(|value| value.term.is_static());
        let may_wait = usage == Usage::Summand && self.forms.simplifies;
        may_wait
            && match node {
                Node::Neg(operand) => self.values[*operand].is_none(),
                Node::Add(a, b) => !self.may_cancel(*a, *b, false),
                Node::Sub(a, b) => !self.may_cancel(*a, *b, true),
                Node::Sum(terms) => !terms.iter().all(is_static),
                _ => false,
            }
    }

    /// The difference of two atoms, such as `t - 2460000` or `xj - xi`, is often exact, so it is never regrouped.
    fn may_cancel(&self, a: usize, b: usize, subtracted: bool) -> bool {
        let is_atom = |term: &Term| {
            term.is_static() || term.weight.is_unit() && matches!(self.forms[term.form], Form::Symbol(_))
        };
        match [a, b].map(|index| self.values[index].map(|operand| operand.term).filter(is_atom)) {
            [Some(a), Some(b)] => a.is_static() || b.is_static() || (a.weight == b.weight) == subtracted,
            _ => false,
        }
    }

    fn value(&mut self, node: &Node<usize>, usage: Usage) -> Operand {
        let mut term = self.term(node);
        if !self.forms.simplifies && !term.is_static() {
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
            Node::Number(ref number) => self.forms.statics.number(number).into(),
            Node::Pi => self.forms.statics.pi().into(),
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
            .unwrap_or_else(|| self.forms.statics.opaque(&[], |_| Node::Symbol(symbol)).into())
    }

    /// The sum of a node's terms and of those of the sums that wait for it.
    fn sum(&mut self, node: &Node<usize>) -> Term {
        let mut terms = SmallVec::<[Term; 3]>::new();
        let mut open: SmallVec<[_; 4]> = smallvec![(node, false)];
        while let Some((node, negated)) = open.pop() {
            let start = terms.len();
            for (place, &index) in node.operands().enumerate() {
                let negated = negated ^ matches!((node, place), (Node::Neg(_), _) | (Node::Sub(..), 1));
                match self.values[index] {
                    Some(value) => terms.push(if negated { -value.term } else { value.term }),
                    None => open.push((&self.dag.nodes[index], negated)),
                }
                // A list is added from the left, so it too may begin with an exact difference.
                if let (Node::Sum(list), 1) = (node, place)
                    && self.may_cancel(list[0], list[1], false)
                {
                    let pair = terms.drain(start..).collect();
                    terms.push(self.forms.sum(pair));
                }
            }
        }
        if self.forms.simplifies {
            terms.dedup_by(|term, kept| {
                self.forms.join_difference(*kept, *term).map(|both| *kept = both).is_some()
            });
        }
        self.forms.sum(terms)
    }
}
