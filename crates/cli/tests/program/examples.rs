//! The problem files in `examples/`, and those in the manual, run as they are written.

use std::path::{Path, PathBuf};

use crate::{Folder, assert_near, number};

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// A folder with a copy of `examples/`, and the texts of its problem files.
pub fn examples() -> (Folder, Vec<String>) {
    let (folder, mut problems) = (Folder::with(""), Vec::new());
    std::fs::create_dir(folder.path("examples")).unwrap();
    for path in root()
        .join("examples")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_file())
    {
        std::fs::copy(&path, folder.path("examples").join(path.file_name().unwrap())).unwrap();
        if path.extension().is_some_and(|extension| extension == "toml") {
            problems.push(std::fs::read_to_string(path).unwrap());
        }
    }
    (folder, problems)
}

/// Runs the lines of a text that are commands, and counts them. The one long example is cut short.
fn run_commands(folder: &Folder, text: &str, prefix: &str) -> usize {
    let run = |command: &str| {
        let limit = if command.contains("outer-solar-system") { " --until 1e4" } else { "" };
        folder.jetstep(&format!("{command}{limit}")).says(0, &[]);
    };
    text.lines().filter_map(|line| line.strip_prefix(prefix)).map(run).count()
}

#[test]
fn the_commands_at_the_head_of_each_example() {
    let (folder, problems) = examples();
    assert!(
        problems.iter().map(|problem| run_commands(&folder, problem, "#     jetstep ")).sum::<usize>() > 10
    );
}

#[test]
fn the_commands_in_the_manual() {
    let page = std::fs::read_to_string(root().join("docs/command-line.md")).unwrap();
    assert!(run_commands(&examples().0, &page, "jetstep ") > 5);
}

#[test]
fn the_problem_files_in_the_manual() {
    let read = |page| std::fs::read_to_string(root().join(page)).unwrap();
    let page = [
        "README.md",
        "docs/problem-files.md",
        "docs/tables.md",
        "docs/stiffness.md",
        "docs/accuracy.md",
        "docs/orbits.md",
    ]
    .map(read)
    .concat();
    let files: Vec<_> =
        page.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert!(files.len() > 1);
    files.iter().for_each(|file| assert_ne!(Folder::with(file).run("")["steps"], 0));
}

#[test]
fn the_examples_keep_their_word() {
    let folder = examples().0;
    let planets = folder.jetstep("run examples/outer-solar-system.toml --json --until 1000*year").json(0);
    assert!(planets["invariants"]["energy"].as_f64().unwrap() < 1e-13);
    let orbit = folder.jetstep("run examples/kepler-dd.toml --json").json(0);
    assert_near(number(&orbit["state"]["y"]), 0.0, 1e-27);
}

#[test]
fn the_checks_cost_the_outer_solar_system_at_most_a_quarter_more_steps() {
    let (folder, _) = examples();
    let [checked, paper] = ["checked", "paper"].map(|rule| {
        let command = format!("run examples/outer-solar-system.toml --until 1e6 --json --step-rule {rule}");
        folder.jetstep(&command).json(0)["steps"].as_u64().unwrap()
    });
    assert!(4 * checked <= 5 * paper, "{checked} steps against {paper}");
}

/// The masses are no doubles, so any order that left out their low words would show as a drift of about 1e-16.
#[test]
fn high_accuracy_keeps_the_energy_of_the_outer_solar_system_to_17_digits() {
    let command = "run examples/outer-solar-system.toml --until 30000*year --json --high-accuracy";
    let drift = examples().0.jetstep(command).json(0)["invariants"]["energy"].as_f64().unwrap();
    assert!(drift < 1e-17, "{drift:e}");
}

/// Unbiased rounding adds up as the square root of the steps. A rounded `1/k` would drift to several times that.
#[test]
fn plain_rounding_does_not_drift() {
    let result = examples().0.jetstep("run examples/outer-solar-system.toml --json").json(0);
    let [drift, steps] = [&result["invariants"]["energy"], &result["steps"]].map(|n| n.as_f64().unwrap());
    assert!(drift < f64::EPSILON * steps.sqrt(), "{drift:e}");
}
