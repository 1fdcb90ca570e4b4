//! The two ready models.

mod earth_orbit;
mod small_body;

use jetstep::{Expr, Symbol, System, time};
use jetstep_models::{Model, Particle, Vec3};

use crate::ephemeris::velocity_of;
use crate::guard::no_force;
use crate::{Body, Span};
pub use earth_orbit::EarthOrbit;
pub use small_body::SmallBody;

/// The equations of a ready model, whose variables are `x`, `y`, `z`, `vx`, `vy` and `vz`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Orbit {
    /// The equations, ready for [`Integrator::builder`](jetstep::Integrator::builder).
    pub system: System,
    /// Named expressions of the state and of `t`, for events, outputs and further forces.
    pub quantities: Vec<(String, Expr)>,
    /// For each file that was not given, a sentence on what that costs in accuracy.
    pub approximations: Vec<String>,
}

/// The quantities that say where a satellite is, and those of `drag` and of `sunlight`.
const PLACE: [&str; 6] = ["altitude", "latitude", "longitude", "x_fixed", "y_fixed", "z_fixed"];
const DENSITY: &str = "density";
const SHADOW: [&str; 3] = ["lit_share", "penumbra", "umbra"];

impl Orbit {
    /// The name of every quantity that a model may have.
    #[doc(hidden)]
    pub fn possible_quantities() -> impl Iterator<Item = Symbol> {
        let states = Body::named().flat_map(|body| Particle::named(&body.to_string()).variables());
        PLACE.into_iter().chain([DENSITY]).chain(SHADOW).map(Symbol::new).chain(states)
    }

    /// The quantity of this name.
    pub fn quantity(&self, name: &str) -> Option<&Expr> {
        self.quantities.iter().find(|(known, _)| known == name).map(|(_, quantity)| quantity)
    }

    /// Adds an acceleration of your own.
    pub fn accelerated(self, acceleration: Vec3) -> Result<Self, jetstep_models::Error> {
        let mut model = Model::default();
        model.system = self.system;
        Ok(Self { system: model.add_terms(Particle::default().terms(acceleration))?.system, ..self })
    }
}

/// No force within the span, and a failure beyond it.
fn within(span: &Span) -> Vec3 {
    // The ends may be rounded to single precision.
    let [from, until] = span.ends;
    let margin = 1e-6 * (1.0 + from.abs().max(until.abs()));
    let beyond = format!("the model was made for t from {from} to {until}; make it again for a longer span");
    no_force((time() - (from - margin)) * (until + margin - time()), &beyond)
}

/// The quantities `x_Sun` to `vz_Sun` of a body.
fn state_of(body: Body, position: &Vec3) -> impl Iterator<Item = (String, Expr)> + use<> {
    let names = Particle::named(&body.to_string()).variables().map(|name: Symbol| name.name().into());
    names.into_iter().zip(position.clone().into_iter().chain(velocity_of(position)))
}
