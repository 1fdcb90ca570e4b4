//! Makes a system larger by the equations of its derivatives.
//!
//! There is a block for each monomial, with that derivative of every variable. All blocks share the original's work.

use jetstep_expr::simplify::simplify;
use jetstep_expr::{Expr, Monomials, Node, Symbol, derivatives};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::names::Names;
use crate::switches::{Level, Readers, growth};
use crate::{Error, Formulas, System, available_memory};

/// About what a node of the derivatives takes, on the way to compiled code.
const BYTES_PER_NODE: f64 = 900.0;
/// The factorial of the next order is too large for a double.
const HIGHEST_ORDER: usize = 170;

/// Names, each with its derivative or its value.
pub type Definitions = Vec<(Symbol, Expr)>;

/// What a system gains. It is then [assembled](Self::assemble).
pub struct Extension {
    /// The original's.
    pub names: Names,
    pub monomials: Monomials,
    pub level: Level,
    /// For each monomial but the first, the names that have such a derivative, each with the name of that. The variables
    /// come first.
    pub blocks: Vec<Vec<(Symbol, Symbol)>>,
    pub equations: Definitions,
    parameters: Definitions,
}

impl Extension {
    /// The state changes in every direction, and so does its seed by 1, if that is a parameter. `name` gives the name of a
    /// derivative, from the original name and the directions.
    pub fn new(
        system: &System,
        seeds: &[Option<Symbol>],
        order: usize,
        name: impl Fn(Symbol, &[usize]) -> Symbol,
    ) -> Result<Self, Error> {
        let names = system.names()?;
        seeds.iter().flatten().try_for_each(|&seed| names.find(seed).map(drop))?;
        let level = Level { variables: names.variables.len(), directions: seeds.len(), order };
        let mut rates: Vec<Expr> = system.equations().iter().map(|(_, rate)| rate.clone()).collect();
        let readers = Readers::new(system, &names);
        check_size(
            system,
            &readers.reach(names.variables.iter().chain(seeds.iter().flatten()).copied()),
            level,
        )?;
        check_nesting(system)?;
        let mut extension = Self {
            monomials: Monomials::new(seeds.len(), order),
            names,
            level,
            blocks: Vec::new(),
            equations: Vec::new(),
            parameters: Vec::new(),
        };
        extension.add_blocks(system, &readers, seeds, name);

        if order > 1 {
            // Each operation that is saved here would have become many.
            rates = simplify(&rates, &extension.names.variables);
        }
        let changes = changes(&extension.blocks);
        let derived = derivatives(&rates, &extension.monomials, &changes, order);
        for (block, rates) in extension.blocks.iter().zip(derived.into_iter().skip(1)) {
            extension.equations.extend(block.iter().map(|pair| pair.1).zip(rates));
        }
        Ok(extension)
    }

    /// Finds the parameters of each block, and their first values.
    fn add_blocks(
        &mut self,
        system: &System,
        readers: &Readers,
        seeds: &[Option<Symbol>],
        name: impl Fn(Symbol, &[usize]) -> Symbol,
    ) {
        let Names { variables, parameters, .. } = &self.names;
        let of_state = readers.reach(variables.iter().copied());
        let of_seeds: Vec<_> = seeds.iter().map(|&seed| readers.reach(seed)).collect();
        for directions in (1..self.monomials.count()).map(|number| self.monomials.get(number)) {
            let varies = |parameter: &&Symbol| {
                let is_reached =
                    || directions.iter().all(|&direction| of_seeds[direction].contains(parameter));
                // A parameter that is just a number has no higher derivatives.
                of_state.contains(parameter)
                    || (is_reached() && (directions.len() == 1 || readers.is_derived(**parameter)))
            };
            let changing = variables.iter().chain(parameters.iter().filter(varies));
            self.blocks.push(changing.map(|&original| (original, name(original, directions))).collect());
        }

        let defined: Vec<_> =
            system.parameters().iter().filter(|(name, _)| readers.is_derived(*name)).collect();
        let rows: FxHashMap<Symbol, usize> = defined.iter().map(|(name, _)| *name).zip(0..).collect();
        let values: Vec<Expr> = defined.iter().map(|(_, value)| value.clone()).collect();
        let derived = derivatives(&values, &self.monomials, &changes(&self.blocks), self.level.order);
        for (number, (block, values)) in (1..).zip(self.blocks.iter().zip(&derived[1..])) {
            for &(original, change) in &block[variables.len()..] {
                let value = rows.get(&original).map_or_else(Expr::default, |&row| values[row].clone());
                let is_seed =
                    matches!(self.monomials.get(number), &[direction] if seeds[direction] == Some(original));
                self.parameters.push((change, if is_seed { value + 1 } else { value }));
            }
        }
    }

    /// The system, followed by the blocks.
    pub fn assemble(&mut self, system: &System) -> System {
        let rates = Formulas::new(system.equations().iter().map(|(_, rate)| rate));
        let has_switches = system.events().iter().any(|event| !event.assignments.is_empty())
            || rates.has_switches()
            || (self.level.order > 1 && may_run_dry(&rates));
        let legend = self.level.parameters(Level::all(system).len()).filter(|_| has_switches);
        let larger =
            self.equations.drain(..).fold(system.clone(), |system, (name, rate)| system.equation(name, rate));
        self.parameters
            .drain(..)
            .chain(legend)
            .fold(larger, |system, (name, value)| system.parameter(name, value))
    }
}

/// Whether a root multiplies a rate. It may come to zero and stay there, which is a kink of the second derivatives.
fn may_run_dry(rates: &Formulas) -> bool {
    let (dag, mut constants) = (&rates.0, Vec::new());
    dag.evaluate(|_| f64::NAN, &mut constants);
    let mut multiplies = vec![false; dag.nodes.len()];
    dag.roots.iter().for_each(|&root| multiplies[root] = true);
    for (at, node) in dag.nodes.iter().enumerate().rev() {
        match *node {
            _ if !multiplies[at] || !constants[at].is_nan() => {}
            Node::Pow(_, exponent) if constants[exponent] < 0.0 => {}
            Node::Pow(_, exponent) if constants[exponent] < 1.0 || constants[exponent].is_nan() => {
                return true;
            }
            Node::Div(numerator, _) => multiplies[numerator] = true,
            _ => node.operands().for_each(|&operand| multiplies[operand] = true),
        }
    }
    false
}

fn changes(blocks: &[Vec<(Symbol, Symbol)>]) -> Vec<Definitions> {
    let block =
        |block: &Vec<(Symbol, Symbol)>| block.iter().map(|&(name, change)| (name, change.into())).collect();
    [Vec::new()].into_iter().chain(blocks.iter().map(block)).collect()
}

/// Only what is `varying` has derivatives. Those of the events are made when they first fire.
fn check_size(system: &System, varying: &FxHashSet<Symbol>, level: Level) -> Result<(), Error> {
    let Level { variables, directions, order } = level;
    if !(1..=HIGHEST_ORDER).contains(&order) {
        let what = "the order of the derivatives".into();
        let expected = format!("from 1 to {HIGHEST_ORDER}, and fit the memory");
        return Err(Error::OutOfRange { what, expected, found: order.to_string() });
    }
    let (dag, [monomials, splits]) = (Formulas::new(system.exprs()).0, Monomials::counts(directions, order));
    let (mut varies, mut nodes, mut forward) = (Vec::with_capacity(dag.nodes.len()), 0.0, splits);
    for node in &dag.nodes {
        let changing = node.operands().filter(|&&operand| varies[operand]).count();
        varies.push(changing > 0 || matches!(node, Node::Symbol(name) if varying.contains(name)));
        nodes += changing as f64;
        forward += match (node, changing) {
            (_, 0) => 0.0,
            (Node::Mul(..), 2) | (Node::Div(..) | Node::Pow(..), _) => splits,
            // Its slope has derivatives too.
            (Node::Call(..), _) => 2.0 * splits,
            _ => monomials,
        };
    }
    let by_jacobian = variables as f64 * (nodes + variables as f64 * monomials) * 2.0;
    let count = if order == 1 { forward.min(by_jacobian) } else { forward } + variables as f64 * monomials;
    let needed = (count * BYTES_PER_NODE) as u64;
    // Where the free memory is not known, a terabyte is still too much.
    let limit = available_memory(needed).unwrap_or(u64::MAX).min(1 << 40);
    if needed > limit { Err(Error::TooLarge { needed, limit }) } else { Ok(()) }
}

/// The derivatives of a larger system jump with it only if it is as it was made.
fn check_nesting(system: &System) -> Result<(), Error> {
    let variables: FxHashSet<_> = system.equations().iter().map(|(name, _)| name.name()).collect();
    match Level::all(system).last() {
        Some(inner) if inner.size() != variables.len() as f64 || variables.contains(growth::INTEGRALS[0]) => {
            let what = "derivatives of a variational system with switches and further equations".into();
            Err(Error::NotDerived { what, advice: "add those to the original, and ask for a higher order" })
        }
        _ => Ok(()),
    }
}
