//! The jetstep command.

mod args;
mod error;
mod input;
mod problem;

use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;
use jetstep::{Dd, F80, F128, Outcome, Precision, Real};
use serde_json::json;

use error::{Error, Result};
use problem::{Problem, start::Start};

fn main() -> ExitCode {
    let began = Instant::now();
    let args::Command::Run(args) = args::Command::parse();
    let status = (|| {
        let source = input::source::Source::read(&args.file).map_err(Error::input)?;
        let problem = Problem::read(source.keep(), &args.overrides)?;
        match problem.settings.precision {
            Precision::F32 => run::<f32>(&problem, began),
            Precision::F64 => run::<f64>(&problem, began),
            Precision::F80 => run::<F80>(&problem, began),
            Precision::Dd => run::<Dd>(&problem, began),
            Precision::F128 => run::<F128>(&problem, began),
        }
    })();
    ExitCode::from(status.unwrap_or_else(|error| {
        eprintln!("error: {error}");
        error.status()
    }))
}

fn run<T: Real>(problem: &Problem, began: Instant) -> Result<u8> {
    let start = Start::<T>::new(problem)?;
    let mut integrator = problem.build(&start, |builder| builder.build())?;
    let (build_seconds, began) = (began.elapsed().as_secs_f64(), Instant::now());
    let end = integrator.propagate_until(start.until);
    let run_seconds = began.elapsed().as_secs_f64();
    let state = integrator.variables().iter().zip(integrator.state());
    let state: serde_json::Map<_, _> =
        state.map(|(name, x)| (name.to_string(), x.to_decimal().into())).collect();
    let events: Vec<_> = integrator
        .events()
        .iter()
        .map(|hit| json!({"name": *hit.name, "t": hit.time.to_decimal()}))
        .collect();
    let outcome = match end {
        Ok(Outcome::Event(_)) => "event",
        Ok(_) => "reached",
        Err(_) => "failed",
    };
    let report = json!({
        "outcome": outcome, "t": integrator.time().to_decimal(), "state": state, "events": events, "invariants": {},
        "steps": integrator.steps(), "order": integrator.order(), "backend": integrator.backend().to_string(),
        "build_seconds": build_seconds, "run_seconds": run_seconds, "message": end.as_ref().err().map(|e| e.to_string()),
    });
    println!("{report}");
    Ok(end.is_err().into())
}
