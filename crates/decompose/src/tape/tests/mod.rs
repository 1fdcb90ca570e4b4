//! Tests of the tape: its values, its cost and its shape.

mod cost;
mod evaluate;
mod structure;
mod values;

use jetstep_expr::{Expr, Parser, Symbol, symbols};

use super::{Op, Tape, TapeOptions};

const PLAIN: TapeOptions = TapeOptions { simplify: false, sides: true };

fn parse(text: &str) -> Expr {
    Parser::new().parse(text).unwrap()
}

/// The tape with these outputs, in which `x`, `y` and `z` vary.
fn tape_of(outputs: &[&str]) -> Tape {
    let outputs: Vec<Expr> = outputs.iter().map(|text| parse(text)).collect();
    Tape::new(&symbols(["x", "y", "z"]), &[], &outputs, TapeOptions::default()).unwrap()
}

fn count(tape: &Tape, op: Op) -> usize {
    tape.nodes.iter().filter(|node| node.op == op).count()
}

/// A body that is pulled by fixed masses, every seventh of which lies in the plane x = 0.
fn mascons(count: usize) -> (Vec<Symbol>, Vec<Expr>) {
    let variables = symbols(["x", "y", "z", "u", "v", "w"]);
    let mut pulls = [const { Vec::new() }; 3];
    for j in 1..=count {
        let angle = j as f64;
        let place = [if j % 7 == 0 { 0.0 } else { angle.sin() }, angle.cos(), (2.0 * angle).sin()];
        let d = [0, 1, 2].map(|axis| place[axis] - variables[axis]);
        let r2 = d[0].pow(2) + d[1].pow(2) + d[2].pow(2);
        for (pull, d) in pulls.iter_mut().zip(d) {
            pull.push((1.0 + 1.0 / angle) * d / r2.pow(1.5));
        }
    }
    let velocities = variables[3..].iter().map(Expr::from);
    (variables.to_vec(), velocities.chain(pulls.map(|pull| pull.into_iter().sum())).collect())
}
