//! A process that may not have the memory it needs says so, and does not abort.

use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::{Answer, Folder, SPRING};

#[test]
fn under_ulimit() {
    let folder = Folder::with("[model]\nname = 'nbody'\nG = 1\ntable = 'b.csv'\n[run]\nuntil = 1");
    // Half a million pairs need about 4 GB.
    let bodies = (0..1000).map(|i| format!("1,{i},0,0,0,0,0\n"));
    folder.write("b.csv", format!("mass,x,y,z,vx,vy,vz\n{}", String::from_iter(bodies)));
    for flag in ["-v", "-d"] {
        let script = format!("ulimit {flag} 1000000 && exec \"$0\" run p.toml");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, &crate::program()]).current_dir(folder.path(""));
        let answer = Answer::from(shell.output().unwrap());
        answer.says(2, &["1000 bodies", "MB"]);
        let before_unit = answer.err.rsplit_once(" MB").unwrap().0;
        let available: u64 = before_unit.rsplit(' ').next().unwrap().parse().unwrap();
        assert!(available < 1024, "{answer:?}");
    }
}

#[test]
fn without_executable_memory() {
    let forbid = || {
        let flags = libc::c_ulong::from(libc::PR_MDWE_REFUSE_EXEC_GAIN);
        // SAFETY: this only sets a flag of the process.
        let status = unsafe { libc::prctl(libc::PR_SET_MDWE, flags, 0_u64, 0_u64, 0_u64) };
        if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
    };
    let folder = Folder::with(SPRING);
    for backend in jetstep::Backend::AVAILABLE {
        let mut command = folder.command(&format!("run p.toml --backend {backend}"));
        // SAFETY: the child makes one system call, which neither allocates nor locks.
        let answer = match unsafe { command.pre_exec(forbid) }.output() {
            // Linux has the flag since 6.3.
            Err(error) if error.raw_os_error() == Some(libc::EINVAL) => return,
            output => Answer::from(output.unwrap()),
        };
        answer.says(2, &["this system forbids executable memory", "MemoryDenyWriteExecute"]);
        assert_eq!(answer.err.lines().count(), 1, "{answer:?}");
    }
}
