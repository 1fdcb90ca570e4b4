//! MEGNO, the mean exponential growth of nearby orbits, as plain equations.
//!
//! A tangent vector grows at the rate ρ = δ·δ'/δ·δ. With s the time since the start, MEGNO is Y = (2/s) ∫ ρ s ds, and
//! the indicator is its mean over s. The vector's equation has that growth taken out, so its length stays 1.

use jetstep_expr::{Expr, abs, branch, symbols};
use jetstep_real::Real;

use super::extension::Extension;
use super::tangents::scattered;
use crate::switches::growth::{INTEGRALS, normalise};
use crate::{Builder, Error, System, Trajectory};

/// At the start Y is 0/0, but it equals ∫ ρ ds to first order. Both are less than twice the root of s ∫ ρ² ds, which
/// has no unit and only grows. Until that product reaches this bound, one stands in for the other.
const ONSET: f64 = 1e-16;

/// A system together with its MEGNO, whose mean tends to 2 on a quasi-periodic orbit, to 0 on a harmonic one, and
/// grows as half the Lyapunov exponent times the time on a chaotic one.
///
/// It needs no attention between steps, so it runs in batches and ensembles like any system.
///
/// ```
/// use jetstep::{Megno, System, sin, symbols};
///
/// let [x, v] = symbols(["x", "v"]);
/// let megno = Megno::new(&System::new().equation(x, v).equation(v, -sin(x)))?;
/// let mut pendulum = megno.builder(&[2.0_f64, 0.0])?.build()?;
/// pendulum.propagate_until(2000.0)?;
/// assert!((megno.mean(&pendulum)? - 2.0).abs() < 0.1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Megno {
    system: System,
    /// How many variables the original has.
    size: usize,
}

impl Megno {
    /// Adds one tangent vector and five integrals.
    pub fn new(system: &System) -> Result<Self, Error> {
        let mut extension = Extension::new(system, &[None], 1, |name, _| format!("δ{name}").into())?;
        let size = system.equations().len();
        if let Some((name, _)) = extension.blocks[0].get(size) {
            return Err(Error::HiddenState { name: name.name().into() });
        }
        normalise(&mut extension.equations);
        let [elapsed, growth, activity, moment, integral] = symbols(INTEGRALS);
        extension
            .equations
            .push((integral, branch(elapsed * activity - ONSET, 2 * moment / elapsed, growth)));
        Ok(Self { system: extension.assemble(system), size })
    }

    /// The larger system. It begins with the original's variables, parameters and events.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// The larger system's initial state, from the original's. The tangent vector points in no special direction, and
    /// is the same every time.
    pub fn initial_state<T: Real>(&self, state: &[T]) -> Result<Vec<T>, Error> {
        Error::check_length("the initial state", self.size, state.len())?;
        Ok([state, &scattered(1, self.size)[0], &[T::ZERO; INTEGRALS.len()]].concat())
    }

    /// A builder of the larger system, from the original's initial state.
    pub fn builder<T: Real>(&self, state: &[T]) -> Result<Builder<T>, Error> {
        Ok(Builder::new(self.system.clone()).state(self.initial_state(state)?))
    }

    /// The mean MEGNO since the start, where it is 0.
    pub fn mean<T: Real>(&self, trajectory: &Trajectory<T>) -> Result<T, Error> {
        let [elapsed, .., integral] = INTEGRALS;
        Ok(per_time(trajectory.get(integral)?, trajectory.get(elapsed)?))
    }

    /// The mean MEGNO as an expression of the larger system's state, for outputs and events.
    pub fn mean_expr(&self) -> Expr {
        let [elapsed, .., integral] = symbols(INTEGRALS);
        branch(abs(elapsed), integral / elapsed, 0)
    }

    /// The tangent vector's mean rate of growth since the start, which tends to the largest Lyapunov exponent.
    pub fn lyapunov_exponent<T: Real>(&self, trajectory: &Trajectory<T>) -> Result<T, Error> {
        let [elapsed, growth, ..] = INTEGRALS;
        Ok(per_time(trajectory.get(growth)?, trajectory.get(elapsed)?.abs()))
    }
}

fn per_time<T: Real>(integral: T, elapsed: T) -> T {
    if elapsed == T::ZERO { T::ZERO } else { integral / elapsed }
}
