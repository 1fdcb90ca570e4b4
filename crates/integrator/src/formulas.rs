//! Expressions that are evaluated as they are written, without compiling.

use jetstep_expr::{Dag, Expr, Function, Node, Symbol};
use jetstep_real::Real;

/// A list of expressions with their common parts found, to be evaluated a few times, searched or compared.
/// For many points an [`Evaluator`](crate::Evaluator) is faster.
///
/// ```
/// use jetstep::{Formulas, symbols};
///
/// let [x, y] = symbols(["x", "y"]);
/// let formulas = Formulas::new(&[x + y, (x + y) * y]);
/// assert_eq!(formulas.symbols(), [x, y]);
/// assert_eq!(formulas.eval(|name| if name == x { 1.0 } else { 2.0 }), [3.0, 6.0]);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Formulas(pub(crate) Dag);

impl Formulas {
    /// Takes time in proportion to the number of distinct parts.
    pub fn new<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Self {
        Self(Dag::new(&exprs.into_iter().cloned().collect::<Vec<_>>()))
    }

    /// The expressions.
    pub fn exprs(&self) -> Vec<Expr> {
        self.0.to_exprs()
    }

    /// The symbols that they use, each once, from left to right.
    pub fn symbols(&self) -> Vec<Symbol> {
        self.0.symbols()
    }

    /// Whether any of them calls a function.
    pub fn calls(&self, function: &Function) -> bool {
        self.0.nodes.iter().any(|node| matches!(node, Node::Call(called, _) if called == function))
    }

    /// Whether any of them has a kink, a jump or a table.
    #[doc(hidden)]
    pub fn has_switches(&self) -> bool {
        self.0.nodes.iter().any(|node| match node {
            Node::Call(function, _) => function.table().is_some(),
            _ => matches!(node, Node::Branch(..) | Node::Max(..)),
        })
    }

    /// The value of each, given those of the symbols. Outside a function's domain it is NaN.
    pub fn eval<T: Real>(&self, symbol: impl Fn(Symbol) -> T) -> Vec<T> {
        let values = self.node_values(symbol);
        self.0.roots.iter().map(|&root| values[root]).collect()
    }

    /// The value of each, and its scale: rounding moves the value by about epsilon times that. Where terms cancel,
    /// the scale is far above the value.
    pub fn eval_with_scales<T: Real>(&self, symbol: impl Fn(Symbol) -> T) -> Vec<(T, T)> {
        let values = self.node_values(symbol);
        let mut scales: Vec<T> = Vec::with_capacity(values.len());
        for (node, &value) in self.0.nodes.iter().zip(&values) {
            let (size, own) = (|at: usize| values[at].abs(), value.abs());
            let inherited = match *node {
                Node::Mul(a, b) => scales[a] * size(b) + scales[b] * size(a),
                Node::Div(a, b) => (scales[a] + own * scales[b]) / size(b),
                Node::Pow(a, b) => own * size(b) * scales[a] / size(a),
                Node::Branch(_, a, b) => scales[if values[a] == value { a } else { b }],
                _ => node.operands().map(|&operand| scales[operand]).sum(),
            };
            scales.push(own + if inherited.is_nan() { T::ZERO } else { inherited });
        }
        self.0.roots.iter().map(|&root| (values[root], scales[root])).collect()
    }

    fn node_values<T: Real>(&self, symbol: impl Fn(Symbol) -> T) -> Vec<T> {
        let mut values = Vec::new();
        self.0.evaluate(symbol, &mut values);
        values
    }
}

/// The value of one expression, which is most often a plain number.
pub(crate) fn value_of<T: Real>(expr: &Expr, symbol: impl Fn(Symbol) -> T) -> T {
    match expr.node() {
        Node::Number(number) => number.to(),
        Node::Symbol(name) => symbol(*name),
        _ => Formulas::new([expr]).eval(symbol)[0],
    }
}
