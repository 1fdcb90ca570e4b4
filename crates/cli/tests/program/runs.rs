//! `run` and `explain`: what a problem file means, and what is reported.

use std::f64::consts::PI;

use jetstep::{Dd, Real};

use crate::{BLOW_UP, Folder, SPRING, assert_near, number};

#[test]
fn the_json_has_every_key_and_the_state_in_order() {
    let answer = Folder::with(SPRING).jetstep("run p.toml --json");
    let result = answer.json(0);
    assert_eq!(
        (&result["outcome"], &result["t"], &result["order"]),
        (&"reached".into(), &"1".into(), &20.into())
    );
    assert_near(number(&result["state"]["x"]), 2_f64.cos(), 1e-15);
    assert!(answer.out.find("\"x\"") < answer.out.find("\"v\""));
    assert!(result["events"].is_array() && result["invariants"].is_object() && result["backend"].is_string());
    assert!(["steps", "build_seconds", "run_seconds"].iter().all(|key| result[key].as_f64() > Some(0.0)));
    assert_eq!(answer.err, "");
}

#[test]
fn the_summary_tells_the_end_the_events_and_the_drift() {
    let problem =
        format!("{SPRING}[invariants]\nenergy = 'v^2 + k*x^2'\n[[events]]\nname = 'middle'\nwhen = 'x'");
    let summary = Folder::with(problem).jetstep("run p.toml --until 10").out;
    for words in [
        "reached t = 10",
        "x =  0.408082061813",
        "event middle: 6 times, last at t = 8.6393797",
        "energy error",
    ] {
        assert!(summary.contains(words), "{summary}");
    }
}

#[test]
fn set_reaches_all_that_depends_on_a_parameter() {
    let folder = Folder::with(SPRING.replace("v = 0", "v = 'w'").replace("until = 1", "until = 'pi/(2*w)'"));
    let result = folder.run("--set w=5 --set x=3");
    assert_near(number(&result["t"]), PI / 10.0, 1e-16);
    assert_near(number(&result["state"]["x"]), 1.0, 1e-14);
    assert_near(number(&result["state"]["v"]), -15.0, 1e-14);
    let backward = folder.run("--set v=0 --set t=1 --until -w");
    assert_near(number(&backward["state"]["x"]), 6_f64.cos(), 1e-14);
}

#[test]
fn decimals_are_rounded_once_to_the_working_precision() {
    let problem = "[parameters]\nk = 0.1\n[equations]\nx = 'k'\n[initial]\nx = 0.7\n[run]\nuntil = 3.000000000000000000001";
    let result = Folder::with(problem).run("--precision dd");
    let x = Dd::parse(result["state"]["x"].as_str().unwrap()).unwrap();
    assert_near((x - Dd::ONE).to_f64(), 1e-22, 1e-31);
    assert_near(number(&Folder::with(SPRING).run("--precision f32")["state"]["x"]), 2_f64.cos(), 1e-6);
}

#[test]
fn flags_take_the_place_of_keys() {
    let folder =
        Folder::with(format!("{SPRING}rtol = {{ x = 1e-6, v = 1e-6 }}\natol = 1e-9\nmax_step = 0.01"));
    let (from_file, from_flags) = (folder.run(""), folder.run("--tolerance 1e-12 --max-step 0.1"));
    // The order is 1 - ln(tolerance)/2, rounded up.
    assert_eq!([&from_file["order"], &from_flags["order"]], [8, 15]);
    assert!((100..=101).contains(&from_file["steps"].as_u64().unwrap()));
    assert!((10..=11).contains(&from_flags["steps"].as_u64().unwrap()));
}

#[test]
fn events_log_set_and_stop() {
    let problem = "[parameters]\ng = 2\n[equations]\nh = 'v'\nv = '-g'\n[initial]\nh = 1\nv = 0\n[run]\nuntil = 99
        [[events]]\nname = 'floor'\nwhen = 'h'\ndirection = 'down'\naction = 'set'\nset = { v = '-v', g = '2*g' }
        [[events]]\nname = 'top'\nwhen = 'v'\ndirection = 'down'\naction = 'stop'\ncount = 2";
    let result = Folder::with(problem).run("");
    assert_eq!(result["outcome"], "event");
    let events = result["events"].as_array().unwrap();
    assert_eq!(events.len(), 4);
    for (event, (name, time)) in
        events.iter().zip([("floor", 1.0), ("top", 1.5), ("floor", 2.0), ("top", 2.25)])
    {
        assert_eq!(event["name"], name);
        assert_near(number(&event["t"]), time, 1e-14);
    }
}

#[test]
fn drift_is_relative_unless_the_start_is_zero() {
    let result = Folder::with(format!("{SPRING}[invariants]\nshifted = 't - 4'\nfrom_zero = '3*t'")).run("");
    assert_eq!([&result["invariants"]["shifted"], &result["invariants"]["from_zero"]], [0.25, 3.0]);
}

#[test]
fn high_accuracy_drift_is_read_with_the_low_words() {
    let result = Folder::with(format!("{SPRING}[invariants]\nenergy = 'v^2 + k*x^2'"))
        .run("--high-accuracy --max-step 0.01");
    let drift = result["invariants"]["energy"].as_f64().unwrap();
    assert!(0.0 < drift && drift < 1e-18, "{drift}");
}

#[test]
fn a_failure_still_prints_the_last_good_state() {
    let answer = Folder::with(BLOW_UP).jetstep("run p.toml --json");
    let result = answer.json(1);
    assert_eq!(result["outcome"], "failed");
    assert_near(number(&result["t"]), 1.0, 1e-6);
    assert!(number(&result["state"]["x"]).is_finite() && result["message"].as_str().unwrap().contains("`x`"));
    answer.says(1, &["`x`"]);
}

#[test]
fn the_step_limit_is_exact_and_watching_changes_no_step() {
    let folder = Folder::with(SPRING);
    let [plain, watched] = ["", "--output o.npy"].map(|flags| {
        folder.jetstep(&format!("run p.toml --json --until 1e9 --max-steps 10000 {flags}")).json(1)
    });
    assert_eq!(plain["steps"], 10_000);
    assert_eq!([&plain["t"], &plain["state"]], [&watched["t"], &watched["state"]]);
}

#[test]
fn definitions_may_form_a_long_chain_in_any_order() {
    let chain: String = (0..20_000).map(|i| format!("d{i} = 'd{} + 1'\n", i + 1)).collect();
    let nested = format!("{}d0{}", "(".repeat(1000), ")".repeat(1000));
    let problem =
        format!("[define]\n{chain}d20000 = 'pi'\npi = 3\n[equations]\nx = '{nested}'\n[initial]\nx = 0");
    assert_eq!(Folder::with(problem).run("--until 1")["state"]["x"], "20003");
}

#[test]
fn explain_counts_convolutions_and_cuts_long_parts() {
    let terms: Vec<_> = (1..=100).map(|i| format!("sin({i}*x)")).collect();
    let folder =
        Folder::with(format!("[equations]\nx = 'x*y'\ny = '{}'\n[initial]\nx = 0\ny = 0", terms.join(" + ")));
    // One for the product, and one for each sine and each cosine.
    assert_eq!(folder.jetstep("explain p.toml --json").json(0)["convolutions"], 201);
    let (short, full) = (folder.jetstep("explain p.toml").out, folder.jetstep("explain p.toml --full").out);
    assert!(
        ["Simplified equations", "Tape", "Families", "Kernel", "more lines"]
            .iter()
            .all(|part| short.contains(part))
    );
    assert!(terms[1..].iter().all(|term| full.contains(term)) && !full.contains("more lines"));
}
