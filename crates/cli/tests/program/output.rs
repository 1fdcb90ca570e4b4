//! `--output`, and that no unfinished result destroys an earlier one.

use crate::{BLOW_UP, Folder, SPRING, assert_near, npy};

#[test]
fn rows_on_a_grid_with_further_columns() {
    let folder = Folder::with(format!("{SPRING}[output]\ncolumns = ['force', '-w', 'max(t, 1)']"));
    folder.run("--output o.csv --every 0.1 --until -0.75");
    assert!(folder.text("o.csv").starts_with("t,x,v,force,'-w,\"max(t, 1)\"\n0,1,0,-4,-2,1\n-0.1,"));
    let rows = folder.rows("o.csv");
    assert_eq!((rows.len(), rows[8][0]), (9, -0.75));
    rows.iter().for_each(|row| assert_near(row[3], -4.0 * (2.0 * row[0]).cos(), 4e-15));
}

#[test]
fn a_row_for_each_step_in_csv_and_npy() {
    let folder = Folder::with(SPRING);
    let steps = folder.run("--output o.csv --until 2000")["steps"].as_u64().unwrap();
    folder.run("--output o.npy --until 2000");
    let bytes = folder.bytes("o.npy");
    let (header, data) = npy(&bytes);
    assert_eq!(header, format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({}, 3), }}", steps + 1));
    assert_eq!(
        Vec::from_iter(data.as_chunks().0.iter().copied().map(f64::from_le_bytes)),
        folder.rows("o.csv").concat()
    );
    folder.jetstep("run p.toml --output o.npy --precision dd").says(0, &["rounded to f64"]);
}

#[test]
fn columns_see_the_parameters_of_their_own_time() {
    let problem = "[parameters]\nk = 1\n[equations]\nx = 'k'\n[initial]\nx = 0\n[output]\ncolumns = ['k']
        [[events]]\nwhen = 'x - 1.5'\naction = 'set'\nset = { k = 2 }\n[[events]]\nwhen = 't - 2.5'\naction = 'stop'";
    let folder = Folder::with(problem);
    folder.run("--until 9 --every 1 --output o.csv");
    let (found, expected) =
        (folder.rows("o.csv").concat(), [0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 2.0, 2.5, 2.0, 2.5, 3.5, 2.0]);
    assert_eq!(found.len(), expected.len());
    found.into_iter().zip(expected).for_each(|(found, expected)| assert_near(found, expected, 1e-14));
}

#[test]
fn a_failed_run_keeps_the_earlier_result() {
    let (folder, command) = (Folder::with(BLOW_UP), "run p.toml --output o.csv --every 0.4 --plot o.svg");
    folder.jetstep(command).says(1, &["o.csv is unfinished"]);
    assert_eq!(folder.rows("o.csv").len(), 3);
    folder.jetstep(&format!("{command} --until 0.4")).says(0, &[]);
    let earlier = ["o.csv", "o.svg"].map(|name| folder.text(name));
    assert!(!folder.path("o.partial.csv").exists() && folder.rows("o.csv").len() == 2);
    folder.jetstep(command).says(1, &["o.partial.csv", "o.partial.svg"]);
    assert_eq!(["o.csv", "o.svg"].map(|name| folder.text(name)), earlier);
    assert_eq!(folder.rows("o.partial.csv").len(), 3);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_reported() {
    let folder = Folder::with(SPRING);
    for flags in ["", "--every 1e-11"] {
        let answer = folder.jetstep(&format!("run p.toml --json --output /dev/full {flags}"));
        answer.says(1, &["cannot write /dev/full", "No space"]);
        assert_eq!(answer.json(1)["outcome"], "failed");
    }
    let full = std::fs::File::create("/dev/full").unwrap();
    crate::Answer::from(folder.command("run p.toml").stdout(full).output().unwrap())
        .says(1, &["standard output"]);
}
