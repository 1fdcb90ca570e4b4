//! `jetstep ensemble`.

use std::io::Write;
use std::process::Stdio;

use crate::{Answer, BLOW_UP, Folder, SPRING, assert_near, npy};

const COMMAND: &str = "ensemble p.toml --members m.csv --json";

#[test]
fn members_come_in_order_whatever_the_threads() {
    let folder = Folder::with(SPRING.replace("v = 0", "v = 'w'"));
    folder.write(
        "m.csv",
        (1..=500).fold("w,x\n".into(), |table: String, i| format!("{table}{i}e-1,{}\n", i % 3)),
    );
    let result = folder.jetstep(&format!("{COMMAND} --output one.csv --threads 1")).json(0);
    assert_eq!([&result["members"], &result["failed"]], [500, 0]);
    assert!(result["build_seconds"].is_f64() && result["run_seconds"].is_f64());
    folder.jetstep(&format!("{COMMAND} --output three.csv --threads 3")).json(0);
    assert_eq!(folder.text("one.csv"), folder.text("three.csv"));
    assert!(folder.text("one.csv").starts_with("member,outcome,t,x,v\n0,reached,1,"));
    assert_eq!(folder.rows("one.csv").len(), 500);
    for (row, i) in folder.rows("one.csv").iter().zip(1..) {
        let w = f64::from(i) / 10.0;
        assert_eq!(row[0], f64::from(i - 1));
        assert_near(row[3], f64::from(i % 3) * w.cos() + w.sin(), 1e-13);
    }
}

#[test]
fn each_member_has_its_own_outcome() {
    let folder = Folder::with(format!("{BLOW_UP}[[events]]\nwhen = 'x + 0.5'\naction = 'stop'"));
    folder.write("m.csv", "x\n0.25\n1\n-1\n");
    let answer = folder.jetstep(&format!("{COMMAND} --output o.csv --every 0.75"));
    assert_eq!(answer.json(1)["failed"], 1);
    answer.says(1, &["member 1 failed", "`x`"]);
    let expected = [
        ("0,reached", &[0.0, 0.75, 1.5, 2.0][..]),
        ("1,failed", &[0.0, 0.75, 1.0]),
        ("2,event", &[0.0, 0.75, 1.0]),
    ];
    let expected = Vec::from_iter(
        expected.iter().flat_map(|&(lead, times)| times.iter().map(move |&time| (lead, time))),
    );
    assert_eq!(folder.rows("o.csv").len(), expected.len());
    for ((line, row), (lead, time)) in
        folder.text("o.csv").lines().skip(1).zip(folder.rows("o.csv")).zip(expected)
    {
        assert!(line.starts_with(lead), "{line}");
        assert_near(row[2], time, 1e-6);
    }
}

#[test]
fn narrow_storage_reports_what_does_not_fit() {
    let folder = Folder::with("[equations]\nx = 0\n[initial]\nx = 0\n[run]\nuntil = 1");
    folder.write("m.csv", "x\n1.0004\n1e5\n1e-9\n");
    let answer = folder.jetstep(&format!("{COMMAND} --output o.npy --store f16"));
    answer.says(0, &["member 1, `x` = 100000 does not fit", "member 2"]);
    assert_eq!([&answer.json(0)["overflows"], &answer.json(0)["underflows"]], [1, 1]);
    let bytes = folder.bytes("o.npy");
    let (header, data) = npy(&bytes);
    assert!(header.contains("('state', '<f2', (1,))") && header.contains("'shape': (3,)"));
    let halves: Vec<_> =
        data.chunks(15).map(|record| (record[0], u16::from_le_bytes([record[13], record[14]]))).collect();
    assert_eq!(halves, [(0, 0x3c00), (1, 0x7c00), (2, 0)]);
}

#[test]
fn a_bad_last_row_is_refused_before_any_work() {
    let folder = Folder::with(SPRING.replace("until = 1", "until = '2/w'"));
    for (row, advice) in [("2,oops", "finite"), ("0,1", "`until` must be a finite number")] {
        folder.write("m.csv", format!("w,x\n{}{row}", "2,1\n".repeat(5000)));
        folder.jetstep(&format!("{COMMAND} --output o.csv")).says(2, &["m.csv:5002:", advice]);
        assert!(!folder.path("o.csv").exists());
    }
}

#[test]
fn members_may_come_through_a_pipe() {
    let folder = Folder::with(SPRING);
    let mut child =
        folder.command("ensemble p.toml --members - --output -").stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"t,x\n1,7\n").unwrap();
    assert_eq!(
        Answer::from(child.wait_with_output().unwrap()).out,
        "member,outcome,t,x,v\n0,reached,1,7,0\n"
    );
}

#[test]
fn narrow_storage_rounds_once() {
    let folder = Folder::with("[equations]\nx = 0\n[initial]\nx = 0\n[run]\nuntil = 0");
    // Each lies just beside a tie: 1 + 2^-11, 65520 and 2^-25.
    folder.write("m.csv", "x\n1.0004882812501\n65519.9999999\n2.9802322388e-8\n");
    for precision in ["f64", "dd"] {
        folder.jetstep(&format!("{COMMAND} --output o.npy --store f16 --precision {precision}")).json(0);
        let bytes = folder.bytes("o.npy");
        let halves = npy(&bytes).1.chunks(15).map(|record| u16::from_le_bytes([record[13], record[14]]));
        assert_eq!(Vec::from_iter(halves), [0x3c01, 0x7bff, 1]);
    }
}
