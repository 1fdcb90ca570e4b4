//! A tape under construction, and its simplest nodes: constants, sums and branches.

use jetstep_expr::simplify::{Form, FormId, Forms, Term, Weight};
use jetstep_expr::{Dag, Interner, Symbol};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::ir::{Constant, Hazard, Id, Node, Op, Risk, Tape};

/// A sum this short is written out again where its negative is needed, which saves a node.
const SHORT_SUM: usize = 4;

pub(super) struct Builder {
    pub forms: Forms,
    pub tape: Tape,
    /// The weight of each constant.
    pub weights: Vec<Weight>,
    /// The constant of each weight that has one so far.
    constants: Vec<Option<Constant>>,
    /// For each form of the equations, how many products have it as a factor.
    pub products: Vec<u32>,
    uses: Vec<u32>,
    pub sides: bool,
    /// The series of each form that has one so far.
    series: Vec<Option<Id>>,
    /// The side of each form that is a kink's argument.
    kinks: FxHashMap<FormId, Id>,
    /// The nodes that different forms may have in common.
    interner: Interner<Node, 6>,
    multiples: FxHashMap<Term, Id>,
}

impl Builder {
    pub fn new(forms: Forms, variables: &[Symbol], roots: &[Term], sides: bool) -> Self {
        let uses = forms.uses(roots);
        let (mut products, mut series) = (vec![0; uses.len()], vec![None; uses.len()]);
        for (id, form) in forms.iter() {
            if matches!(form, Form::Product(factors) if factors.len() > 1 && uses[id.index()] > 0) {
                form.operands().for_each(|base| products[base.index()] += 1);
            }
        }
        let mut nodes = Vec::with_capacity(2 * uses.len() + roots.len());
        for &variable in variables {
            series[forms.varying(variable).expect("variables vary").index()] = Some(nodes.len());
            nodes.push(Node::new(Op::Variable, &[]));
        }
        let tape = Tape {
            variables: variables.to_vec(),
            nodes,
            constants: Dag::new(&[]),
            rates: Vec::new(),
            outputs: Vec::new(),
            kinks: Vec::new(),
            hazards: Vec::new(),
            functions: Vec::new(),
            lookups: Vec::new(),
            held: Vec::new(),
            tables: Vec::new(),
        };
        let (weights, constants, kinks, interner, multiples) = Default::default();
        let mut builder = Self {
            forms,
            tape,
            weights,
            constants,
            products,
            uses,
            sides,
            series,
            kinks,
            interner,
            multiples,
        };
        for weight in [Weight::ZERO, Weight::ONE, Weight::MINUS_ONE] {
            builder.constant(weight);
        }
        builder
    }

    pub fn push(&mut self, node: Node) -> Id {
        self.tape.nodes.push(node);
        self.tape.nodes.len() - 1
    }

    /// The one node with this operation, these operands and this constant.
    pub fn unique(&mut self, op: Op, args: &[Id], constant: Option<Constant>) -> Id {
        let node = Node { constants: constant.into_iter().collect(), ..Node::new(op, args) };
        self.interner.intern(node, args.first().copied(), &mut self.tape.nodes)
    }

    pub fn constant(&mut self, weight: Weight) -> Constant {
        if self.constants.len() <= weight.code() {
            self.constants.resize(weight.code() + 1, None);
        }
        *self.constants[weight.code()].get_or_insert_with(|| {
            self.weights.push(weight);
            self.weights.len() - 1
        })
    }

    pub fn limit_reach(&mut self, series: Id, owner: Id, risk: Risk) {
        if self.sides {
            self.tape.hazards.push(Hazard { series, owner, risk });
        }
    }

    /// A node for `bias` plus the weighted series, not yet on the tape.
    pub fn linear(&mut self, bias: Weight, terms: &[(Weight, Id)]) -> Node {
        let mut node = Node { constants: smallvec![self.constant(bias)], ..Node::new(Op::Linear, &[]) };
        for &(weight, series) in terms {
            node.args.push(series);
            node.constants.push(self.constant(weight));
        }
        node
    }

    /// The same, on the tape.
    pub fn push_linear(&mut self, bias: Weight, terms: &[(Weight, Id)]) -> Id {
        let node = self.linear(bias, terms);
        self.push(node)
    }

    /// The series of a form that has been demanded.
    pub fn series(&self, form: FormId) -> Id {
        self.series[form.index()].expect("operands are demanded before their readers")
    }

    pub fn has_series(&self, form: FormId) -> bool {
        self.series.get(form.index()).is_some_and(Option::is_some)
    }

    pub fn set_series(&mut self, form: FormId, series: Id) {
        // Slopes add forms after those of the equations.
        if self.series.len() <= form.index() {
            self.series.resize(form.index() + 1, None);
        }
        self.series[form.index()] = Some(series);
    }

    /// A new node for the sum of `terms` times `sign`.
    pub fn sum(&mut self, terms: &[Term], sign: Weight) -> Id {
        let (bias, varying) = match terms {
            [first, rest @ ..] if first.is_constant() => (first.weight, rest),
            _ => (Weight::ZERO, terms),
        };
        let mut summands: SmallVec<[_; 8]> =
            varying.iter().map(|term| (term.weight.times_sign_of(sign), self.series(term.form))).collect();
        if terms.len() > 1 && varying[0].form == FormId::TIME {
            summands.push((summands[0].0, self.unique(Op::TimeLow, &[], None)));
        }
        self.push_linear(bias.times_sign_of(sign), &summands)
    }

    /// If `term` is plus or minus a sum that is short or has no other reader, that sum's terms. Repeating them saves
    /// a node.
    pub fn inlined_terms(&self, term: Term) -> Option<SmallVec<[Term; 3]>> {
        let Form::Sum(terms) = &self.forms[term.form] else { return None };
        let is_cheap = terms.len() <= SHORT_SUM || self.uses.get(term.form.index()) == Some(&1);
        (term.weight.is_unit() && is_cheap).then(|| terms.clone())
    }

    /// A new linear node with the value of `term`.
    pub fn copy(&mut self, term: Term) -> Id {
        match self.inlined_terms(term) {
            Some(terms) => self.sum(&terms, term.weight),
            None => self.sum(&[term], Weight::ONE),
        }
    }

    /// A series with the value of `term`, whose form has been demanded.
    pub fn operand(&mut self, term: Term) -> Id {
        if term.weight == Weight::ONE && !term.is_constant() {
            return self.series(term.form);
        } else if let Some(&id) = self.multiples.get(&term) {
            return id;
        }
        let id = self.copy(term);
        self.multiples.insert(term, id);
        id
    }

    pub fn branch(&mut self, [test, above, below]: [Term; 3], continuous: bool) -> Id {
        let tests = if self.sides && !test.is_constant() {
            let side = self.side(test);
            [if continuous { self.operand(test) } else { side }, side]
        } else {
            [self.operand(test); 2]
        };
        let args = [tests[0], tests[1], self.operand(above), self.operand(below)];
        self.push(Node::new(Op::Branch, &args))
    }

    /// A series that has the sign of `test` and is constant within a step. All multiples of a form share one kink.
    fn side(&mut self, mut test: Term) -> Id {
        // An odd power has the sign of its base, whose root is simple.
        if let Form::Product(factors) = &self.forms[test.form]
            && let [factor] = factors[..]
            && matches!(factor.exponent.parts(), (power @ 1.., 1) if power % 2 == 1)
        {
            test.form = factor.base;
        }
        let side = self.kinks.get(&test.form).copied().unwrap_or_else(|| {
            let kink = self.copy(test.form.into());
            self.tape.kinks.push(kink);
            let side = self.push(Node::new(Op::Side(self.tape.kinks.len() - 1), &[]));
            self.kinks.insert(test.form, side);
            side
        });
        if test.weight == Weight::ONE { side } else { self.push_linear(Weight::ZERO, &[(test.weight, side)]) }
    }
}
