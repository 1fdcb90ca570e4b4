//! Checkpoints: a run that is killed or interrupted ends as one that was left alone.

use std::time::Duration;

use jetstep::{Integrator, System};

#[cfg(unix)]
use crate::signals::send;
use crate::{Answer, Folder, SPRING, assert_near, number};

const LISTED: &str =
    "[invariants]\nenergy = 'v^2 + k*x^2'\n[output]\ncolumns = ['force']\n[[events]]\nwhen = 'x'\n";

/// Starts the program, and signals it once it has saved a new checkpoint. A kill leaves no status.
fn signal(folder: &Folder, arguments: &str, name: &str) -> Answer {
    let checkpoint = || std::fs::read(folder.path("c.ckpt")).ok();
    let (before, mut child) = (checkpoint(), folder.command(arguments).spawn().unwrap());
    while checkpoint() == before {
        assert!(child.try_wait().unwrap().is_none(), "{:?}", Answer::from(child.wait_with_output().unwrap()));
        std::thread::sleep(Duration::from_millis(1));
    }
    if name == "KILL" {
        child.kill().unwrap();
        let answer = Answer::from(child.wait_with_output().unwrap());
        return Answer { status: answer.status.filter(|&status| !(cfg!(windows) && status == 1)), ..answer };
    }
    send(name, &child);
    child.wait_with_output().unwrap().into()
}

/// Does what a console does on Ctrl-C, for `INT`, or else on Ctrl-Break. It reaches this child alone, and needs no console.
#[cfg(windows)]
fn send(name: &str, child: &std::process::Child) {
    use std::os::windows::io::AsRawHandle;
    unsafe extern "system" {
        fn GetModuleHandleA(name: *const i8) -> usize;
        fn GetProcAddress(module: usize, name: *const i8) -> usize;
        fn CreateRemoteThread(
            process: usize,
            _: usize,
            _: usize,
            start: usize,
            argument: usize,
            _: u32,
            _: usize,
        ) -> usize;
    }
    // SAFETY: these are the signatures, and the system's library is at the same address in every process.
    let thread = unsafe {
        let routine = GetProcAddress(GetModuleHandleA(c"kernel32".as_ptr()), c"CtrlRoutine".as_ptr());
        CreateRemoteThread(child.as_raw_handle().addr(), 0, 0, routine, usize::from(name != "INT"), 0, 0)
    };
    assert_ne!(thread, 0);
}

#[test]
fn a_killed_run_resumes_to_the_same_bits() {
    for (output, flags) in [("o.csv", "--every 0.3 --high-accuracy"), ("o.npy", "--set w=3")] {
        let [alone, folder, elsewhere] = [(); 3].map(|()| Folder::with(format!("{SPRING}{LISTED}")));
        let flags = format!("--until 1500 --output {output} {flags}");
        let expected = alone.run(&flags);

        folder.write(output, "earlier");
        let command = format!("run p.toml {flags} --checkpoint c.ckpt --checkpoint-every 0");
        assert_eq!(signal(&folder, &command, "KILL").status, None);
        std::fs::remove_file(folder.path("p.toml")).unwrap();
        assert_eq!(signal(&folder, "resume c.ckpt --json", "TERM").json(130)["outcome"], "interrupted");
        assert_eq!(signal(&folder, "resume c.ckpt", "KILL").status, None);
        assert_eq!(folder.text(output), "earlier");

        // The second time, there is nothing left to do.
        for _ in 0..2 {
            let checkpoint = folder.path("c.ckpt");
            let result = elsewhere
                .jetstep(&format!("resume {} --json --checkpoint-every 60", checkpoint.display()))
                .json(0);
            for key in ["outcome", "t", "state", "events", "invariants", "steps"] {
                assert_eq!(result[key], expected[key], "{key}");
            }
            assert!(folder.bytes(output) == alone.bytes(output));
        }
    }
}

#[test]
fn ctrl_c_stops_at_the_end_of_a_step_with_its_row_written() {
    let folder = Folder::with(SPRING);
    let answer = signal(
        &folder,
        "run p.toml --json --until 1e12 --output o.csv --checkpoint c.ckpt --checkpoint-every 0.01",
        "INT",
    );
    answer.says(130, &["jetstep resume c.ckpt"]);
    let (result, rows) = (answer.json(130), folder.rows("o.csv"));
    assert_eq!(result["steps"], rows.len() - 1);
    assert_eq!(
        rows[rows.len() - 1],
        [&result["t"], &result["state"]["x"], &result["state"]["v"]].map(number)
    );
    assert_eq!(folder.jetstep("resume c.ckpt --json --max-steps 1").json(1)["t"], result["t"]);
}

#[test]
fn a_finished_run_can_be_taken_further() {
    let folder = Folder::with(format!("{SPRING}[[events]]\nwhen = 'x'\naction = 'stop'"));
    folder.run("--until 0.3 --every 0.1 --output o.csv --plot o.svg --checkpoint c.ckpt");
    for (flags, end) in
        [("--until 1", std::f64::consts::FRAC_PI_4), ("", std::f64::consts::FRAC_PI_4), ("--until 1", 1.0)]
    {
        assert_near(
            number(&folder.jetstep(&format!("resume c.ckpt --json {flags}")).json(0)["t"]),
            end,
            1e-15,
        );
    }
    let hundredths: Vec<_> = folder.rows("o.csv").iter().map(|row| (100.0 * row[0]).round() as u32).collect();
    assert_eq!(hundredths, [0, 10, 20, 30, 40, 50, 60, 70, 79, 80, 90, 100]);
    folder.jetstep("resume c.ckpt --until 0.5").says(2, &["cannot turn back"]);
    folder.write("o.csv", folder.text("o.csv").replace("0.5,", "0.6,"));
    folder.jetstep("resume c.ckpt --until 2").says(2, &["o.csv is missing or has changed"]);
}

#[test]
fn a_killed_ensemble_goes_on() {
    let folder = Folder::with(SPRING);
    let table = (0..5000).fold("x\n".into(), |table: String, i| format!("{table}{i}\n"));
    folder.write("m.csv", &table);
    let command = "ensemble p.toml --members m.csv --until 10";
    folder.jetstep(&format!("{command} --output alone.csv")).says(0, &[]);
    assert_eq!(
        signal(
            &folder,
            &format!("{command} --output o.csv --checkpoint c.ckpt --checkpoint-every 0"),
            "KILL"
        )
        .status,
        None
    );
    assert!(signal(&folder, "resume c.ckpt --json", "INT").json(130)["finished"].as_u64() < Some(5000));
    folder.write("m.csv", table.replace("\n7\n", "\n8\n"));
    folder.jetstep("resume c.ckpt").says(2, &["m.csv has changed"]);
    folder.write("m.csv", table);
    assert_eq!(folder.jetstep("resume c.ckpt --json --checkpoint-every 60").json(0)["members"], 5000);
    assert!(folder.text("o.csv") == folder.text("alone.csv"));
}

/// `SPRING` and `LISTED`, saved by `run p.toml --until 10 --max-steps 5 --checkpoint run-v1.ckpt`.
const RUN_V1: &[u8] = include_bytes!("fixtures/run-v1.ckpt");

#[test]
fn a_version_1_run_resumes() {
    let folder = Folder::with("");
    folder.write("c.ckpt", RUN_V1);
    let result = folder.jetstep("resume c.ckpt --json --max-steps 1000").json(0);
    assert_near(number(&result["state"]["x"]), 20_f64.cos(), 1e-14);
    assert_eq!(result["events"].as_array().unwrap().len(), 6);
}

fn save_note(folder: &Folder, note: &str) {
    let carrier = Integrator::builder(System::new().equation("x", 1)).state([0.0]).build().unwrap();
    carrier.save(folder.path("c.ckpt"), note.as_bytes()).unwrap();
}

#[test]
fn a_version_1_ensemble_resumes_and_redoes_no_member() {
    let folder = Folder::with("");
    save_note(&folder, include_str!("fixtures/ensemble-v1.json"));
    folder.write("m.csv", "x\n1\n2\n");
    // The note vouches for the first row, which no integration would give.
    folder.write("o.csv", "member,outcome,t,x\n0,reached,1,99\n1,rea");
    folder.jetstep("resume c.ckpt").says(0, &[]);
    assert_eq!(folder.text("o.csv"), "member,outcome,t,x\n0,reached,1,99\n1,reached,1,3\n");
}

#[test]
fn a_bad_checkpoint_is_refused_with_the_reason() {
    let folder = Folder::with(SPRING);
    let mut damaged = RUN_V1.to_vec();
    damaged[RUN_V1.len() / 2] ^= 1;
    for (bytes, reason) in
        [(&RUN_V1[..100], "cut short"), (&damaged, "damaged"), (SPRING.as_bytes(), "not a checkpoint")]
    {
        folder.write("c.ckpt", bytes);
        folder.jetstep("resume c.ckpt").says(2, &["c.ckpt", reason]);
    }
    for (note, reason) in [("{\"version\": 2}", "newer jetstep"), ("", "not saved by this program")] {
        save_note(&folder, note);
        folder.jetstep("resume c.ckpt").says(2, &[reason]);
    }
}

#[test]
fn a_killed_sweep_goes_on_with_its_picture() {
    let folder = Folder::with(format!("{SPRING}{LISTED}"));
    let command = "ensemble p.toml --sweep w=1..2:400 --until 100 --plot-events --plot-after 97 --plot";
    folder.jetstep(&format!("{command} alone.svg")).says(0, &[]);
    let killed =
        signal(&folder, &format!("{command} o.svg --checkpoint c.ckpt --checkpoint-every 0"), "KILL");
    assert_eq!(killed.status, None);
    folder.jetstep("resume c.ckpt --checkpoint-every 60").says(0, &[]);
    assert!(folder.text("o.svg") == folder.text("alone.svg"));
}
