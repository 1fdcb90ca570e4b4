//! The studies of docs/gallery.md. Their commands are run with those of all examples.

use crate::examples::{examples, root};
use crate::{assert_near, number};

#[test]
fn each_study_has_its_file_its_command_and_its_picture() {
    let page = std::fs::read_to_string(root().join("docs/gallery.md")).unwrap();
    let commands: Vec<_> = page.lines().filter(|line| line.starts_with("jetstep ")).collect();
    assert!(commands.len() >= 10);
    for command in commands {
        let words: Vec<_> = command.split(' ').collect();
        let (file, picture) = (words[2], words[words.iter().position(|&word| word == "--plot").unwrap() + 1]);
        let problem = std::fs::read_to_string(root().join(file)).unwrap();
        assert!(problem.lines().any(|line| line.strip_prefix("#     ") == Some(command)), "{command}");
        assert!(page.contains(&format!("(../{file})")) && page.contains(&format!("images/{picture}")));
        assert!(root().join("docs/images").join(picture).is_file(), "{picture}");
    }
}

#[test]
fn the_studies_end_where_they_should() {
    // A dose at `time` leaves this level at t = 72, by Bateman's formula.
    let (absorption, clearance) = (1.2, 2_f64.ln() / 9.0);
    let left = |(time, amount): (f64, f64)| {
        let decay = |rate: f64| (rate * (time - 72.0)).exp();
        amount / 40.0 * absorption / (absorption - clearance) * (decay(clearance) - decay(absorption))
    };
    let doses = [(0.0, 400.0), (12.0, 200.0), (24.0, 200.0), (38.5, 200.0), (48.0, 200.0)];
    let folder = examples().0;
    for (study, variable, expected, bound) in [
        ("dosing.toml", "level", doses.map(left).iter().sum(), 1e-14),
        ("arenstorf.toml", "x", 0.994, 1e-11),
        // From the test set for initial value problems of the University of Bari.
        ("robertson.toml", "a", 0.2083340149701255e-7, 1e-18),
        // From SciPy's DOP853 at a tolerance of 1e-13, restarted at each switch; the last from its Radau at 1e-12.
        ("neuron.toml", "V", -64.5263892995608, 1e-9),
        ("epidemic.toml", "susceptible", 0.2260718708478862, 1e-11),
        ("resonance.toml", "x", -1.023885831754894, 1e-8),
        ("rossler.toml --until 20", "x", -4.047797600336136, 1e-8),
        ("stick-slip.toml", "x", 0.7993812231023587, 1e-10),
        ("rectifier.toml", "output", 9.622830877049719, 1e-9),
    ] {
        let result = folder.jetstep(&format!("run examples/{study} --json")).json(0);
        assert_near(number(&result["state"][variable]), expected, bound);
    }
}
