use jetstep::Expr;

fn friction(v: Expr) -> f64 {
    if v > Expr::from(0) { -1.0 } else { 1.0 }
}

fn main() {}
