use jetstep::{Elementary, Expr, Symbol};

fn call<F: Elementary<2>>(x: Symbol) -> Expr {
    F::of([x])
}

fn main() {}
