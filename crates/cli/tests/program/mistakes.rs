//! A mistake exits with status 2, points at its line and suggests the fix.

use crate::{Folder, SPRING};

#[test]
fn in_the_problem_file() {
    let mistakes = [
        ("\"force\"", "\"froce\"", "10:6", "did you mean `force`?"),
        ("-k*x", "-k*sqr(x)", "6:13", "did you mean `sqrt`?"),
        ("-k*x", "-k*sin(time)", "6:17", "did you mean `t`?"),
        ("-k*x", "-k*x/T", "6:15", "time is `t`; for anything else, make it a variable"),
        ("-k*x", "-k2*x", "6:11", "did you mean `k`? If not, make it a variable"),
        ("-k*x", "np.sin(x)", "6:10", "with no prefix"),
        ("-k*x", "sinc(x)", "6:10", "write `sin(x)/x`"),
        ("-k*x", "k if x else 0", "6:10", "write `branch("),
        ("v = 0", "v = 0\ntime = 1", "15:1", "time is called `t`"),
        ("until = 1", "t_end = 1", "17:1", "did you mean `until`?"),
        ("-k*x", "2x", "6:10", "write `2*x`"),
        ("\"-k*x\"", "-k*x", "6:9", "put it in quotes"),
        ("\"-k*x\"", "\"\"\"\n-k \\\n * x\n + q\"\"\"", "9:4", "unknown name `q`"),
        ("-k*x", "-k\n*x", "6:9", "several lines"),
        ("-k*x", "atan2(x)", "6:10", "takes 2 arguments"),
        ("\"-k*x\"", "'a'\na = 'b'\nb = 'force'", "6:1", "force uses a uses b uses force"),
        ("w = 2", "w = 2,5", "2:6", "with a point"),
        ("w = 2", "w = 'k'", "2:5", "move `k` up"),
        ("w = 2", "w = 'x'", "2:5", "must be a constant"),
        ("w = 2", "w = 2\nw = 3", "3:1", "first on line 2"),
        ("w = 2", "w = 2\nt = 3", "3:1", "`t` is time"),
        ("w = 2", "w = 2\nv = 3", "11:1", "already a parameter"),
        ("x = \"v\"", "x' = \"v\"", "9:1", "cannot be a name"),
        ("v = 0\n", "", "10:1", "add `v = ...` under [initial]"),
        ("v = 0", "v = 0\nvv = 0", "15:1", "did you mean `v`?"),
        ("v = 0", "v = 'log(0)'", "14:5", "finite"),
        ("[equations]", "[equation]", "8:2", "did you mean `equations`?"),
        ("until = 1", "", "16:2", "`until` is missing"),
        ("until = 1", "until = inf", "17:9", "finite"),
        ("until = 1", "untill = 1", "17:1", "did you mean `until`?"),
    ];
    for (right, wrong, line, advice) in mistakes {
        Folder::with(SPRING.replace(right, wrong))
            .jetstep("run p.toml")
            .says(2, &[&format!("p.toml:{line}:"), advice, "^"]);
    }
}

#[test]
fn in_settings_and_events() {
    let deep = format!("a = {}", "[".repeat(100_000));
    let mistakes = [
        ("tolerance = 0", "must be positive"),
        ("tolerance = 1e-40", "a higher precision"),
        ("atol = { x = -1 }", "not negative"),
        ("rtol = { w = 1e-9 }", "it is a parameter"),
        ("max_step = -1", "must be positive"),
        ("max_step = 1e-300", "out of reach"),
        ("precision = 'quad'", "`f128`"),
        ("tol = 1e-9", "did you mean `tolerance`?"),
        ("[[events]]\nwhen = 'x < 0.5'", "write `when = \"x - 0.5\"` with `direction = \"down\"`"),
        ("[[events]]\nwhen = 'x != 1'", "write `when = \"x - 1\"`"),
        ("[[events]]\nwhen = 'time > 5'", "did you mean `t`?"),
        ("[[events]]\nwhen = '0 < x < 1'", "min(x - 1, -v)"),
        ("[[events]]\nwhen = 'branch(x > 0, x, v)'", "write `branch(x - c, a, b)`"),
        ("[[events]]\nwhen = 'x'\ndirection = -1", "did you mean `down`?"),
        ("[[events]]", "`when` is missing"),
        ("[[events]]\nwhen = 'x'\ndirection = 'dwon'", "did you mean `down`?"),
        ("[[events]]\nwhen = 'x'\nset = { v = 0 }", "add `action = \"set\"`"),
        ("[[events]]\nwhen = 'x'\ncount = 2", "add `action = \"stop\"`"),
        ("[[events]]\nwhen = 'x'\naction = 'stop'\ncount = 0", "1 or more"),
        ("[[events]]\nwhen = 'x'\naction = 'set'\nset = { force = 0 }", "it is a definition"),
        ("[output]\ncolumns = ['forse']", "did you mean `force`?"),
        (&deep, "nesting limit"),
    ];
    for (lines, advice) in mistakes {
        let place = format!("p.toml:{}:", 17 + lines.lines().count());
        Folder::with(format!("{SPRING}{lines}")).jetstep("run p.toml").says(2, &[&place, advice]);
    }
}

#[test]
fn on_the_command_line() {
    let folder = Folder::with(SPRING);
    folder.write("o.csv", "earlier");
    let mistakes = [
        ("--set ww=1", "did you mean `w`?"),
        ("--set w", "NAME=VALUE"),
        ("--until nan", "finite"),
        ("--tolerance -1", "must be positive"),
        ("--set time=1", "time is called `t`"),
        ("--set w=1..2:3", "with --sweep"),
        ("--sweep w=1,2", "jetstep ensemble"),
        ("--at 0:0.1:1", "FIRST..LAST:COUNT"),
        ("--at 1 --every 1", "cannot be used with"),
        ("--plot p.svg --plot-events", "no events"),
        ("--plot p.svg --plot-after x", "must be a constant"),
        ("--every 0", "positive"),
        ("--every 1e-14", "rows"),
        ("--plot p.jpg", ".svg or .png"),
        ("--plot p.svg --plot-y q", "unknown name `q`"),
        ("--plot nowhere/p.svg", "cannot create"),
        ("--checkpoint p.toml", "also an input"),
        ("--checkpoint-every 5", "--checkpoint"),
    ];
    for (flags, advice) in mistakes {
        folder.jetstep(&format!("run p.toml --output o.csv {flags}")).says(2, &[advice]);
    }
    folder.jetstep("run p.toml --output o.txt").says(2, &[".csv or .npy"]);
    folder.jetstep("run q.toml").says(2, &["cannot read q.toml"]);
    assert_eq!(folder.text("o.csv"), "earlier");
    assert_eq!(folder.path("").read_dir().unwrap().count(), 2);
}

#[test]
fn files_that_are_no_problem_files() {
    Folder::with("").jetstep("run p.toml").says(2, &["no equations"]);
    let folder = Folder::with(b"PK\x03\x04\0\0");
    folder.jetstep("run p.toml").says(2, &["not plain text"]);
    std::fs::File::create(folder.path("p.toml")).unwrap().set_len((1 << 30) + 1).unwrap();
    folder.jetstep("run p.toml").says(2, &["size limit of 1 GiB"]);
}
