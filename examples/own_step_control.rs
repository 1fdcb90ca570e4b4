//! Chooses its own steps from the Taylor coefficients of an oscillator, whose exact solution is cos(t).

use jetstep::{Integrator, System, symbols};

const ORDER: usize = 12;
const TOLERANCE: f64 = 1e-12;
const END: f64 = 10.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [x, v] = symbols(["x", "v"]);
    let system = System::new().equation(x, v).equation(v, -x);
    let mut oscillator = Integrator::builder(system).state([1.0, 0.0]).order(ORDER).build()?;

    let mut steps = 0;
    while oscillator.time() < END {
        let jet = oscillator.jet()?;
        // Make the last term as large as the tolerance.
        let last = jet.coefficients().iter().map(|series| f64::abs(series[ORDER])).fold(0.0, f64::max);
        let time = END.min(jet.time() + (TOLERANCE / last).powf(1.0 / ORDER as f64));
        oscillator.set_state(&jet.at(time))?;
        oscillator.set_time(time)?;
        steps += 1;
    }
    println!("{steps} steps, with an error of {:.1e}", oscillator.get(x)? - END.cos());
    Ok(())
}
