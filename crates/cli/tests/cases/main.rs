//! Runs the problem files beside this one through the program, and compares with the answer stored next to each.
//!
//! `reference` holds published test problems, every function and ordinary events. `traps` holds small problems on
//! which an unchecked Taylor method gives a wrong answer or no diagnosis.
//!
//! | key of an answer | meaning |
//! |---|---|
//! | `state`, `t`, `events` | The final state and time, and every event in order. What is absent is not checked. |
//! | `method`, `source` | How the answer was found, and where the problem is from. |
//! | `within` | The error allowed in each variable, relative where that exceeds 1. Times get ten times as much. |
//! | `heyoka_error` | heyoka 7.13's error by precision, as a measure of conditioning. 20 times the worst is allowed. |
//! | `failure` | The run must (`required`) or may (`allowed`) fail near this time. |

#[path = "../program/path.rs"]
mod path;

use std::path::Path;
use std::process::Command;

use jetstep::{Backend, F128, Precision, Real};
use serde_json::Value;

fn number(value: &Value) -> F128 {
    let text = value.as_str().map_or_else(|| value.to_string(), String::from);
    F128::parse(&text).filter(|number| number.is_finite()).unwrap_or_else(|| panic!("{text} is not finite"))
}

fn compare(what: &str, found: &Value, wanted: &Value, bound: f64, scale: F128) -> Result<(), String> {
    let error = (number(found) - number(wanted)).abs() / scale.abs().max(F128::ONE);
    (error.to_f64() <= bound).then_some(()).ok_or_else(|| format!("{what} is {found}, not {wanted}"))
}

/// The relative error allowed in the state.
fn bound(answer: &Value, precision: Precision) -> f64 {
    answer.get("within").map(|within| number(within).to_f64()).unwrap_or_else(|| {
        let errors = answer["heyoka_error"].as_object().unwrap().iter();
        let roundings =
            errors.map(|(name, error)| number(error).to_f64() / name.parse::<Precision>().unwrap().epsilon());
        20.0 * roundings.fold(5.0, f64::max) * precision.epsilon()
    })
}

fn judge(answer: &Value, result: &Value, status: Option<i32>, bound: f64) -> Result<(), String> {
    let time = |found: &Value, wanted: &Value, bound| {
        compare("a time", &found["t"], &wanted["t"], bound, number(&wanted["t"]))
    };
    let failure = &answer["failure"];
    if result["outcome"] == "failed"
        && !failure.is_null()
        && status == Some(1)
        && result["message"].is_string()
    {
        return time(result, failure, 1e-4);
    }
    if result["outcome"] == "failed" || status != Some(0) || failure["is"] == "required" {
        return Err(format!("status {status:?} with {result}"));
    }
    if answer.get("t").is_some() {
        time(result, answer, 10.0 * bound)?;
    }
    let state = || answer["state"].as_object().into_iter().flatten();
    let norm = state().map(|(_, value)| number(value).abs()).fold(F128::ZERO, Real::max);
    for (name, wanted) in state() {
        let scale = if answer.get("within").is_some() { number(wanted) } else { norm };
        compare(name, &result["state"][name], wanted, bound, scale)?;
    }
    let Some(wanted) = answer["events"].as_array() else { return Ok(()) };
    let found = result["events"].as_array().unwrap();
    if !found.iter().map(|event| &event["name"]).eq(wanted.iter().map(|event| &event["name"])) {
        return Err(format!("the events are {}", result["events"]));
    }
    found.iter().zip(wanted).try_for_each(|(found, wanted)| time(found, wanted, 10.0 * bound))
}

fn check(folder: &str, backend: Backend, precision: Precision, flags: &[&str]) {
    let files = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(folder).read_dir().unwrap();
    let problems: Vec<_> =
        files.map(|file| file.unwrap().path()).filter(|path| path.extension().unwrap() == "toml").collect();
    let fault = |problem: &std::path::PathBuf| {
        let answer = serde_json::from_slice(&std::fs::read(problem.with_extension("json")).unwrap()).unwrap();
        let mut command = Command::new(path::program());
        command.arg("run").arg(problem).arg("--json").args(flags);
        command.args([format!("--backend={backend}"), format!("--precision={precision}")]);
        let run = command.output().unwrap();
        let result =
            serde_json::from_slice(&run.stdout).map_err(|_| String::from_utf8_lossy(&run.stderr).into());
        let verdict =
            result.and_then(|result| judge(&answer, &result, run.status.code(), bound(&answer, precision)));
        verdict.err().map(|fault| format!("{}: {fault}\n", problem.display()))
    };
    let faults: String = problems.iter().filter_map(fault).collect();
    assert!(!problems.is_empty() && faults.is_empty(), "on {backend}:\n{faults}");
}

#[test]
fn traps() {
    Backend::AVAILABLE.iter().for_each(|&backend| check("traps", backend, Precision::F64, &[]));
}

#[test]
fn reference() {
    Backend::AVAILABLE.iter().for_each(|&backend| check("reference", backend, Precision::F64, &[]));
}

/// The backend that compiles soonest.
const QUICK: Backend = Backend::AVAILABLE[(cfg!(feature = "llvm") && Backend::AVAILABLE.len() > 1) as usize];

#[test]
fn reference_in_high_accuracy_mode() {
    check("reference", QUICK, Precision::F64, &["--high-accuracy"]);
}

#[test]
fn reference_in_dd() {
    check("reference", QUICK, Precision::Dd, &[]);
}

#[test]
#[cfg(all(feature = "llvm", target_arch = "x86_64"))]
fn reference_in_f80() {
    check("reference", Backend::Llvm, Precision::F80, &[]);
}

#[test]
#[cfg(feature = "llvm")]
fn reference_in_f128() {
    check("reference", Backend::Llvm, Precision::F128, &[]);
}
