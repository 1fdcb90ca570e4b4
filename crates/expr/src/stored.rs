//! The form in which checkpoints and pickles hold expressions.
//!
//! Files outlive versions: add variants at the end of each enum here, and change nothing else.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::function::storable;
use crate::table::stored::StoredTable;
use crate::{Dag, Function, Node, Number, Symbol, Table};

type Functions = IndexSet<Function, FxBuildHasher>;

/// A [`Dag`] for serde, with numbers as decimals, and symbols and functions by name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StoredDag {
    functions: Vec<StoredFunction>,
    nodes: Vec<StoredNode>,
    roots: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum StoredFunction {
    Builtin(String),
    Own(String),
    Table(Box<StoredTable>),
    /// The derivative of this order of the table at this earlier position.
    Derivative(usize, usize),
    Failure(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum StoredNode {
    Number(String),
    Pi,
    Symbol(String),
    Neg(usize),
    Add(usize, usize),
    Sub(usize, usize),
    Mul(usize, usize),
    Div(usize, usize),
    Pow(usize, usize),
    Sum(Vec<usize>),
    Max(usize, usize),
    Branch(usize, usize, usize),
    Call(usize, Vec<usize>),
}

/// Why stored expressions cannot be loaded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// A user's function of this name was not supplied.
    #[error(
        "the saved equations use your own function `{0}`; supply it, with its value and slope, to load them"
    )]
    MissingFunction(String),
    /// More than one function has this name.
    #[error("two different functions are named `{0}`; give each its own name")]
    AmbiguousFunction(String),
    /// This version has no built-in function of this name.
    #[error(
        "the saved equations use `{0}`, which this version lacks; load them with the version that saved them"
    )]
    UnknownBuiltin(String),
    /// A function does not take as many arguments as it did.
    #[error("the saved equations give `{name}` {saved} argument(s), but it takes {arity}")]
    WrongArity {
        /// The function.
        name: String,
        /// How many it was given.
        saved: usize,
        /// How many it takes.
        arity: usize,
    },
    /// The data is not what [`Dag::store`] writes.
    #[error("the saved equations are damaged: {0}")]
    Damaged(&'static str),
}

impl Dag {
    /// The form for serde.
    pub fn store(&self) -> StoredDag {
        let mut functions = Functions::default();
        let nodes = self.nodes.iter().map(|node| match *node {
            Node::Number(ref number) => StoredNode::Number(number.to_string()),
            Node::Pi => StoredNode::Pi,
            Node::Symbol(symbol) => StoredNode::Symbol(symbol.name().to_owned()),
            Node::Neg(a) => StoredNode::Neg(a),
            Node::Add(a, b) => StoredNode::Add(a, b),
            Node::Sub(a, b) => StoredNode::Sub(a, b),
            Node::Mul(a, b) => StoredNode::Mul(a, b),
            Node::Div(a, b) => StoredNode::Div(a, b),
            Node::Pow(a, b) => StoredNode::Pow(a, b),
            Node::Sum(ref terms) => StoredNode::Sum(terms.clone()),
            Node::Max(a, b) => StoredNode::Max(a, b),
            Node::Branch(g, a, b) => StoredNode::Branch(g, a, b),
            Node::Call(ref f, ref args) => {
                // The derivatives of a table share its rows.
                functions.extend(f.table().map(|table| table.source().0.function()));
                StoredNode::Call(functions.insert_full(f.clone()).0, args.clone())
            }
        });
        let nodes = nodes.collect();
        let stored = |function: &Function| match (function.name(), function.table().map(Table::source)) {
            (name, _) if storable(name).as_ref() == Some(function) => {
                StoredFunction::Builtin(name.to_owned())
            }
            (_, Some((table, 0))) => StoredFunction::Table(Box::new(table.store())),
            (_, Some((table, order))) => {
                StoredFunction::Derivative(functions.get_index_of(&table.function()).unwrap_or(0), order)
            }
            (name, None) if function.is_failure() => StoredFunction::Failure(name.to_owned()),
            (name, None) => StoredFunction::Own(name.to_owned()),
        };
        let functions = functions.iter().map(stored);
        StoredDag { functions: functions.collect(), nodes, roots: self.roots.clone() }
    }
}

impl StoredDag {
    /// Checks and rebuilds the expressions. Functions that are not built in are taken by name from `own`.
    pub fn load(&self, own: &[Function]) -> Result<Dag, LoadError> {
        let mut functions = Functions::default();
        for stored in &self.functions {
            let function = stored.find(own, &functions)?;
            if !functions.insert(function.clone()) {
                return Err(LoadError::AmbiguousFunction(function.name().to_owned()));
            }
        }
        let mut nodes = Vec::with_capacity(self.nodes.len());
        for stored in &self.nodes {
            let node = stored.load(&functions)?;
            if node.operands().any(|&operand| operand >= nodes.len()) {
                return Err(LoadError::Damaged("an operation comes before its operand"));
            }
            nodes.push(node);
        }
        if self.roots.iter().any(|&root| root >= nodes.len()) {
            return Err(LoadError::Damaged("an expression is missing"));
        }
        Ok(Dag { nodes, roots: self.roots.clone() })
    }
}

impl StoredFunction {
    fn find(&self, own: &[Function], earlier: &Functions) -> Result<Function, LoadError> {
        let damaged = LoadError::Damaged("a table is impossible");
        match self {
            Self::Builtin(name) => {
                storable(name).filter(|f| !f.expands()).ok_or_else(|| LoadError::UnknownBuiltin(name.clone()))
            }
            Self::Own(name) => {
                let mut found = own.iter().filter(|f| f.name() == name && !f.expands());
                let first = found.next().ok_or_else(|| LoadError::MissingFunction(name.clone()))?;
                if found.all(|f| f == first) {
                    Ok(first.clone())
                } else {
                    Err(LoadError::AmbiguousFunction(name.clone()))
                }
            }
            Self::Table(table) => Ok(table.load().ok_or(damaged)?.function()),
            &Self::Derivative(position, order) => {
                let table = earlier.get_index(position).and_then(|function| function.table()?.derived(order));
                Ok(table.ok_or(damaged)?.function())
            }
            Self::Failure(message) => Ok(Function::failure(message)),
        }
    }
}

impl StoredNode {
    fn load(&self, functions: &Functions) -> Result<Node<usize>, LoadError> {
        Ok(match *self {
            Self::Number(ref text) => {
                Node::Number(Number::parse(text).ok_or(LoadError::Damaged("a number is unreadable"))?)
            }
            Self::Pi => Node::Pi,
            Self::Symbol(ref name) => Node::Symbol(Symbol::new(name)),
            Self::Neg(a) => Node::Neg(a),
            Self::Add(a, b) => Node::Add(a, b),
            Self::Sub(a, b) => Node::Sub(a, b),
            Self::Mul(a, b) => Node::Mul(a, b),
            Self::Div(a, b) => Node::Div(a, b),
            Self::Pow(a, b) => Node::Pow(a, b),
            Self::Sum(ref terms) => Node::Sum(terms.clone()),
            Self::Max(a, b) => Node::Max(a, b),
            Self::Branch(g, a, b) => Node::Branch(g, a, b),
            Self::Call(index, ref args) => {
                let function =
                    functions.get_index(index).ok_or(LoadError::Damaged("a function is missing"))?;
                let (saved, arity) = (args.len(), function.arity());
                if saved != arity {
                    return Err(LoadError::WrongArity { name: function.name().to_owned(), saved, arity });
                }
                Node::Call(function.clone(), args.clone())
            }
        })
    }
}
