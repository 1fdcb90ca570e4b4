//! Measures the period of a pendulum for 10,000 amplitudes, on all cores.

use std::ops::ControlFlow;

use jetstep::{Direction, Event, Integrator, System, sin, symbols};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [x, v] = symbols(["x", "v"]);
    let back_at_the_top = Event::new("top", v).direction(Direction::Down).stop();
    let system = System::new().equation(x, v).equation(v, -sin(x)).event(back_at_the_top);
    let pendulums = Integrator::builder(system).state([1.0, 0.0]).build_ensemble()?;

    // Members are made as they are needed, and results come back in the same order.
    let amplitude = |index: usize| 3.0 * (index + 1) as f64 / 10_000.0;
    let members = (0..10_000).map(|index| {
        let mut member = pendulums.start().clone();
        member.set(x, amplitude(index)).expect("x is a variable, and its value is finite");
        member
    });
    pendulums.run(members, 100.0, |member| {
        match member.outcome {
            Ok(_) if (member.index + 1) % 1000 != 0 => {}
            Ok(_) => {
                println!("amplitude {:.1}: period {}", amplitude(member.index), member.trajectory.time())
            }
            Err(failure) => eprintln!("member {} failed {failure}", member.index),
        }
        ControlFlow::Continue(())
    })?;
    Ok(())
}
