//! Files that another run is writing, and what a kill leaves of them.

use std::fs;
use std::process::Child;
use std::time::Duration;

use crate::{Folder, SPRING};

pub const ALL_FILES: &str = "--output o.csv --plot o.svg --checkpoint c.ckpt";
pub const BUSY: &str = "another run is writing it";

/// A run that goes on until this is dropped, and is then killed.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl Folder {
    /// Starts the program, and waits until it has written something new to the file `sign`.
    pub fn start(&self, arguments: &str, sign: &str) -> Running {
        let contents = || fs::read(self.path(sign)).unwrap_or_default();
        let (before, mut running) = (contents(), Running(self.command(arguments).spawn().unwrap()));
        while contents() == before {
            assert!(running.0.try_wait().unwrap().is_none(), "`{arguments}` has ended");
            std::thread::sleep(Duration::from_millis(1));
        }
        running
    }

    pub fn names(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names =
            Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
        names.sort();
        names
    }
}

#[test]
fn a_second_run_on_the_same_files_is_refused_and_changes_nothing() {
    for (earlier, rows) in [(false, "o.csv"), (true, "o.partial.csv")] {
        let folder = Folder::with(SPRING);
        folder.write("m.csv", "x\n1\n");
        #[cfg(unix)]
        std::os::unix::fs::symlink("o.csv", folder.path("link.csv")).unwrap();
        if earlier {
            folder.write("o.csv", "earlier");
        }
        // The only row for a long time is the first, so the files stand still.
        let long =
            "run p.toml --until 1e12 --every 1e11 --output o.csv --checkpoint c.ckpt --checkpoint-every 0.01";
        for first in [long, "resume c.ckpt"] {
            let _first = folder.start(first, "c.ckpt");
            fs::copy(folder.path("c.ckpt"), folder.path("copy.ckpt")).unwrap();
            for second in [
                "run p.toml --set x=5 --output o.csv --plot new.svg --checkpoint new.ckpt",
                if cfg!(unix) { "run p.toml --output link.csv" } else { "run p.toml --output O.CSV" },
                &format!("run p.toml --output {rows}"),
                "run p.toml --output new.csv --checkpoint c.ckpt",
                "ensemble p.toml --members m.csv --output o.csv",
                "resume c.ckpt --max-steps 1",
                "resume copy.ckpt --max-steps 1",
            ] {
                folder.jetstep(second).says(2, &[BUSY]);
            }
            assert_eq!(folder.text(rows), "t,x,v\n0,1,0\n");
            assert!(!folder.names().iter().any(|name| name.starts_with("new")));
        }
        assert_eq!(folder.text("o.csv") == "earlier", earlier);
        // The locks end with the run that held them.
        folder.run(ALL_FILES);
    }
}

#[test]
fn kills_leave_no_pile_of_temporary_files() {
    let folder = Folder::with(SPRING);
    for _ in 0..12 {
        drop(folder.start("run p.toml --until 1e12 --checkpoint c.ckpt --checkpoint-every 0", "c.ckpt"));
        assert!(folder.names().len() <= 3, "{:?}", folder.names());
    }
    folder.jetstep("resume c.ckpt --max-steps 1").says(1, &[]);
    assert_eq!(folder.names(), ["c.ckpt", "p.toml"]);
}
