//! A particle in a gravitational field that is fixed, or that turns at a steady rate.

use jetstep::{Expr, System, sqrt};

use crate::acceleration::point_mass;
use crate::{Error, Model, Particle, Vec3};

/// The two-body problem in relative coordinates, where `mu` is G times the sum of the masses.
///
/// The variables are those of the default [`Particle`]. The invariants are `energy` and `angular_momentum`, the
/// length of that vector, both for a unit of mass.
pub fn two_body(mu: impl Into<Expr>) -> Model {
    let (mu, particle) = (mu.into(), Particle::default());
    let (r, v) = (particle.position(), particle.velocity());
    let system = particle.system(point_mass(&mu, &r));
    let mut model = Model::conserving(system, "energy", v.norm_squared() / 2 - mu / r.norm());
    model.invariants.push(("angular_momentum".into(), r.cross(&v).norm()));
    model
}

/// The circular restricted three-body problem in the rotating frame, with the invariant `jacobi`.
///
/// The primaries have masses `1 - mu` and `mu`, and stand at x = `-mu` and x = `1 - mu`. The Jacobi constant is
/// `x² + y² + 2(1 - mu)/r1 + 2 mu/r2 - v²`.
pub fn restricted_three_body(mu: impl Into<Expr>) -> Model {
    let mu = mu.into();
    let primaries = [(Vec3::new(-&mu, 0, 0), 1 - &mu), (Vec3::new(1 - &mu, 0, 0), mu)];
    let (system, energy) = rotating_field(&Vec3::new(0, 0, 1), primaries);
    Model::conserving(system, "jacobi", -2 * energy)
}

/// A particle near a body made of point masses, in the frame that turns with the body at the angular velocity `spin`.
///
/// Each mascon is a position and a mass. The variables are those of the default [`Particle`]. The invariant `energy`
/// is the Jacobi integral `v²/2 - |spin × r|²/2 - Σ G m/d`.
pub fn mascons(
    gravitational_constant: impl Into<Expr>,
    spin: impl Into<Vec3>,
    mascons: impl IntoIterator<Item = (impl Into<Vec3>, impl Into<Expr>)>,
) -> Result<Model, Error> {
    let g = gravitational_constant.into();
    let mut sources = mascons.into_iter().map(|(position, mass)| (position.into(), &g * mass)).peekable();
    sources.peek().ok_or(Error::Empty { what: "mascon" })?;
    let (system, energy) = rotating_field(&spin.into(), sources);
    Ok(Model::conserving(system, "energy", energy))
}

/// The equations and the energy among point masses, each given as a position and G times its mass.
fn rotating_field(spin: &Vec3, sources: impl IntoIterator<Item = (Vec3, Expr)>) -> (System, Expr) {
    let particle = Particle::default();
    let (r, v) = (particle.position(), particle.velocity());
    let source = |(position, mu): (Vec3, Expr)| {
        let offset = &r - position;
        let squared = offset.norm_squared();
        (offset * (&mu * squared.pow(-1.5)), mu / sqrt(squared))
    };
    let (pulls, potentials): (Vec<_>, Vec<_>) = sources.into_iter().map(source).unzip();
    let carried = spin.cross(&r);
    let acceleration = -pulls.into_iter().sum::<Vec3>() - spin.cross(&(2 * &v + &carried));
    let energy = (v.norm_squared() - carried.norm_squared()) / 2 - potentials.into_iter().sum::<Expr>();
    (particle.system(acceleration), energy)
}
