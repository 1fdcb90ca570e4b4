//! Stiff systems: the choice of method, and what is said of it.

use jetstep::{Dd, Real};

use crate::{Folder, SPRING, assert_near, number};

/// x = exp(sin(t)), whatever k is.
const FOLLOWER: &str = "[parameters]\nk = 1e9\n[equations]\nx = 'k*(sin(t) - log(x)) + x*cos(t)'\n[initial]\nx = 1\n[run]\nuntil = 10\n";

#[test]
fn both_kinds_of_step_are_counted() {
    let folder = Folder::with(FOLLOWER);
    let result = folder.run("");
    let [all, explicit, implicit] =
        ["steps", "explicit_steps", "implicit_steps"].map(|key| result[key].as_u64().unwrap());
    assert!(explicit > 0 && implicit > 0 && explicit + implicit == all && all < 100, "{result}");
    assert_near(number(&result["state"]["x"]), 10_f64.sin().exp(), 1e-14);
    let answer = folder.jetstep("run p.toml");
    answer.says(0, &[]);
    assert!(answer.out.contains("implicit ones") && answer.err.is_empty(), "{answer:?}");
}

#[test]
fn double_double_has_25_digits() {
    let found: Dd =
        Folder::with(FOLLOWER).run("--precision dd")["state"]["x"].as_str().unwrap().parse().unwrap();
    assert!((found - Dd::from_f64(10.0).sin().exp()).abs().to_f64() < 1e-25);
}

#[test]
fn a_method_is_forced_by_name() {
    assert_eq!(Folder::with(SPRING).run("--method implicit")["explicit_steps"], 0);
    let folder = Folder::with(format!("{FOLLOWER}method = 'explicit'"));
    folder.jetstep("run p.toml").says(1, &["stiff", "`x`", "implicit steps"]);
    folder.jetstep("run p.toml --until 1e-3").says(0, &["stiff", "implicit steps"]);
    folder.jetstep("run p.toml --allow-stiffness --max-steps 100000").says(1, &["100000 steps"]);
    folder.jetstep("run p.toml --method implict").says(2, &["implicit"]);
    assert_ne!(folder.run("--method auto")["implicit_steps"], 0);
}
