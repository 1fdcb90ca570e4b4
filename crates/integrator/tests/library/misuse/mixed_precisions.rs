use jetstep::{Dd, Integrator, Trajectory};

fn mix(precise: &mut Integrator<Dd>, plain: Trajectory<f64>) {
    let until: f64 = 0.1;
    let _ = precise.propagate_until(until);
    **precise = plain;
}

fn main() {}
