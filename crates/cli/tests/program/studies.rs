//! `--sweep` and `--at`.

use crate::{BLOW_UP, Folder, SPRING, assert_near};

fn column(folder: &Folder, at: usize) -> Vec<f64> {
    folder.rows("o.csv").iter().map(|row| row[at]).collect()
}

#[test]
fn sweeps_make_a_grid_and_the_rows_name_their_values() {
    let folder = Folder::with(SPRING);
    let answer = folder.jetstep("ensemble p.toml --sweep w=0.1..0.5:5 --sweep x=-1,max(1,2) --sweep t=0,0.5");
    answer.says(0, &["20 of 20 members"]);
    assert!(answer.out.starts_with("member,outcome,t,x,v,w,initial_x,initial_t\n"));
    folder.write("o.csv", answer.out);
    let mut rows = folder.rows("o.csv").into_iter();
    for (w, x, t) in [0.1, 0.2, 0.3, 0.4, 0.5]
        .into_iter()
        .flat_map(|w| [(w, -1.0, 0.0), (w, -1.0, 0.5), (w, 2.0, 0.0), (w, 2.0, 0.5)])
    {
        let row = rows.next().unwrap();
        assert_eq!(row[5..], [w, x, t]);
        assert_near(row[3], x * f64::cos(w * (1.0 - t)), 1e-15);
    }
}

#[test]
fn ranges_have_round_values_in_every_precision() {
    let folder = Folder::with(SPRING);
    for (values, expected) in [
        ("1e-3..1e3:7:log", "0.001 0.01 0.1 1 10 100 1000"),
        ("-8..-1:4:log", "-8 -4 -2 -1"),
        ("0.2..-0.1:4,7", "0.2 0.1 0 -0.1 7"),
    ] {
        for precision in ["f32", "f64"] {
            let answer =
                folder.jetstep(&format!("ensemble p.toml --sweep x={values} --precision {precision}"));
            let found: Vec<_> = answer.out.lines().skip(1).flat_map(|row| row.rsplit(',').next()).collect();
            assert_eq!(found.join(" "), expected);
        }
    }
    let answer = folder.jetstep("ensemble p.toml --sweep x=0..1:4 --precision dd");
    assert!(answer.out.contains(&format!(",0.{}", "3".repeat(30))), "{answer:?}");
}

#[test]
fn each_row_of_a_table_gets_the_whole_sweep() {
    let folder = Folder::with(SPRING);
    folder.write("m.csv", "x\n1\n3\n");
    folder.jetstep("ensemble p.toml --members m.csv --sweep until=1,2 --output o.csv").says(0, &[]);
    assert_eq!(column(&folder, 2), [1.0, 2.0, 1.0, 2.0]);
    for (row, x) in folder.rows("o.csv").iter().zip([1.0, 1.0, 3.0, 3.0]) {
        assert_near(row[3], x * (2.0 * row[2]).cos(), 4e-15);
    }
}

#[test]
fn mistakes_in_a_sweep_come_before_any_work() {
    let folder = Folder::with(SPRING.replace("v = 0", "v = '1/w'"));
    folder.write("m.csv", "x\n1\n");
    for (flags, advice) in [
        ("w", "NAME=VALUES"),
        ("ww=1", "did you mean `w`?"),
        ("force=1", "it is a definition"),
        ("w=", "empty"),
        ("w=1..2", "FIRST..LAST:COUNT"),
        ("w=1:2:5", "FIRST..LAST:COUNT"),
        ("w=1...2:5", "FIRST..LAST:COUNT"),
        ("w=1..2:0.1", "2 or more"),
        ("w=1..2:1e30", "at most"),
        ("w=0..1:5:log", "cannot be 0"),
        ("w=1,log(0)", "finite"),
        ("w=1..x:3", "must be a constant"),
        ("w=-1..1:3", "with w = 0, `v` must be a finite number"),
        ("w=[1,2]", "no brackets"),
        ("w=1,2 --sweep x=k,2*k", "`k` is not"),
        ("w=1 --sweep w=2", "keep one"),
        ("x=1 --sweep x=2", "keep one"),
        ("x=1 --members m.csv", "keep one"),
        ("w=1..2:1e5 --sweep x=1..2:1e5", "1e10 members"),
    ] {
        folder.jetstep(&format!("ensemble p.toml --output o.csv --sweep {flags}")).says(2, &[advice]);
    }
    folder.jetstep("ensemble p.toml --sweep w=1 --json").says(2, &["give --output"]);
    folder.jetstep("ensemble p.toml").says(2, &["--sweep", "--members"]);
    assert!(!folder.path("o.csv").exists());
}

#[test]
fn rows_at_listed_times_and_no_others() {
    let folder = Folder::with(SPRING);
    folder.write("times.csv", "sample;time (s)\nb;0,75\na;0,25\nc;0,75\n");
    for (flags, times) in [
        ("--at 0.5,1/w^3,0.5", &[0.125, 0.5][..]),
        ("--at 0,0.01..1:3:log", &[0.0, 0.01, 0.1, 1.0]),
        ("--at times.csv", &[0.25, 0.75]),
        ("--at -2,-1 --until -3", &[-1.0, -2.0]),
        ("--at 0.5,-2,-1 --from -3", &[-2.0, -1.0, 0.5]),
        ("--at 0.5 --from -3", &[0.5]),
    ] {
        let answer = folder.jetstep(&format!("run p.toml --output o.csv {flags}"));
        assert!(answer.status == Some(0) && answer.err.is_empty(), "{answer:?}");
        assert_eq!(column(&folder, 0), times, "{flags}");
        folder.rows("o.csv").iter().for_each(|row| assert_near(row[1], (2.0 * row[0]).cos(), 2e-15));
        folder.jetstep(&format!("ensemble p.toml --sweep x=1 --output o.csv {flags}")).says(0, &[]);
        assert_eq!(column(&folder, 2), times, "{flags}");
        folder.rows("o.csv").iter().for_each(|row| assert_near(row[3], (2.0 * row[2]).cos(), 2e-15));
    }
}

#[test]
fn listed_times_beyond_the_end_are_told_and_come_with_a_resumed_run() {
    let folder = Folder::with(SPRING);
    folder.write("times.csv", "t\n0.5\n1\n2\n");
    folder
        .jetstep("run p.toml --output o.csv --at times.csv --checkpoint c.ckpt")
        .says(0, &["t = 2 is outside"]);
    std::fs::remove_file(folder.path("times.csv")).unwrap();
    folder.jetstep("resume c.ckpt --until 3").says(0, &[]);
    assert_eq!(column(&folder, 0), [0.5, 1.0, 2.0]);
    folder.jetstep("ensemble p.toml --sweep until=1,3 --at 2 --output o.csv").says(0, &["in member 0"]);
    assert_eq!(column(&folder, 0), [1.0]);
}

#[test]
fn an_early_end_has_its_row_among_listed_times() {
    let folder = Folder::with(format!("{BLOW_UP}[[events]]\nwhen = 'x - 4'\naction = 'stop'"));
    folder.run("--at 0.5,1.5 --output o.csv");
    assert_eq!(column(&folder, 0).iter().map(|t| (1e9 * t).round() / 1e9).collect::<Vec<_>>(), [0.5, 0.75]);
    folder
        .jetstep("ensemble p.toml --sweep x=0.25,1,5 --at 0.1 --output o.csv")
        .says(1, &["member 2 failed"]);
    assert_eq!(column(&folder, 0), [0.0, 1.0, 1.0, 2.0, 2.0]);
}

#[test]
fn the_times_follow_each_members_parameters() {
    let folder = Folder::with(SPRING);
    for (flags, times) in [("--at 1/w", &[0.5, 0.25][..]), ("--every 2/w", &[0.0, 1.0, 0.0, 0.5, 1.0])] {
        folder.jetstep(&format!("ensemble p.toml --sweep w=2,4 --output o.csv {flags}")).says(0, &[]);
        assert_eq!(column(&folder, 2), times);
    }
}

#[test]
fn a_sweep_can_write_only_its_events() {
    let folder = Folder::with(format!("{SPRING}[[events]]\nname = 'zero'\nwhen = 'x'"));
    folder.jetstep("ensemble p.toml --sweep x=1,2 --events o.csv --json").json(0);
    assert!(folder.text("o.csv").starts_with("member,event,direction,t,x,v,w,k,initial_x\n0,zero,down,0.78"));
    assert_eq!(column(&folder, 8), [1.0, 2.0]);
}

#[test]
fn a_column_of_initial_values_counts_unless_the_variable_has_its_own() {
    let folder = Folder::with("[equations]\nx = '1'\n[initial]\nx = 0\n[run]\nuntil = 1");
    for (table, end) in [("initial_x\n5\n", 6), ("x,initial_x\n2,5\n", 3)] {
        folder.write("m.csv", table);
        let answer = folder.jetstep("ensemble p.toml --members m.csv");
        assert_eq!(answer.out, format!("member,outcome,t,x\n0,reached,1,{end}\n"));
    }
}
