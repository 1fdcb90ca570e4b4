//! Sets up the four giant planets from rough orbital elements, integrates them for 10,000 years, and prints how their
//! orbits have changed. Units are solar masses, au and years.

use std::error::Error;
use std::f64::consts::TAU;

use jetstep::Integrator;
use jetstep_models::{Elements, from_jacobi_elements, n_body, to_jacobi_elements};

const G: f64 = TAU * TAU;
const NAMES: [&str; 5] = ["Sun", "Jupiter", "Saturn", "Uranus", "Neptune"];
const MASSES: [f64; 5] = [1.0, 9.548e-4, 2.858e-4, 4.366e-5, 5.151e-5];
/// The semi-major axis, eccentricity, inclination, node, argument of periapsis and true anomaly.
const ORBITS: [[f64; 6]; 4] = [
    [5.203, 0.048, 0.023, 1.75, -1.50, 0.38],
    [9.555, 0.054, 0.043, 1.98, -0.37, -0.82],
    [19.19, 0.047, 0.013, 1.29, 1.69, 2.54],
    [30.07, 0.009, 0.031, 2.30, -1.52, -1.76],
];

pub(crate) fn main() -> Result<(), Box<dyn Error>> {
    let model = n_body(G, NAMES.into_iter().zip(MASSES))?;
    let start = from_jacobi_elements(G, &MASSES, &ORBITS.map(Elements::from))?;
    let mut planets = Integrator::builder(model.system.clone()).state(start.clone()).build()?;
    planets.propagate_until(10_000.0)?;

    for (name, orbit) in NAMES[1..].iter().zip(to_jacobi_elements(G, &MASSES, planets.state())?) {
        println!("{name:8} a = {:6.3} au, e = {:.4}", orbit.semi_major_axis, orbit.eccentricity);
    }
    let energy = model.invariant("energy").ok_or("the model has no energy")?;
    let energy = |state: &[f64]| {
        energy.eval(&planets.variables().iter().copied().zip(state.iter().copied()).collect::<Vec<_>>())
    };
    let drift = energy(planets.state())? / energy(&start)? - 1.0;
    println!("the energy has drifted by {drift:.1e} in {} steps", planets.steps());
    assert!(drift.abs() < 1e-13);
    Ok(())
}
