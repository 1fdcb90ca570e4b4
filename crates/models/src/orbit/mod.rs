//! Orbital elements, as numbers. The conversions evaluate the same formulas that users get as expressions.

mod formulas;
mod jacobi;

use std::sync::LazyLock;

use jetstep::{Expr, Formulas, Real, Symbol, kep_e, symbols};

pub use formulas::{kepler_position, mean_anomaly};
pub use jacobi::{from_jacobi_elements, to_jacobi_elements};

use crate::{Error, Vec3};

/// An eccentricity or a tilt of no more than this many roundings has no direction.
const ROUNDINGS: f64 = 16.0;

/// The classical elements of an ellipse or a hyperbola, as numbers or as expressions. Angles are in radians.
///
/// ```
/// use jetstep_models::Elements;
///
/// let orbit = Elements { semi_major_axis: 2.0, eccentricity: 0.5, ..Elements::default() };
/// let [x, ..] = orbit.with_mean_anomaly(std::f64::consts::PI)?.to_state(1.0)?;
/// assert!((x + 3.0).abs() < 1e-15);
/// # Ok::<(), jetstep_models::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Elements<T = f64> {
    /// Negative for a hyperbola.
    pub semi_major_axis: T,
    /// Below 1 for an ellipse, above 1 for a hyperbola.
    pub eccentricity: T,
    /// The tilt against the xy plane.
    pub inclination: T,
    /// The longitude of the ascending node, from the x axis.
    pub ascending_node: T,
    /// The angle from the ascending node to the periapsis.
    pub argument_of_periapsis: T,
    /// The angle from the periapsis to the body.
    pub true_anomaly: T,
}

impl<T> From<[T; 6]> for Elements<T> {
    fn from(elements: [T; 6]) -> Self {
        let [semi_major_axis, eccentricity, inclination, ascending_node, argument_of_periapsis, true_anomaly] =
            elements;
        Self {
            semi_major_axis,
            eccentricity,
            inclination,
            ascending_node,
            argument_of_periapsis,
            true_anomaly,
        }
    }
}

impl<T> Elements<T> {
    /// The elements in the order of their fields.
    pub fn into_array(self) -> [T; 6] {
        [
            self.semi_major_axis,
            self.eccentricity,
            self.inclination,
            self.ascending_node,
            self.argument_of_periapsis,
            self.true_anomaly,
        ]
    }
}

impl<T: Real> Elements<T> {
    /// The osculating orbit of a relative position and velocity, where `mu` is G times the sum of the masses.
    ///
    /// The inclination lies in [0, π] and the other angles in (-π, π]. An equatorial orbit has its node on the x axis,
    /// and a circular one has its periapsis at the node.
    pub fn from_state(mu: T, state: [T; 6]) -> Result<Self, Error> {
        static ELEMENTS: LazyLock<Formula<8, 6>> = LazyLock::new(|| {
            Formula::new(
                ["mu", "tiny", "x", "y", "z", "vx", "vy", "vz"],
                |[mu, tiny, x, y, z, vx, vy, vz]| {
                    formulas::elements(&mu, &Vec3 { x, y, z }, &Vec3::new(vx, vy, vz), &tiny).into_array()
                },
            )
        });
        Error::require_positive("mu", mu)?;
        Error::require_finite("the state", &state)?;
        let [x, y, z, vx, vy, vz] = state;
        if y * vz == z * vy && z * vx == x * vz && x * vy == y * vx {
            return Err(Error::Radial);
        }
        let orbit = Self::from(ELEMENTS.at([mu, T::from_f64(ROUNDINGS) * T::EPSILON, x, y, z, vx, vy, vz]));
        if (orbit.eccentricity - T::ONE).abs() <= T::from_f64(ROUNDINGS) * T::EPSILON {
            return Err(Error::Parabolic);
        }
        orbit.check().map(|()| orbit)
    }

    /// The relative position and velocity, where `mu` is G times the sum of the masses.
    pub fn to_state(&self, mu: T) -> Result<[T; 6], Error> {
        static STATE: LazyLock<Formula<7, 6>> = LazyLock::new(|| {
            Formula::new(["mu", "a", "e", "i", "Ω", "ω", "ν"], |[mu, elements @ ..]| {
                let (r, v) = formulas::state(&mu, &elements.into());
                [r.x, r.y, r.z, v.x, v.y, v.z]
            })
        });
        Error::require_positive("mu", mu)?;
        self.check()?;
        let [a, e, i, node, periapsis, anomaly] = self.into_array();
        let state = STATE.at([mu, a, e, i, node, periapsis, anomaly]);
        Error::require_finite("the state", &state).map(|()| state)
    }

    /// The mean anomaly; for an ellipse, in (-π, π].
    pub fn mean_anomaly(&self) -> Result<T, Error> {
        static MEAN: LazyLock<Formula<2, 1>> =
            LazyLock::new(|| Formula::new(["e", "ν"], |[e, anomaly]| [mean_anomaly(e, anomaly)]));
        self.check().map(|()| MEAN.at([self.eccentricity, self.true_anomaly])[0])
    }

    /// The same orbit, with the body where it has this mean anomaly.
    pub fn with_mean_anomaly(self, mean: T) -> Result<Self, Error> {
        static ECCENTRIC: LazyLock<Formula<2, 1>> =
            LazyLock::new(|| Formula::new(["e", "M"], |[e, mean]| [kep_e(e, mean)]));
        Self { true_anomaly: T::ZERO, ..self }.check()?;
        Error::require_finite("the mean anomaly", &[mean])?;
        let (e, two) = (self.eccentricity, T::from_f64(2.0));
        let tangent = if e < T::ONE {
            (ECCENTRIC.at([e, mean])[0] / two).tan()
        } else {
            (hyperbolic_anomaly(e, mean) / two).tanh()
        };
        let stretch = ((T::ONE + e) / (T::ONE - e).abs()).sqrt();
        Ok(Self { true_anomaly: two * (stretch * tangent).atan(), ..self })
    }

    fn check(&self) -> Result<(), Error> {
        let (a, e, anomaly) = (self.semi_major_axis, self.eccentricity, self.true_anomaly);
        Error::require_finite("each element", &self.into_array())?;
        Error::require(e >= T::ZERO, "the eccentricity", "at least 0", e)?;
        if e == T::ONE {
            return Err(Error::Parabolic);
        }
        let signs = "positive for an ellipse and negative for a hyperbola";
        Error::require(a * (T::ONE - e) > T::ZERO, "the semi-major axis", signs, a)?;
        Error::require(e * anomaly.cos() > -T::ONE, "the true anomaly", "between the asymptotes", anomaly)
    }
}

/// Solves `e sinh(H) - H = M`. It is convex for H > 0, so Newton's method falls steadily from an upper bound.
fn hyperbolic_anomaly<T: Real>(e: T, mean: T) -> T {
    let m = mean.abs();
    let bound = (m / (e - T::ONE)).min(m.cbrt() * T::from_f64(2.0));
    let newton = |&h: &T| Some(h - (e * h.sinh() - h - m) / (e * h.cosh() - T::ONE)).filter(|&next| next < h);
    let iterates = std::iter::successors(Some(((m + bound) / e).asinh()), newton);
    iterates.take(64).last().unwrap_or(bound).copysign(mean)
}

/// `M` expressions of `N` inputs, flattened once to be evaluated in any precision.
struct Formula<const N: usize, const M: usize> {
    inputs: [Symbol; N],
    outputs: Formulas,
}

impl<const N: usize, const M: usize> Formula<N, M> {
    fn new(inputs: [&str; N], outputs: impl FnOnce([Expr; N]) -> [Expr; M]) -> Self {
        let inputs = symbols(inputs);
        Self { inputs, outputs: Formulas::new(&outputs(inputs.map(Expr::from))) }
    }

    fn at<T: Real>(&self, inputs: [T; N]) -> [T; M] {
        let input = |name| self.inputs.iter().position(|&known| known == name).map_or(T::NAN, |k| inputs[k]);
        let values = self.outputs.eval(input);
        std::array::from_fn(|output| values[output])
    }
}
