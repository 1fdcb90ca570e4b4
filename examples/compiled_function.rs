//! Compiles the energy and angular momentum of a Kepler orbit, and evaluates them at 10,000 points along it.

use jetstep::{Evaluator, Grid, Integrator, System, sqrt, symbols};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [x, y, vx, vy] = symbols(["x", "y", "vx", "vy"]);
    let r = sqrt(x * x + y * y);
    let system =
        System::new().equation(x, vx).equation(y, vy).equation(vx, -x / r.pow(3)).equation(vy, -y / r.pow(3));
    let mut orbit = Integrator::builder(system).state([1.0_f64, 0.0, 0.0, 1.2]).build()?;
    let samples = orbit.propagate_grid(Grid::evenly(0.0, 1000.0, 10_000)?)?;

    let conserved = [(vx * vx + vy * vy) / 2 - 1 / r, x * vy - y * vx];
    let values = Evaluator::new(orbit.variables(), &conserved)?.eval_many(samples.states())?;
    for (column, name) in ["energy", "angular momentum"].into_iter().enumerate() {
        let drift =
            values.chunks(2).map(|row| (row[column] / values[column] - 1.0).abs()).fold(0.0, f64::max);
        println!("the {name} is {}, and moves by at most {drift:.1e} of that", values[column]);
    }
    Ok(())
}
