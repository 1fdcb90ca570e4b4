//! The section `[tables]`.

use crate::{Answer, Folder, assert_near, number};

/// The integral of a table `f` up to t = 3, with this file beside it.
fn integral(table: &str, file: &str) -> Answer {
    let folder = Folder::with(format!(
        "[tables]\nf = {table}\n[equations]\nx = 'f(t)'\n[initial]\nx = 0\n[run]\nuntil = 3"
    ));
    folder.write("d.csv", file);
    folder.jetstep("run p.toml --json")
}

#[test]
fn rows_come_from_a_file_or_a_list() {
    for (table, file, expected) in [
        ("'d.csv'", "a,b\n0,0\n1,2\n3,0", 3.0),
        ("'d.csv'", "Logger 7\n\nF (kN);note;Time [s]\n0;a;0\n# pause\n2,5;;1\n0;b;3\n", 3.75),
        ("{ file = 'd.csv', x = 'q (m)', y = 'B' }", "t a b q\n9 9 1 0\n8 8 3 3", 6.0),
        ("{ file = 'd.csv', interpolation = 'Steps', outside = 'repeat' }", "t\tu\n0\t1\n0.5\t3\n1\t0", 6.0),
        ("{ file = 'd.csv', interpolation = 'polynomial' }", "t,c0,c1,c2\n0,1,0,3\n1,0,1,0\n3,,,", 4.0),
        ("'d.csv'", "hour,T (C)\n0,1\n3,5", 9.0),
        ("{ file = 'd.csv', y = 'cd' }", ",mach,cd\n0,0,1\n1,3,5", 9.0),
        ("'d.csv'", "# mach cd\n0.0e+00 1.0e+00\n3.0e+00 5.0e+00", 9.0),
        ("[[0, 0], ['pi', 'pi']]", "", 4.5),
        ("{ rows = [[1, 1], [2, 3]], outside = [0.5, 'extend'] }", "", 6.5),
        ("{ rows = [[0, 0], [1, 1], [2, 8], [3, 27]], interpolation = 'cubic' }", "", 20.25),
        ("{ rows = [[0, 1, 5, 3], [3]], interpolation = 'chebyshev' }", "", 0.0),
    ] {
        assert_near(number(&integral(table, file).json(0)["state"]["x"]), expected, 1e-14);
    }
}

#[test]
fn mistakes_are_shown_with_their_lines() {
    for (table, file, words) in [
        ("'d.csv'", "t,u\n0,1\n2,1\n1,1", ["d.csv:4:", "1 follows 2; sort"]),
        ("'d.csv'", "t,u\n0,1\n\n2,1\n2.0,3", ["d.csv:5:", "row before"]),
        ("'d.csv'", "t,u\n0,1\n2,\n3,1", ["d.csv:3:", "no value"]),
        ("'d.csv'", "t,u\n0,1\n2,NaN\n3,1", ["d.csv:3:", "finite"]),
        ("'d.csv'", "t,u\n0,1\n2,1e999\n3,1", ["d.csv:3:", "finite"]),
        ("'d.csv'", "t,u,w\n0,1,2\n3,1,2", ["d.csv:1:", "y = "]),
        ("'d.csv'", "t,u\n0,1", ["p.toml:2:", "at least 2 rows"]),
        ("{ file = 'd.csv', y = ['u', 'w'] }", "t,u,w,f\n0,1,2,3\n3,1,2,3", ["d.csv:1:", "no one column"]),
        ("'none.csv'", "", ["p.toml:2:", "none.csv"]),
        ("{ file = 'd.csv', y = 'flo' }", "t,flow\n0,1\n3,1", ["p.toml:2:", "`flow`"]),
        ("{ file = 'd.csv', interpolation = 'polynomial' }", "t,c\n0,1\n3,1", ["p.toml:2:", "only the edge"]),
        ("[[0, 1],\n[0, 2]]", "", ["p.toml:3:", "row before"]),
        ("[[0, 1], [3]]", "", ["p.toml:2:", "one value"]),
        ("[[0, 1], [3, 'x']]", "", ["p.toml:2:", "fixed"]),
        ("{ rows = [[0, 1], [3, 1]], outside = 'clamp' }", "", ["p.toml:2:", "hold"]),
        ("{ rows = [[0, 1], [3, 1]], interpolation = 'cubik' }", "", ["p.toml:2:", "`cubic`"]),
        ("{ interpolation = 'cubic' }", "", ["p.toml:2:", "`file"]),
    ] {
        integral(table, file).says(2, &words);
    }
}

#[test]
fn a_run_beyond_the_rows_fails_by_name() {
    let answer = integral("[[0, 1], [2, 1]]", "").json(1);
    assert_eq!((number(&answer["t"]), number(&answer["state"]["x"])), (2.0, 2.0));
    assert!(answer["message"].as_str().unwrap().contains("`f(t)` is beyond its last row, 2"));
}

#[test]
fn a_resumed_run_and_an_ensemble_need_no_file() {
    let tables = "[tables]\nu = 'd.csv'\nw = 'd.csv'\n[parameters]\nk = 1\n";
    let folder =
        Folder::with(format!("{tables}[equations]\nx = 'u(k*t)*w(k*t)'\n[initial]\nx = 0\n[run]\nuntil = 1"));
    folder.write("d.csv", "t,u,w\n0,0,1\n1,2,1\n4,2,4");
    folder.write("m.csv", "k\n1\n2\n4");
    folder.jetstep("ensemble p.toml --members m.csv --output o.csv").says(0, &[]);
    assert_eq!(Vec::from_iter(folder.rows("o.csv").iter().map(|row| row[3])), [1.0, 2.0, 4.0]);
    folder.run("--checkpoint c");
    std::fs::remove_file(folder.path("d.csv")).unwrap();
    assert_near(number(&folder.jetstep("resume c --until 4 --json").json(0)["state"]["x"]), 16.0, 1e-14);
}
