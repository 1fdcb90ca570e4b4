//! Timed events, cooldowns, the file of events, output behind the start, and an end for each member.

use crate::{Folder, SPRING, assert_near, number};

/// x decays at the rate k, and each dose adds to it.
const PATIENT: &str = "[parameters]\nk = 0.05\ntau = 24\n[equations]\nx = '-k*x'\n[initial]\nx = 0\n[run]\nuntil = 72\n\
    [[events]]\nname = 'dose'\naction = 'set'\n";

fn level(doses: &[(f64, f64)], time: f64) -> f64 {
    doses.iter().filter(|dose| dose.0 <= time).map(|(at, amount)| amount * (-0.05 * (time - at)).exp()).sum()
}

#[test]
fn doses_come_from_a_list_a_period_or_a_table() {
    let doses = [(0.0, 20.0), (24.0, 10.0), (48.0, 5.0)];
    for keys in [
        "at = [48, 0, 'tau']\nvalues = { amount = [5, 20, 10] }",
        "every = 'tau'\nvalues = { amount = [20, 10, '1/(4*k)'] }",
        "table = 'doses.csv'",
    ] {
        let folder = Folder::with(format!("{PATIENT}{keys}\nset = {{ x = 'x + amount' }}"));
        folder.write("doses.csv", "Time (h);Nurse;Amount\n0;A;20\n24;B;10,0\n48;A;5\n");
        folder
            .jetstep("run p.toml --output o.csv --every 12 --checkpoint c.ckpt --max-steps 1")
            .says(1, &["limit"]);
        std::fs::remove_file(folder.path("doses.csv")).unwrap();
        let result = folder.jetstep("resume c.ckpt --json --max-steps 1000").json(0);
        let times: Vec<_> =
            result["events"].as_array().unwrap().iter().map(|hit| number(&hit["t"])).collect();
        assert_eq!(times, [0.0, 24.0, 48.0], "{keys}");
        let rows = folder.rows("o.csv");
        assert_eq!(rows.len(), 7);
        rows.iter().for_each(|row| assert_near(row[1], level(&doses, row[0]), 1e-13));
    }
}

#[test]
fn each_member_has_its_own_period_end_and_rows_of_events() {
    let folder =
        Folder::with(format!("{PATIENT}every = 'tau'\nstart = 6\nend = 50\nset = {{ x = 'x + 1' }}"));
    folder.write("m.csv", "tau,until\n24,72\n10,20\n");
    folder.jetstep("ensemble p.toml --members m.csv --output o.csv --events e.csv --every 8").says(0, &[]);
    assert!(folder.text("e.csv").starts_with("member,event,direction,t,x,k,tau\n0,dose,up,6,0,0.05,24\n"));
    let hits: Vec<_> = folder.rows("e.csv").iter().map(|row| [row[0], row[3], row[6]]).collect();
    assert_eq!(hits, [[0.0, 6.0, 24.0], [0.0, 30.0, 24.0], [1.0, 6.0, 10.0], [1.0, 16.0, 10.0]]);
    let rows = folder.rows("o.csv");
    assert_eq!(Vec::from_iter(rows[10..].iter().map(|row| row[2])), [0.0, 8.0, 16.0, 20.0]);
    for row in rows {
        let second = if row[0] == 0.0 { 30.0 } else { 16.0 };
        assert_near(row[3], level(&[(6.0, 1.0), (second, 1.0)], row[2]), 1e-15);
    }
}

#[test]
fn columns_see_the_parameters_of_their_time() {
    let folder = Folder::with(format!(
        "{PATIENT}at = [-1, 1]\nset = {{ tau = 'tau + t' }}\n[output]\ncolumns = ['tau']"
    ));
    folder.write("m.csv", "x\n1\n");
    for command in ["run p.toml", "ensemble p.toml --members m.csv"] {
        folder.jetstep(&format!("{command} --from -1.5 --until 1.5 --every 0.5 --output o.csv")).says(0, &[]);
        let column: Vec<_> = folder.rows("o.csv").iter().map(|row| row[row.len() - 1]).collect();
        assert_eq!(column, [23.0, 23.0, 24.0, 24.0, 24.0, 25.0, 25.0], "{command}");
    }
}

#[test]
fn output_may_begin_behind_the_start() {
    let folder = Folder::with(format!("{SPRING}from = -2\n[[events]]\nwhen = 'x'"));
    let result = folder.run("--every 0.75 --output o.csv --events e.csv --plot o.svg --checkpoint c.ckpt");
    assert_eq!(result["parameters"]["k"], "4");
    folder.jetstep("resume c.ckpt --until 2.5").says(0, &[]);
    let rows = folder.rows("o.csv");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| row[0])), [-2.0, -1.25, -0.5, 0.25, 1.0, 1.75, 2.5]);
    rows.iter().for_each(|row| assert_near(row[1], (2.0 * row[0]).cos(), 1e-14));
    let roots = folder.rows("e.csv");
    assert_eq!(roots.len(), 3);
    roots
        .iter()
        .zip([-1.0, 1.0, 3.0])
        .for_each(|(row, n)| assert_near(row[2], n * std::f64::consts::FRAC_PI_4, 1e-14));
    folder.jetstep("run p.toml --from 0.5").says(2, &["--from 0.5", "opposite sides"]);
}

#[test]
fn a_cooldown_passes_over_roots() {
    let folder = Folder::with(format!("{SPRING}[[events]]\nwhen = 'x'\ncooldown = 'w'"));
    let result = folder.run("--until 8");
    let times: Vec<_> = result["events"].as_array().unwrap().iter().map(|hit| number(&hit["t"])).collect();
    assert_eq!(times.len(), 3);
    times
        .iter()
        .zip([1.0, 5.0, 9.0])
        .for_each(|(&time, n)| assert_near(time, n * std::f64::consts::FRAC_PI_4, 1e-14));
}

#[test]
fn events_that_will_not_fire_are_told_of() {
    for (keys, warning) in
        [("when = 'sin(t)'", "`dose` has a root at the very start"), ("when = '2'", "never fires")]
    {
        let folder = Folder::with(format!("{PATIENT}{keys}\nset = {{ x = 'x + 1' }}"));
        folder.write("m.csv", "x\n1\n2\n");
        for command in ["run p.toml", "ensemble p.toml --members m.csv --output o.csv"] {
            let answer = folder.jetstep(command);
            answer.says(0, &[warning]);
            assert_eq!(answer.err.matches("warning").count(), 1, "{}", answer.err);
        }
    }
}

#[test]
fn mistakes_in_events_get_advice_that_works() {
    for (keys, advice) in [
        ("when = 't = 2'", "write `when = \"t - 2\"`, or give the time as `at = \"2\"`"),
        ("when = 'x == 1 + k'", "write `when = \"x - (1 + k)\"`"),
        ("when = 'x <= -1'", "write `when = \"x - (-1)\"` with `direction = \"down\"`"),
        ("when = 'x'\nat = 1", "either `when` or set times"),
        ("at = 1\nevery = 2", "only one of"),
        ("at = 1\nstart = 2", "go with a period"),
        ("at = 'x'", "must be a constant"),
        ("at = [1, 2]\nvalues = { a = [1] }", "1 values, but there are 2 times"),
        ("at = 1\nvalues = { k = [1] }", "`k` is already a parameter"),
        ("every = 0", "the period of the event `dose` must be positive"),
        ("every = 1\ncooldown = -1", "the cooldown of the event `dose`"),
        ("table = 'doses.csv'", "no column is named `t`"),
    ] {
        let folder = Folder::with(format!("{PATIENT}{keys}\nset = {{ x = 'x + 1' }}"));
        folder.write("doses.csv", "hour,amount\n1,2\n");
        folder.jetstep("run p.toml").says(2, &[advice]);
    }
}

#[test]
fn the_order_and_the_memory_limit_are_options() {
    let folder = Folder::with(format!("{SPRING}order = 12\natol = 1e-30"));
    assert_eq!([&folder.run("")["order"], &folder.run("--order 25")["order"]], [12, 25]);
    folder.jetstep("run p.toml --order 1").says(2, &["--order 1", "from 2 to 200"]);
    folder.jetstep("run p.toml --memory-limit 100").says(2, &["memory"]);
    // The two have one value, and only the flag is at fault.
    folder.jetstep("run p.toml --tolerance 1e-30").says(2, &["--tolerance 1e-30"]);
}

#[test]
fn an_unfinished_output_never_replaces_an_input() {
    let folder = Folder::with(SPRING);
    folder.write("o.csv", "earlier");
    folder.write("o.partial.csv", "x\n1\n");
    folder.jetstep("ensemble p.toml --members o.partial.csv --output o.csv").says(2, &["also an input"]);
    assert_eq!(folder.text("o.partial.csv"), "x\n1\n");
}

#[test]
fn a_column_is_enough_to_give_the_end() {
    let folder = Folder::with("[equations]\nx = 1\n[initial]\nx = 0\n");
    folder.write("m.csv", "x,until\n1,2\n");
    folder.jetstep("ensemble p.toml --members m.csv --output o.csv").says(0, &[]);
    assert!(folder.text("o.csv").trim_end().ends_with("reached,2,3"));
    folder.write("m.csv", "x\n1\n");
    folder.jetstep("ensemble p.toml --members m.csv --output o.csv").says(2, &["`until` is missing"]);
}
