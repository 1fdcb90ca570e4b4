//! Corrects a guess into a periodic halo orbit about the Earth-Moon L1 point, and finds how unstable it is.
//!
//! The orbit leaves the xz plane at right angles. By symmetry, it is periodic if it next meets that plane at right
//! angles too. Newton's method gets there with the transition matrix.

use std::error::Error;

use jetstep::{Direction, Event, Integrator, Variations};
use jetstep_models::{Particle, restricted_three_body};

const MU: f64 = 0.012_150_585_609_624_04;
const HEIGHT: f64 = 0.0224;

pub(crate) fn main() -> Result<(), Box<dyn Error>> {
    let [_, y, _, vx, _, vz] = Particle::default().variables();
    let model = restricted_three_body(MU).event(Event::new("plane", y).direction(Direction::Down).stop());
    let variations = Variations::of_state(&model.system)?;
    let mut run = variations.builder(&[0.0; 6])?.build()?;
    let half_orbit = |run: &mut Integrator, x0: f64, vy0: f64| -> Result<(), Box<dyn Error>> {
        variations.restart(run, 0.0, &[x0, 0.0, HEIGHT, 0.0, vy0, 0.0], &[])?;
        run.propagate_until(10.0)?;
        Ok(())
    };

    let (mut x0, mut vy0) = (0.8234, 0.1343);
    for _ in 0..5 {
        half_orbit(&mut run, x0, vy0)?;
        // A changed orbit meets the plane earlier or later, so these derivatives are not those at a fixed time.
        let on_plane = variations.taylor_map_on(&run, &run.events()[0])?.jacobian();
        let [[a, b], [c, d]] = [3, 5].map(|row| [on_plane[row][0], on_plane[row][4]]);
        let (miss_x, miss_z, determinant) = (run.get(vx)?, run.get(vz)?, a * d - b * c);
        println!("x0 = {x0:.13}, vy0 = {vy0:.13} misses by {:.1e}", miss_x.hypot(miss_z));
        x0 -= (d * miss_x - b * miss_z) / determinant;
        vy0 -= (a * miss_z - c * miss_x) / determinant;
    }

    half_orbit(&mut run, x0, vy0)?;
    let period = 2.0 * run.time();
    run.propagate_until(period)?;
    let multiplier = largest_eigenvalue(&variations.transition_matrix(&run)?);
    println!("the period is {period:.13}, and the largest multiplier {multiplier:.2}");

    assert!((x0 - 0.823_385_905_315_6).abs() < 1e-12 && (vy0 - 0.134_266_200_358_7).abs() < 1e-12);
    assert!((period - 2.746_373_557_406_2).abs() < 1e-12 && (multiplier - 2193.54).abs() < 0.005);
    Ok(())
}

/// By repeated multiplication, which is quick when one eigenvalue is far the largest.
fn largest_eigenvalue(matrix: &[Vec<f64>]) -> f64 {
    let mut vector = vec![1.0; matrix.len()];
    for _ in 0..10 {
        vector =
            matrix.iter().map(|row| row.iter().zip(&vector).map(|(a, b)| a * b / vector[0]).sum()).collect();
    }
    vector[0]
}
