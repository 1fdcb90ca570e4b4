//! Accelerations of a satellite. They are vectors, so they add to one another and to your own.
//!
//! ```
//! use jetstep_models::acceleration::{point_mass, zonal_harmonics};
//! use jetstep_models::Particle;
//!
//! let satellite = Particle::default();
//! let (r, v) = (satellite.position(), satellite.velocity());
//! let thrust = 1e-7 * &v / v.norm();
//! let gravity = point_mass(398600.4418, &r) + zonal_harmonics(398600.4418, 6378.137, [1.08263e-3], &r);
//! let system = satellite.system(gravity + thrust);
//! assert_eq!(system.equations().len(), 6);
//! ```

use jetstep::{Expr, exp};

use crate::Vec3;

/// The pull of a point mass at the origin, where `mu` is G times its mass.
pub fn point_mass(mu: impl Into<Expr>, position: &Vec3) -> Vec3 {
    position.inverse_square() * -mu.into()
}

/// What the coefficients J2, J3 and so on add to the pull of a body whose axis is z. They are not normalised.
pub fn zonal_harmonics(
    mu: impl Into<Expr>,
    radius: impl Into<Expr>,
    coefficients: impl IntoIterator<Item = impl Into<Expr>>,
    position: &Vec3,
) -> Vec3 {
    let closeness = position.norm_squared().pow(-0.5);
    let (sine, ratio) = (&position.z * &closeness, radius.into() * &closeness);
    // The term of degree n is J (R/r)^n times P'(n + 1) outward and -P'(n) along z, where P' are the slopes of
    // Legendre's polynomials. Nothing is divided by the cosine of the latitude, so the poles are ordinary points.
    let (mut previous, mut slope, mut power) = (Expr::from(1), 3 * &sine, ratio.clone());
    let (mut outward, mut axial) = (Vec::new(), Vec::new());
    for (coefficient, n) in coefficients.into_iter().zip(2_i32..) {
        let next = ((2 * n + 1) * &sine * &slope - (n + 1) * previous) / n;
        power *= &ratio;
        let weight = coefficient.into() * &power;
        outward.push(&weight * &next);
        axial.push(weight * &slope);
        (previous, slope) = (slope, next);
    }
    let [outward, axial] = [outward, axial].map(|terms| terms.into_iter().sum::<Expr>());
    let strength = mu.into() * closeness.pow(2);
    position * (&strength * closeness * outward) - Vec3::new(0, 0, strength * axial)
}

/// The density of an atmosphere that has `density` at the distance `radius` from the origin, and thins by a factor
/// of e in each `scale_height`.
pub fn exponential_density(
    density: impl Into<Expr>,
    radius: impl Into<Expr>,
    scale_height: impl Into<Expr>,
    position: &Vec3,
) -> Expr {
    density.into() * exp((radius.into() - position.norm()) / scale_height)
}

/// Drag on a body that moves through the air at `velocity`. `area_per_mass` includes the drag coefficient.
///
/// In air that turns with the planet, the velocity is `v - spin.cross(&r)`.
pub fn drag(area_per_mass: impl Into<Expr>, density: impl Into<Expr>, velocity: &Vec3) -> Vec3 {
    velocity * (-area_per_mass.into() / 2 * density * velocity.norm())
}

/// The push of light from `source`, with no shadow. `strength` is the acceleration times the distance squared.
pub fn radiation_pressure(strength: impl Into<Expr>, source: &Vec3, position: &Vec3) -> Vec3 {
    (position - source).inverse_square() * strength
}

/// The pull of a third body, less its pull on the central one. [`kepler_position`](crate::kepler_position) puts it
/// on a Kepler orbit.
pub fn third_body(mu: impl Into<Expr>, body: &Vec3, position: &Vec3) -> Vec3 {
    ((body - position).inverse_square() - body.inverse_square()) * mu
}
