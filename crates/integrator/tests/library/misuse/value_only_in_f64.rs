use jetstep::{Elementary, Expr, Real, Slope};

struct Exp2;

impl Elementary for Exp2 {
    const NAME: &str = "exp2";

    fn value<T: Real>(u: &[T]) -> T {
        u[0].to_f64().exp2()
    }

    fn slope(_u: &[Expr], y: &Expr) -> Slope {
        Slope::new([y * jetstep::log(2)])
    }
}

fn main() {}
