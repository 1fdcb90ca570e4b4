//! Which names of a larger system are derivatives, and of what.
//!
//! Its state is the original's, followed by a block as long for each monomial. A few parameters say so. They travel with
//! it, however it is saved or put together again from its parts.

use jetstep_expr::{Expr, Monomials, Node, Symbol};

use crate::System;
use crate::names::{Names, Slot};

/// One enlargement of a system. A larger system can be enlarged again.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Level {
    pub variables: usize,
    pub directions: usize,
    pub order: usize,
}

impl Level {
    /// The parameters that describe it, as the level with this number.
    pub fn parameters(self, number: usize) -> impl Iterator<Item = (Symbol, Expr)> {
        let values = [self.variables, self.directions, self.order].map(|count| Expr::from(count as f64));
        Self::names(number).map(Symbol::from).into_iter().zip(values)
    }

    fn names(number: usize) -> [String; 3] {
        ["variables", "directions", "order"].map(|word| format!("{}.{word}", "∂".repeat(number + 1)))
    }

    /// Those that a system's parameters describe.
    pub fn all(system: &System) -> Vec<Self> {
        let marked = || system.parameters().iter().filter(|(name, _)| name.name().starts_with('∂'));
        let count = |wanted: String| match marked().find(|(name, _)| name.name() == wanted)?.1.node() {
            Node::Number(number) => Some(number.approximate() as usize),
            _ => None,
        };
        let level = |number: usize| {
            let [variables, directions, order] = Self::names(number).map(count);
            Some(Self { variables: variables?, directions: directions?, order: order? })
        };
        marked().next().map_or(Vec::new(), |_| (0..).map_while(level).collect())
    }

    /// How many variables the larger system has.
    pub fn size(self) -> f64 {
        self.variables as f64 * Monomials::counts(self.directions, self.order)[0]
    }
}

pub struct Legend {
    /// How many variables the original has.
    pub size: usize,
    pub monomials: Monomials,
    /// For each monomial, the names that have such a derivative, each with the name of that. The variables come first.
    pub blocks: Vec<Vec<(Symbol, Symbol)>>,
}

impl Legend {
    /// `None` if there are no levels, or if they do not fit the names.
    pub fn new(levels: &[Level], names: &Names) -> Option<Self> {
        let (size, mut monomials) = (levels.first()?.variables, Monomials::new(0, 0));
        for &level in levels {
            let fits = level.size() <= names.variables.len() as f64 && level.order <= crate::MAX_ORDER;
            (fits && size > 0 && level.variables == size * monomials.count()).then_some(())?;
            monomials = monomials.times(&Monomials::new(level.directions, level.order));
        }
        let (originals, first) = (&names.variables[..size], names.variables[0].name());
        let block = |variables: &[Symbol]| {
            // All names in a block are made alike, as `∂x/∂k` and `∂g/∂k` are.
            let name = variables[0].name();
            let at =
                name.char_indices().skip(1).map(|found| found.0).find(|&at| name[at..].starts_with(first))?;
            let (prefix, suffix) = (&name[..at], &name[at + first.len()..]);
            let parameters = names.parameters.iter().filter_map(|&derivative| {
                let original = Symbol::new(derivative.name().strip_suffix(suffix)?.strip_prefix(prefix)?);
                matches!(names.slot(original), Some(Slot::Parameter(_))).then_some((original, derivative))
            });
            Some(originals.iter().copied().zip(variables.iter().copied()).chain(parameters).collect())
        };
        let derived = names.variables[size..size * monomials.count()].chunks(size).map(block);
        let blocks = [Some(Vec::new())].into_iter().chain(derived).collect::<Option<_>>()?;
        Some(Self { size, monomials, blocks })
    }
}
