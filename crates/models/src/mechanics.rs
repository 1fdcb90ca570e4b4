//! Equations of motion from a Hamiltonian or a Lagrangian.

use jetstep::{Expr, Symbol, System, directional, gradient, jacobian, time};

use crate::{Error, Model};

/// Hamilton's equations for pairs of a coordinate and its momentum. The state is all coordinates, then all momenta.
///
/// Unless the Hamiltonian uses time, it is the invariant `energy`.
pub fn hamiltonian(
    energy: impl Into<Expr>,
    pairs: impl IntoIterator<Item = (impl Into<Symbol>, impl Into<Symbol>)>,
) -> Model {
    let (energy, [coordinates, momenta]) = (energy.into(), split(pairs));
    let variables = [&coordinates[..], &momenta].concat();
    let slopes = gradient(&energy, &variables);
    let (by_coordinate, by_momentum) = slopes.split_at(coordinates.len());
    let rates = by_momentum.iter().cloned().chain(by_coordinate.iter().map(|slope| -slope));
    model(variables.into_iter().zip(rates).collect(), &energy.clone(), energy)
}

/// Lagrange's equations for pairs of a coordinate and its velocity. The state is all coordinates, then all velocities.
///
/// `forces` are further generalised forces, such as friction, each with its coordinate. Unless the Lagrangian uses time,
/// `Σ v ∂L/∂v - L` is the invariant `energy`, whose drift is their work.
///
/// The accelerations are solved for in a fixed order, which suits any positive definite matrix of masses. A jump in
/// the Lagrangian gives no impulse; write that as an event.
pub fn lagrangian(
    lagrangian: impl Into<Expr>,
    pairs: impl IntoIterator<Item = (impl Into<Symbol>, impl Into<Symbol>)>,
    forces: &[(Symbol, Expr)],
) -> Result<Model, Error> {
    let (lagrangian, [coordinates, velocities]) = (lagrangian.into(), split(pairs));
    let [mut pulls, momenta] = [&coordinates, &velocities].map(|names| gradient(&lagrangian, names));
    for (name, force) in forces {
        let row = coordinates.iter().position(|coordinate| coordinate == name);
        pulls[row.ok_or_else(|| Error::UnknownCoordinate { name: name.name().into() })?] += force;
    }
    // d/dt ∂L/∂v is the masses times the accelerations, and this.
    let mut motion: Vec<_> = coordinates.iter().zip(&velocities).map(|(&q, &v)| (q, v.into())).collect();
    let drifts = directional(&momenta, &[&motion[..], &[(time(), 1.into())]].concat());
    let mut rows = jacobian(&momenta, &velocities);
    for ((row, pull), drift) in rows.iter_mut().zip(pulls).zip(drifts) {
        row.push(minus(&pull, drift));
    }
    let accelerations =
        solve(rows).map_err(|row| Error::Massless { velocity: velocities[row].name().into() })?;
    motion.extend(velocities.iter().copied().zip(accelerations));
    let energy = velocities.iter().zip(momenta).map(|(v, momentum)| v * momentum).sum::<Expr>() - &lagrangian;
    Ok(model(motion.into_iter().collect(), &lagrangian, energy))
}

fn split(pairs: impl IntoIterator<Item = (impl Into<Symbol>, impl Into<Symbol>)>) -> [Vec<Symbol>; 2] {
    pairs.into_iter().map(|(q, p)| (q.into(), p.into())).collect::<(Vec<_>, Vec<_>)>().into()
}

/// The energy is conserved unless the function that gave the equations uses time.
fn model(system: System, function: &Expr, energy: Expr) -> Model {
    match function.symbols().contains(&time()) {
        true => Model { system, invariants: Vec::new() },
        false => Model::conserving(system, "energy", energy),
    }
}

/// Gaussian elimination on rows that end with their right-hand sides. Fails with a column that has no pivot.
fn solve(mut rows: Vec<Vec<Expr>>) -> Result<Vec<Expr>, usize> {
    let size = rows.len();
    for column in 0..size {
        let pivot =
            (column..size).find(|&row| rows[row][column].eval::<f64>(&[]) != Ok(0.0)).ok_or(column)?;
        rows.swap(column, pivot);
        let (upper, lower) = rows.split_at_mut(column + 1);
        for row in lower.iter_mut().filter(|row| !row[column].is_zero()) {
            let factor = &row[column] / &upper[column][column];
            for (entry, above) in
                row.iter_mut().zip(&upper[column]).skip(column + 1).filter(|pair| !pair.1.is_zero())
            {
                *entry = minus(entry, &factor * above);
            }
        }
    }
    let mut solution = vec![Expr::default(); size];
    for (column, row) in rows.iter().enumerate().rev() {
        let known = (column + 1..size)
            .filter(|&other| !row[other].is_zero())
            .map(|other| &row[other] * &solution[other]);
        solution[column] = minus(&row[size], known.sum()) / &row[column];
    }
    Ok(solution)
}

fn minus(a: &Expr, b: Expr) -> Expr {
    match (a.is_zero(), b.is_zero()) {
        (_, true) => a.clone(),
        (true, false) => -b,
        (false, false) => a - b,
    }
}
