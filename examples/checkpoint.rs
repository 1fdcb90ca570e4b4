//! Saves the chaotic Lorenz system in the middle of a run, restores it, and arrives at the same bits.

use std::ops::ControlFlow;

use jetstep::{Checkpoint, Integrator, System, symbols};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [x, y, z] = symbols(["x", "y", "z"]);
    let system =
        System::new().equation(x, 10 * (y - x)).equation(y, x * (28 - z) - y).equation(z, x * y - 8 * z / 3);
    let mut lorenz = Integrator::builder(system).state([1.0, 1.0, 1.0]).build()?;

    // Stop between two steps. Integrating to a time on the way would cut a step short, and change the rounding.
    lorenz.propagate_with(100.0, |lorenz| {
        if lorenz.time() < 10.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("lorenz.checkpoint");
    lorenz.save(&path, b"any bytes of your own")?;

    let mut restored = Checkpoint::read(&path)?.restore::<f64>()?;
    println!("restored at t = {}", restored.time());
    lorenz.propagate_until(100.0)?;
    restored.propagate_until(100.0)?;
    println!("left alone: {:?}\nrestored:   {:?}", lorenz.state(), restored.state());
    Ok(())
}
