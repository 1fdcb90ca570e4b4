//! Reads a pendulum between its steps: on a grid, within the last step, and anywhere afterwards.

use jetstep::{Grid, Integrator, System, sin, symbols};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [x, v] = symbols(["x", "v"]);
    let system = System::new().equation(x, v).equation(v, -9.8 * sin(x));
    let mut pendulum = Integrator::builder(system).state([1.0, 0.0]).build()?;

    for (t, state) in pendulum.propagate_grid(Grid::every(0.0, 1.0, 0.25)?)?.iter() {
        println!("on the grid:   x({t}) = {}", state[0]);
    }

    pendulum.step()?;
    let halfway = f64::midpoint(1.0, pendulum.time());
    println!("within a step: x({halfway}) = {}", pendulum.state_at(halfway)?[0]);

    let solution = pendulum.propagate_continuous(100.0)?;
    for t in [42.0, 7.5] {
        println!("afterwards:    x({t}) = {}", solution.at(t)?[0]);
    }
    Ok(())
}
