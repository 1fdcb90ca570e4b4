//! What expressions can do. Nothing recurses along their depth.

use std::sync::Arc;

use jetstep_real::Real;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::node::Shared;
use crate::{Dag, Expr, Node, Number, Symbol};

/// Why an expression has no value.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum EvalError {
    /// A symbol was given no value.
    #[error("`{0}` has no value; give it one")]
    Unbound(Symbol),
    /// The function of this name has only an `f64` value, and more precision was asked for.
    #[error("`{0}` has only an f64 value; use f64, or give it a value that is generic over `Real`")]
    OnlyF64(String),
}

impl Expr {
    #[doc(hidden)]
    pub fn new(node: Node<Expr>) -> Self {
        Self(Arc::new(Shared(node)))
    }

    #[doc(hidden)]
    pub fn node(&self) -> &Node<Expr> {
        &self.0.0
    }

    /// This to the power `exponent`.
    pub fn pow(&self, exponent: impl Into<Expr>) -> Expr {
        Self::new(Node::Pow(self.clone(), exponent.into()))
    }

    /// Whether this is the number 0 itself. `x - x` is not.
    pub fn is_zero(&self) -> bool {
        self.is(0.0)
    }

    /// The symbols that it uses, each once, from left to right.
    pub fn symbols(&self) -> Vec<Symbol> {
        self.flatten().symbols()
    }

    /// Replaces symbols by expressions, all at once, so that two symbols can be swapped.
    pub fn substitute(&self, replacements: &[(Symbol, Expr)]) -> Expr {
        let dag = self.flatten();
        dag.substitute(replacements).swap_remove(0)
    }

    /// Its value where each symbol has the value given.
    pub fn eval<T: Real>(&self, values: &[(Symbol, T)]) -> Result<T, EvalError> {
        let given: FxHashMap<Symbol, T> = values.iter().copied().collect();
        let dag = self.flatten();
        for node in &dag.nodes {
            match node {
                Node::Symbol(symbol) if !given.contains_key(symbol) => {
                    return Err(EvalError::Unbound(*symbol));
                }
                Node::Call(function, _) if !function.supports(T::PRECISION) => {
                    return Err(EvalError::OnlyF64(function.name().to_owned()));
                }
                _ => {}
            }
        }
        let mut values = Vec::new();
        dag.evaluate(|symbol| given[&symbol], &mut values);
        Ok(values[dag.roots[0]])
    }

    /// Whether this is exactly the number `value`.
    pub(crate) fn is(&self, value: f64) -> bool {
        matches!(self.node(), Node::Number(number) if *number == Number::from(value))
    }

    /// Where it is stored, if a walk through a graph may meet it again.
    pub(crate) fn shared_address(&self) -> Option<usize> {
        (Arc::strong_count(&self.0) > 1).then(|| Arc::as_ptr(&self.0).addr())
    }

    /// A quick test that implies `==`: they are stored once, or are equal leaves.
    pub(crate) fn is_same(&self, other: &Expr) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || (self.is_leaf() && self.node() == other.node())
    }

    fn is_leaf(&self) -> bool {
        matches!(self.node(), Node::Number(_) | Node::Pi | Node::Symbol(_))
    }

    fn flatten(&self) -> Dag {
        Dag::new(std::slice::from_ref(self))
    }
}

impl Symbol {
    /// This to the power `exponent`.
    pub fn pow(self, exponent: impl Into<Expr>) -> Expr {
        Expr::from(self).pow(exponent)
    }
}

/// π, right to the working precision.
pub fn pi() -> Expr {
    Expr::new(Node::Pi)
}

/// Zero.
impl Default for Expr {
    fn default() -> Self {
        Self::from(0.0)
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        if self.is_leaf() || other.is_leaf() {
            return self.is_same(other);
        }
        self.is_same(other) || matches!(Dag::new(&[self.clone(), other.clone()]).roots[..], [a, b] if a == b)
    }
}

impl Eq for Expr {}

/// Frees the graph in a loop, where the compiler's own code would recurse.
impl Drop for Shared {
    fn drop(&mut self) {
        let mut held = SmallVec::<[Expr; 8]>::new();
        self.release_into(&mut held);
        while let Some(expr) = held.pop() {
            if let Some(mut last_use) = Arc::into_inner(expr.0) {
                last_use.release_into(&mut held);
            }
        }
    }
}

impl Shared {
    fn release_into(&mut self, held: &mut SmallVec<[Expr; 8]>) {
        for operand in self.0.operands().filter(|operand| !operand.is_leaf()) {
            held.push(operand.clone());
        }
        self.0 = Node::Pi;
    }
}
