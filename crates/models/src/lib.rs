//! Ready equations for jetstep: N bodies, mascons, perturbed orbits, and orbital elements.
//!
//! Every input is an expression: a number, an exact decimal or a parameter. A model is therefore exact in every
//! precision, and is compiled like any equations that you write yourself.
//!
//! ```
//! use jetstep::Integrator;
//! use jetstep_models::n_body;
//!
//! let model = n_body(1, [("star", 1.0), ("comet", 0.0)])?;
//! let state = [[0.0; 6], [1.0, 0.0, 0.0, 0.0, 1.0, 0.0]].concat();
//! let mut orbit = Integrator::builder(model.system).state(state).build()?;
//! orbit.propagate_until(std::f64::consts::PI)?;
//! assert!((orbit.get("x_comet")? + 1.0).abs() < 1e-14);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

pub mod acceleration;
mod error;
mod fields;
mod mechanics;
mod model;
mod n_body;
mod orbit;
mod particle;
mod vector;

pub use error::Error;
pub use fields::{mascons, restricted_three_body, two_body};
pub use mechanics::{hamiltonian, lagrangian};
pub use model::Model;
pub use n_body::n_body;
pub use orbit::{Elements, from_jacobi_elements, kepler_position, mean_anomaly, to_jacobi_elements};
pub use particle::Particle;
pub use vector::Vec3;
