//! `--output` and `--plot`, and that neither destroys an earlier result.

use crate::{Answer, BLOW_UP, Folder, SPRING, assert_near, npy};

#[test]
fn rows_on_a_grid_with_further_columns() {
    let folder = Folder::with(format!("{SPRING}[output]\ncolumns = ['force', '-w', 'max(t, 1)']"));
    folder.run("--output o.csv --every 0.1 --until -0.75");
    assert!(folder.text("o.csv").starts_with("t,x,v,force,'-w,\"max(t, 1)\"\n0,1,0,-4,-2,1\n-0.1,"));
    let rows = folder.rows("o.csv");
    assert_eq!((rows.len(), rows[8][0]), (9, -0.75));
    rows.iter().for_each(|row| assert_near(row[3], -4.0 * (2.0 * row[0]).cos(), 4e-15));
}

#[test]
fn a_row_for_each_step_in_csv_and_npy() {
    let folder = Folder::with(SPRING);
    let steps = folder.run("--output o.csv --until 2000")["steps"].as_u64().unwrap();
    folder.run("--output o.npy --until 2000");
    let bytes = folder.bytes("o.npy");
    let (header, data) = npy(&bytes);
    assert_eq!(header, format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({}, 3), }}", steps + 1));
    assert_eq!(
        Vec::from_iter(data.as_chunks().0.iter().copied().map(f64::from_le_bytes)),
        folder.rows("o.csv").concat()
    );
    folder.jetstep("run p.toml --output o.npy --precision dd").says(0, &["rounded to f64"]);
}

#[test]
fn columns_see_the_parameters_of_their_own_time() {
    let problem = "[parameters]\nk = 1\n[equations]\nx = 'k'\n[initial]\nx = 0\n[output]\ncolumns = ['k']
        [[events]]\nwhen = 'x - 1.5'\naction = 'set'\nset = { k = 2 }\n[[events]]\nwhen = 't - 2.5'\naction = 'stop'";
    let folder = Folder::with(problem);
    folder.run("--until 9 --every 1 --output o.csv");
    let (found, expected) =
        (folder.rows("o.csv").concat(), [0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 2.0, 2.5, 2.0, 2.5, 3.5, 2.0]);
    assert_eq!(found.len(), expected.len());
    found.into_iter().zip(expected).for_each(|(found, expected)| assert_near(found, expected, 1e-14));
}

#[test]
fn a_failed_run_keeps_the_earlier_result() {
    let (folder, command) = (Folder::with(BLOW_UP), "run p.toml --output o.csv --every 0.4 --plot o.svg");
    folder.jetstep(command).says(1, &["o.csv is unfinished"]);
    assert_eq!(folder.rows("o.csv").len(), 3);
    folder.jetstep(&format!("{command} --until 0.4")).says(0, &[]);
    let earlier = ["o.csv", "o.svg"].map(|name| folder.text(name));
    assert!(!folder.path("o.partial.csv").exists() && folder.rows("o.csv").len() == 2);
    folder.jetstep(command).says(1, &["o.partial.csv", "o.partial.svg"]);
    assert_eq!(["o.csv", "o.svg"].map(|name| folder.text(name)), earlier);
    assert_eq!(folder.rows("o.partial.csv").len(), 3);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_reported() {
    let folder = Folder::with(SPRING);
    for flags in ["", "--every 1e-11"] {
        let answer = folder.jetstep(&format!("run p.toml --json --output /dev/full {flags}"));
        answer.says(1, &["cannot write /dev/full", "No space"]);
        assert_eq!(answer.json(1)["outcome"], "failed");
    }
    let full = std::fs::File::create("/dev/full").unwrap();
    Answer::from(folder.command("run p.toml").stdout(full).output().unwrap()).says(1, &["standard output"]);
}

/// The points of the first curve in an SVG picture.
fn curve(svg: &str) -> Vec<[f64; 2]> {
    let paths = svg.lines().filter(|line| line.contains("#0072B2") && line.contains("stroke-width=\"4\""));
    let points = paths.flat_map(|line| {
        line.split("points=\"").nth(1).unwrap().split('"').next().unwrap().split_whitespace()
    });
    points
        .map(|point| <[_; 2]>::from(point.split_once(',').unwrap()).map(|text| text.parse().unwrap()))
        .collect()
}

#[test]
fn a_phase_portrait_is_smooth_labelled_and_of_bounded_size() {
    let folder = Folder::with(SPRING);
    std::fs::rename(folder.path("p.toml"), folder.path("a&b.toml")).unwrap();
    for until in [4, 4000] {
        folder
            .jetstep(&format!("run a&b.toml --until {until} --plot o.svg --plot-x x --plot-y v"))
            .says(0, &[]);
        let svg = folder.text("o.svg");
        assert!(
            ["\na&amp;b\n", "\nx\n", "\nv\n"].iter().all(|label| svg.contains(label)) && svg.len() < 1 << 20
        );
        // Scaled to its extent, the curve is the unit circle.
        let points = curve(&svg);
        let extents = [0, 1].map(|axis| {
            [f64::min, f64::max].map(|pick| points.iter().map(|p| p[axis]).reduce(pick).unwrap())
        });
        let scaled = |value: f64, [low, high]: [f64; 2]| (2.0 * value - low - high) / (high - low);
        assert!(points.len() > 100);
        points
            .iter()
            .for_each(|&[x, y]| assert_near(scaled(x, extents[0]).hypot(scaled(y, extents[1])), 1.0, 0.005));
    }
}

#[test]
fn a_png_has_its_curves_and_its_text() {
    let folder = Folder::with(SPRING);
    folder.run("--plot o.png --until 10");
    let mut reader = png::Decoder::new(std::io::Cursor::new(folder.bytes("o.png"))).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    let pixels = pixels.as_chunks::<3>().0;
    assert!(
        [[0, 114, 178], [213, 94, 0]].iter().all(|colour| pixels
            .iter()
            .filter(|&pixel| pixel == colour)
            .count()
            > 100)
    );
    // Only the label of the vertical axis lies this far to the left.
    assert!(pixels.chunks(width).any(|row| row[..40].iter().any(|pixel| pixel[0] < 100)));
}

#[test]
fn flat_tiny_huge_and_undefined_curves_are_drawn() {
    let folder = Folder::with(SPRING);
    for flags in ["k", "1e-310*x", "1e299*x", "1+1e-15*x", "sqrt(x)", "log(-k)", "x --until 0"] {
        folder.run(&format!("--plot o.svg --plot-y {flags}"));
        assert!(folder.text("o.svg").trim_end().ends_with("</svg>") && !folder.text("o.svg").contains("NaN"));
    }
}
