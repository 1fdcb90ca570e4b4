//! Jacobi elements: each body orbits the centre of mass of those before it.

use std::array;

use jetstep::Real;

use super::Elements;
use crate::Error;

/// The Jacobi elements of every body but the first, from a state of [`n_body`](crate::n_body).
///
/// The `mu` of each orbit is G times the mass of its body and of all those before it.
pub fn to_jacobi_elements<T: Real>(
    gravitational_constant: T,
    masses: &[T],
    state: &[T],
) -> Result<Vec<Elements<T>>, Error> {
    let mut interior = central_mass(masses)?;
    Error::require_length("the state", 6 * masses.len(), state.len())?;
    let bodies = state.as_chunks::<6>().0;
    let mut centre = bodies[0];
    let orbit = |(&mass, &body): (&T, &[T; 6])| {
        let relative = shifted(body, -T::ONE, centre);
        interior += mass;
        centre = shifted(centre, mass / interior, relative);
        Elements::from_state(gravitational_constant * interior, relative)
    };
    masses.iter().zip(bodies).skip(1).map(orbit).collect()
}

/// The state of [`n_body`](crate::n_body), with the centre of mass at rest at the origin, from the Jacobi elements of
/// every body but the first.
pub fn from_jacobi_elements<T: Real>(
    gravitational_constant: T,
    masses: &[T],
    orbits: &[Elements<T>],
) -> Result<Vec<T>, Error> {
    let mut interior = central_mass(masses)?;
    Error::require_length("the list of orbits", masses.len() - 1, orbits.len())?;
    let mut centre = [T::ZERO; 6];
    let mut bodies = vec![centre];
    for (&mass, orbit) in masses[1..].iter().zip(orbits) {
        interior += mass;
        let relative = orbit.to_state(gravitational_constant * interior)?;
        bodies.push(shifted(centre, T::ONE, relative));
        centre = shifted(centre, mass / interior, relative);
    }
    Ok(bodies.into_iter().flat_map(|body| shifted(body, -T::ONE, centre)).collect())
}

/// The first mass, once all are checked.
fn central_mass<T: Real>(masses: &[T]) -> Result<T, Error> {
    let &first = masses.first().ok_or(Error::Empty { what: "body" })?;
    Error::require_positive("the first mass", first)?;
    for &mass in masses {
        Error::require(mass >= T::ZERO && mass.is_finite(), "each mass", "finite and at least 0", mass)?;
    }
    Ok(first)
}

fn shifted<T: Real>(state: [T; 6], factor: T, shift: [T; 6]) -> [T; 6] {
    array::from_fn(|k| state[k] + factor * shift[k])
}
