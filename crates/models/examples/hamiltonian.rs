//! Derives the Hénon-Heiles equations from their Hamiltonian, and tells a regular orbit from a chaotic one by MEGNO.

use std::error::Error;

use jetstep::{Megno, symbols};
use jetstep_models::hamiltonian;

pub(crate) fn main() -> Result<(), Box<dyn Error>> {
    let [x, y, px, py] = symbols(["x", "y", "px", "py"]);
    let energy = (px.pow(2) + py.pow(2) + x.pow(2) + y.pow(2)) / 2 + x.pow(2) * y - y.pow(3) / 3;
    let model = hamiltonian(&energy, [(x, px), (y, py)]);
    for (variable, rate) in model.system.equations() {
        println!("{variable}' = {rate}");
    }

    let megno = Megno::new(&model.system)?;
    for (height, chaotic) in [(0.1, false), (-0.25, true)] {
        // Both orbits have an energy of 1/8.
        let potential: f64 = energy.eval(&[(x, 0.0), (y, height), (px, 0.0), (py, 0.0)])?;
        let mut orbit = megno.builder(&[0.0, height, (0.25 - 2.0 * potential).sqrt(), 0.0])?.build()?;
        orbit.propagate_until(3000.0)?;
        let mean = megno.mean(&orbit)?;
        println!("from y = {height:5}, MEGNO is {mean:.2}");
        assert_eq!(mean > 3.0, chaotic);
    }
    Ok(())
}
