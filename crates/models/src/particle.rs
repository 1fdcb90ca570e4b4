//! The six variables of a point that moves in space.

use jetstep::{Expr, Symbol, System};

use crate::Vec3;

const COMPONENTS: [&str; 6] = ["x", "y", "z", "vx", "vy", "vz"];

/// The names of a position and a velocity: by default `x`, `y`, `z`, `vx`, `vy` and `vz`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Particle([Symbol; 6]);

impl Default for Particle {
    fn default() -> Self {
        Self(COMPONENTS.map(Symbol::new))
    }
}

impl Particle {
    /// The variables of a named body: `x_Sun` to `vz_Sun` for `Sun`.
    pub fn named(name: &str) -> Self {
        Self(COMPONENTS.map(|component| format!("{component}_{name}").into()))
    }

    /// Its variables, in the order of the state.
    pub fn variables(self) -> [Symbol; 6] {
        self.0
    }

    /// Its position.
    pub fn position(self) -> Vec3 {
        Vec3::new(self.0[0], self.0[1], self.0[2])
    }

    /// Its velocity.
    pub fn velocity(self) -> Vec3 {
        Vec3::new(self.0[3], self.0[4], self.0[5])
    }

    /// Its equations of motion under an acceleration.
    pub fn system(self, acceleration: Vec3) -> System {
        self.equations(acceleration).collect()
    }

    /// The terms that give it a further acceleration, for [`Model::add_terms`](crate::Model::add_terms).
    pub fn terms(self, acceleration: Vec3) -> impl Iterator<Item = (Symbol, Expr)> {
        self.equations(acceleration).skip(3)
    }

    pub(crate) fn equations(self, acceleration: Vec3) -> impl Iterator<Item = (Symbol, Expr)> {
        self.0.into_iter().zip(self.velocity().into_iter().chain(acceleration))
    }
}
