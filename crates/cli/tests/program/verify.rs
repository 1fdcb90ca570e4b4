//! `jetstep verify`.

use crate::{BLOW_UP, Folder, SPRING, assert_near, number};

#[test]
fn it_tells_the_true_error() {
    let result = Folder::with(SPRING).jetstep("verify p.toml --json --until 50 --tolerance 1e-6").json(0);
    let x = &result["variables"][0];
    let error = (number(&x["value"]) - 100_f64.cos()).abs();
    assert_near(x["error"].as_f64().unwrap() / error, 1.0, 1e-4);
    assert!((x["digits"].as_f64().unwrap() + error.log10()).abs() < 1.1 && x["lost"].is_null());
}

#[test]
fn it_tells_when_the_last_digit_was_lost() {
    // No double holds the offset of 1e-17. It grows as exp(t), to a tenth of 1/4 at t = 36.
    let folder = Folder::with(
        "[equations]\nx = 'x - y'\ny = 0\n[initial]\nx = '0.25 + 1e-17'\ny = 0.25\n[run]\nuntil = 50",
    );
    let result = folder.jetstep("verify p.toml --json").json(0);
    assert!((35.0..38.0).contains(&result["variables"][0]["lost"].as_f64().unwrap()), "{result}");
    let report = folder.jetstep("verify p.toml").out;
    assert!(report.contains("no digit holds since") && report.contains("15 digits hold"), "{report}");
}

#[test]
fn a_failure_and_bad_input_have_their_status() {
    assert_eq!(Folder::with(BLOW_UP).jetstep("verify p.toml --json").json(1)["outcome"], "failed");
    Folder::with(SPRING).jetstep("verify p.toml --tolerance 7").says(2, &["tolerance"]);
}
