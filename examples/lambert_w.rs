//! Adds Lambert's W as a function of your own, and integrates an equation that uses it.

use jetstep::{Elementary, Expr, Integrator, Parser, Real, Slope, System, exp};

/// The solution of `w exp(w) = u`, for `u` from 0 up.
struct LambertW;

impl Elementary for LambertW {
    const NAME: &str = "W";

    fn value<T: Real>(u: &[T]) -> T {
        // Newton's method; each round doubles the digits.
        (0..12).fold(u[0].ln_1p(), |w, _| (w * w + u[0] * (-w).exp()) / (w + T::ONE))
    }

    fn slope(_u: &[Expr], w: &Expr) -> Slope {
        Slope::new([exp(-w)]).over(1 + w)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // A wrong slope would give a wrong answer silently, so compare it with the value.
    LambertW::function().check_slope([[0.0], [1.0], [30.0]])?;

    let rate = Parser::new().function(LambertW::function()).parse("W(t)")?;
    let mut area = Integrator::builder(System::new().equation("area", rate)).state([0.0]).build()?;
    area.propagate_until(std::f64::consts::E)?;
    println!("the area under W from 0 to e is {}", area.get("area")?);
    println!("                   and e - 1 is {}", std::f64::consts::E - 1.0);
    Ok(())
}
