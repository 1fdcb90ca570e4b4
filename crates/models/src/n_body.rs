//! Bodies that attract one another by Newton's law.

use std::collections::HashSet;

use jetstep::{Expr, available_memory, sqrt};

use crate::{Error, Model, Particle, Vec3};

/// About what a pair of bodies takes on the way from expressions to compiled code.
const BYTES_PER_PAIR: u64 = 8_000;

/// The gravitational N-body problem for pairs of a name and a mass, with the invariant `energy`.
///
/// Each body has the six variables of [`Particle::named`], in the order given. A body whose mass is the number 0 is
/// attracted but does not attract, so its cost grows only with the number of massive bodies.
pub fn n_body(
    gravitational_constant: impl Into<Expr>,
    bodies: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Expr>)>,
) -> Result<Model, Error> {
    let (names, masses): (Vec<_>, Vec<Expr>) =
        bodies.into_iter().map(|(name, mass)| (name, mass.into())).unzip();
    let massive: Vec<usize> = (0..masses.len()).filter(|&body| !masses[body].is_zero()).collect();
    check_names(&names)?;
    check_size(masses.len(), massive.len())?;

    let g = gravitational_constant.into();
    let particles: Vec<_> = names.iter().map(|name| Particle::named(name.as_ref())).collect();
    let positions: Vec<_> = particles.iter().map(|particle| particle.position()).collect();
    // What each body does to the second of a pair, and to the first.
    let pulls: Vec<_> = masses.iter().map(|mass| &g * mass).map(|pull| (-&pull, pull)).collect();
    let (mut accelerations, mut energy) = (vec![Vec::new(); masses.len()], Vec::new());
    for &i in &massive {
        energy.push(&masses[i] * particles[i].velocity().norm_squared() / 2);
        for j in (0..masses.len()).filter(|&j| j > i || masses[j].is_zero()) {
            let separation = &positions[j] - &positions[i];
            let squared = separation.norm_squared();
            let field = separation * squared.pow(-1.5);
            accelerations[j].push(&field * &pulls[i].0);
            if !masses[j].is_zero() {
                accelerations[i].push(field * &pulls[j].1);
                energy.push(&pulls[i].0 * &masses[j] / sqrt(squared));
            }
        }
    }
    let totals = accelerations.into_iter().map(|terms| terms.into_iter().sum::<Vec3>());
    let system =
        particles.iter().zip(totals).flat_map(|(particle, total)| particle.equations(total)).collect();
    Ok(Model::conserving(system, "energy", energy.into_iter().sum()))
}

fn check_names(names: &[impl AsRef<str>]) -> Result<(), Error> {
    let mut seen = HashSet::new();
    match names.iter().map(AsRef::as_ref).find(|&name| !seen.insert(name)) {
        Some(name) => Err(Error::DuplicateBody { name: name.into() }),
        None if names.is_empty() => Err(Error::Empty { what: "body" }),
        None => Ok(()),
    }
}

fn check_size(bodies: usize, massive: usize) -> Result<(), Error> {
    let (heavy, light) = (massive as u64, (bodies - massive) as u64);
    let pairs = heavy.saturating_mul(heavy.saturating_sub(1) + 2 * light) / 2;
    let needed = pairs.saturating_mul(BYTES_PER_PAIR);
    match available_memory(needed) {
        Some(available) if needed > available => Err(Error::TooLarge { bodies, needed, available }),
        _ => Ok(()),
    }
}
