//! A problem that passes the process's memory limit is refused, and does not abort.

use std::process::Command;

use crate::{Answer, Folder};

#[test]
fn under_ulimit() {
    let folder = Folder::with("[model]\nname = 'nbody'\nG = 1\ntable = 'b.csv'\n[run]\nuntil = 1");
    // Half a million pairs need about 4 GB.
    let bodies = (0..1000).map(|i| format!("1,{i},0,0,0,0,0\n"));
    folder.write("b.csv", format!("mass,x,y,z,vx,vy,vz\n{}", String::from_iter(bodies)));
    for flag in ["-v", "-d"] {
        let script = format!("ulimit {flag} 1000000 && exec \"$0\" run p.toml");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_jetstep")]).current_dir(folder.path(""));
        let answer = Answer::from(shell.output().unwrap());
        answer.says(2, &["1000 bodies", "MB"]);
        let before_unit = answer.err.rsplit_once(" MB").unwrap().0;
        let available: u64 = before_unit.rsplit(' ').next().unwrap().parse().unwrap();
        assert!(available < 1024, "{answer:?}");
    }
}
