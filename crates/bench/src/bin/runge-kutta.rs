//! The `differential-equations` crate as a contender, with right-hand sides written by hand.
//!
//! `runge-kutta METHOD PROBLEM TOLERANCE UNTIL NUMBER...` takes the initial state, followed for `outer` by the
//! masses. It prints the seconds of the integration and then the final state.

use std::array::from_fn;
use std::error::Error;
use std::time::Instant;

use differential_equations::interpolate::Interpolation;
use differential_equations::prelude::*;
use differential_equations::solout::Solout;

const BODIES: usize = 6;

type Outcome = Result<(), Box<dyn Error>>;

/// Keeps only the latest state, where the default would store every step.
struct Latest;

impl<const N: usize> Solout<f64, [f64; N]> for Latest {
    fn solout<I: Interpolation<f64, [f64; N]> + ?Sized>(
        &mut self,
        time: f64,
        _: f64,
        state: &[f64; N],
        _: &[f64; N],
        _: &mut I,
        solution: &mut Solution<f64, [f64; N]>,
    ) -> ControlFlag<f64, [f64; N]> {
        solution.pop();
        solution.push(time, *state);
        ControlFlag::Continue
    }
}

fn newton(masses: &[f64; BODIES], state: &[f64; 6 * BODIES]) -> [f64; 6 * BODIES] {
    let mut rates = from_fn(|i| if i % 6 < 3 { state[i + 3] } else { 0.0 });
    for i in 0..BODIES {
        for j in 0..i {
            let offset: [f64; 3] = from_fn(|axis| state[6 * j + axis] - state[6 * i + axis]);
            let square: f64 = offset.iter().map(|d| d * d).sum();
            let pull = 1.0 / (square * square.sqrt());
            for (axis, d) in offset.into_iter().enumerate() {
                rates[6 * i + 3 + axis] += masses[j] * pull * d;
                rates[6 * j + 3 + axis] -= masses[i] * pull * d;
            }
        }
    }
    rates
}

fn solve<const N: usize>(method: &str, numbers: &[f64], rates: impl Fn(&[f64; N]) -> [f64; N]) -> Outcome {
    let [tolerance, until, start @ ..] = numbers else { return Err("too few numbers".into()) };
    let rates = |_: f64, state: &[f64; N], out: &mut [f64; N]| *out = rates(state);
    let problem = IVP::ode_from_fn(rates, 0.0, *until, <[f64; N]>::try_from(start)?).solout(Latest);
    macro_rules! solve_by {
        ($method:ident) => {{
            let method = ExplicitRungeKutta::$method().rtol(*tolerance).atol(*tolerance);
            problem.method(method.max_steps(usize::MAX)).solve()
        }};
    }

    let clock = Instant::now();
    let solution = match method {
        "dop853" => solve_by!(dop853),
        "verner98" => solve_by!(rkv988e),
        _ => return Err(format!("`{method}` is neither dop853 nor verner98").into()),
    };
    let seconds = clock.elapsed().as_secs_f64();
    let solution = solution.map_err(|error| format!("{error:?}"))?;
    println!("{seconds:e}");
    solution.y.iter().flatten().for_each(|value| println!("{value:e}"));
    Ok(())
}

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [method, problem, numbers @ ..] = &arguments[..] else {
        return Err("usage: runge-kutta METHOD PROBLEM TOLERANCE UNTIL NUMBER...".into());
    };
    let numbers = numbers.iter().map(|text| text.parse()).collect::<Result<Vec<f64>, _>>()?;
    match problem.as_str() {
        "pendulum" => solve(method, &numbers, |&[x, v]| [v, -9.8 * x.sin()]),
        "henon" => solve(method, &numbers, |&[x, y, u, v]| [u, v, -x - 2.0 * x * y, -y - x * x + y * y]),
        "outer" => {
            let (numbers, masses) = numbers.split_last_chunk().ok_or("too few numbers")?;
            solve(method, numbers, |state| newton(masses, state))
        }
        _ => Err(format!("`{problem}` is not pendulum, henon or outer").into()),
    }
}
