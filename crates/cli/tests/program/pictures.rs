//! `--plot`. What was drawn is read back from the SVG file.

use crate::{BLOW_UP, Folder, SPRING, assert_near};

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

/// A picture of `p.toml`.
fn draw(folder: &Folder, command: &str, flags: &str) -> String {
    let answer = folder.jetstep(&format!("{command} p.toml --plot o.svg {flags}"));
    assert!(answer.status == Some(0) && !answer.err.contains("warning"), "{answer:?}");
    folder.text("o.svg")
}

fn attribute(element: &str, name: &str) -> f64 {
    element.split(&format!(" {name}=\"")).nth(1).unwrap().split('"').next().unwrap().parse().unwrap()
}

/// Each text, and where it is anchored.
fn texts(svg: &str) -> Vec<(&str, [f64; 2])> {
    let text =
        |element| (str::lines(element).nth(1).unwrap(), ["x", "y"].map(|name| attribute(element, name)));
    svg.split("<text").skip(1).map(text).collect()
}

/// The value at a place in a picture of one panel, by the first and the last tick of each axis.
fn reader(svg: &str, is_log: [bool; 2]) -> impl Fn([f64; 2]) -> [f64; 2] {
    let ticks: Vec<_> =
        texts(svg).into_iter().flat_map(|(text, at)| text.parse::<f64>().map(|value| (value, at))).collect();
    let (left, bottom) = (
        ticks.iter().map(|tick| tick.1[0]).fold(f64::MAX, f64::min),
        ticks.iter().map(|tick| tick.1[1]).fold(0.0, f64::max),
    );
    let ends = [(0, 1, bottom), (1, 0, left)].map(|(axis, other, line)| {
        let own: Vec<_> = ticks.iter().filter(|tick| tick.1[other] == line).collect();
        [own[0], own[own.len() - 1]]
            .map(|&(value, at)| (if is_log[axis] { value.ln() } else { value }, at[axis]))
    });
    move |place| {
        [0, 1].map(|axis| {
            let [(first, from), (last, to)] = ends[axis];
            let value = first + (last - first) * (place[axis] - from) / (to - from);
            if is_log[axis] { value.exp() } else { value }
        })
    }
}

fn dots(svg: &str) -> Vec<[f64; 2]> {
    svg.lines()
        .filter(|line| line.starts_with("<circle"))
        .map(|dot| ["cx", "cy"].map(|name| attribute(dot, name)))
        .collect()
}

#[test]
fn logarithmic_axes_have_their_ticks_in_the_right_places() {
    let folder = Folder::with(BLOW_UP);
    // x = 1/(1 + t), backward.
    for (command, span) in
        [("run", "1e-3 --until 1e9"), ("run", "2 --until 5"), ("ensemble --sweep x=-1", "1 --until 300")]
    {
        let svg =
            draw(&folder, command, &format!("--set x=-1 --plot-y -x --plot-log xy --plot-after {span}"));
        let (points, read) = (curve(&svg), reader(&svg, [true; 2]));
        assert!(points.len() > 100);
        points.into_iter().map(read).for_each(|[t, x]| assert_near(x * (1.0 + t), 1.0, 0.02));
    }
    folder
        .jetstep("run p.toml --until 0.5 --plot o.svg --plot-y -x --plot-log y")
        .says(0, &["no value above 0"]);
}

#[test]
fn variables_of_unlike_size_get_panels_of_their_own() {
    let folder = Folder::with(SPRING);
    for (flags, labels) in [
        ("x,v", &["x, v"][..]),
        ("x,100*v,2*x,w", &["x, 2*x, w", "100*v"]),
        ("x,x+50", &["x", "x+50"]),
        ("x,atan2(v,x)", &["x, atan2(v,x)"]),
        ("x,100*v --plot-panels one", &["x, 100*v"]),
        ("x,v --plot-panels each", &["x", "v"]),
        ("v,100*v --plot-x x,100*x", &["v, 100*v"]),
    ] {
        let svg = draw(&folder, "run", &format!("--until 4 --plot-y {flags}"));
        let upright = svg.split("<text").filter(|element| element.contains("rotate("));
        assert_eq!(Vec::from_iter(upright.flat_map(|element| element.lines().nth(1))), labels);
    }
}

#[test]
fn the_legend_is_beside_the_data() {
    let svg = draw(&Folder::with(SPRING), "run", "--until 10 --plot-y x,0.5*v+0*sin(t)");
    let right = curve(&svg).iter().map(|point| point[0]).fold(0.0, f64::max);
    let entry = texts(&svg).into_iter().find(|text| text.0 == "0.5*v+0*sin(t)").unwrap();
    assert!(right < entry.1[0] - 60.0 && entry.1[0] < 2600.0, "{right} {entry:?}");
}

#[test]
fn events_of_a_sweep_are_dots_above_what_is_swept() {
    let events = "[[events]]\nname = 'down'\nwhen = 'x'\ndirection = 'down'\n[[events]]\nwhen = 'v'";
    let folder = Folder::with(format!("{SPRING}{events}"));
    let svg = draw(
        &folder,
        "ensemble",
        "--sweep w=1..3:5 --until 20 --plot-events down --plot-y v --plot-after 10",
    );
    let mut found: Vec<_> = dots(&svg).into_iter().map(reader(&svg, [false; 2])).collect();
    found.dedup_by(|a, b| a[0] == b[0] && (a[1] - b[1]).abs() < 0.002);
    assert!(curve(&svg).is_empty() && found.len() == 5);
    for ([w, v], expected) in found.into_iter().zip([1.0, 1.5, 2.0, 2.5, 3.0]) {
        assert_near(w, expected, 0.005);
        assert_near(v, -expected, 0.005);
    }
    // x falls through zero at t = π/4 + nπ.
    let svg = draw(&folder, "run", "--until 10 --plot-events down --plot-y t^2 --plot-after 1");
    let times: Vec<_> =
        dots(&svg).into_iter().map(reader(&svg, [false; 2])).map(|[t, _]| (10.0 * t).round()).collect();
    assert_eq!(times, [39.0, 71.0]);
    folder.jetstep("run p.toml --plot o.svg --plot-events dwon").says(2, &["did you mean `down`?"]);
    folder.jetstep("run p.toml --plot o.svg --plot-events --until 0.1").says(0, &["no event fired"]);
}

#[test]
fn members_end_in_dots_if_a_parameter_runs_across_and_failed_ones_have_none() {
    let folder = Folder::with(BLOW_UP);
    for flags in ["--plot-ends", "--plot-x initial_x"] {
        folder
            .jetstep(&format!(
                "ensemble p.toml --sweep x=-1..1:9 --until 1.5 --plot o.svg --plot-y x {flags}"
            ))
            .says(1, &[]);
        let svg = folder.text("o.svg");
        assert_eq!(dots(&svg).len(), 7);
        for [start, end] in dots(&svg).into_iter().map(reader(&svg, [false; 2])) {
            assert_near(end / (1.0 + 1.5 * end), start, 0.02);
        }
    }
}

#[test]
fn a_member_whose_bounces_pile_up_is_drawn_as_far_as_it_got() {
    let folder = Folder::with(
        "[parameters]\ne = 1\n[equations]\nh = 'v'\nv = '-2'\n[initial]\nh = 1\nv = 0\n[run]\nuntil = 6
        [[events]]\nwhen = 'h'\ndirection = 'down'\naction = 'set'\nset = { v = '-e*v' }",
    );
    folder.jetstep("ensemble p.toml --sweep e=0.5 --plot o.svg --plot-y h").says(1, &["pile up"]);
    let svg = folder.text("o.svg");
    assert_near(reader(&svg, [false; 2])(*curve(&svg).last().unwrap())[0], 3.0, 0.01);
    folder.jetstep("ensemble p.toml --sweep e=1 --plot o.svg --plot-y sqrt(-2-h)").says(0, &["never finite"]);
}

#[test]
fn what_runs_across_tells_the_members_apart() {
    let folder = Folder::with(
        "[parameters]\na = 1\nb = 1\nc = 1\n[equations]\nx = 'a*b*c'\n[initial]\nx = 0\n[run]\nuntil = 2
        [[events]]\nat = 1\naction = 'set'\nset = { b = 1 }",
    );
    // All rows have the same a, and all members end with the same b.
    folder.write("m.csv", "a,b,c\n1,3,1\n1,5,2\n1,1,4\n");
    for (flags, expected) in [
        ("--members m.csv", [[1.0, 4.0], [2.0, 12.0], [4.0, 8.0]]),
        ("--sweep until=1,2,3 --sweep a=2", [[1.0, 2.0], [2.0, 4.0], [3.0, 6.0]]),
    ] {
        let svg = draw(&folder, "ensemble", &format!("{flags} --plot-ends"));
        let mut found: Vec<_> = dots(&svg).into_iter().map(reader(&svg, [false; 2])).collect();
        found.sort_by(|one, other| one[0].total_cmp(&other[0]));
        assert_eq!(found.len(), 3);
        found.as_flattened().iter().zip(expected.as_flattened()).for_each(|(&a, &b)| assert_near(a, b, 0.03));
    }
}

#[test]
fn members_have_a_curve_each_and_the_picture_changes_no_row() {
    let folder = Folder::with(SPRING);
    for flags in ["", "--from -1", "--every 0.25"] {
        let flags = format!("--sweep w=1,2,3 {flags} --output");
        folder.jetstep(&format!("ensemble p.toml {flags} alone.csv")).says(0, &[]);
        let svg = draw(&folder, "ensemble", &format!("--plot-y x {flags} o.csv"));
        assert_eq!(folder.text("o.csv"), folder.text("alone.csv"));
        assert_eq!(svg.lines().filter(|line| line.contains("stroke-width=\"4\"")).count(), 3);
        assert!(svg.contains("\nw = 1\n") && svg.contains("\nw = 3\n"));
    }
    let svg = draw(&folder, "ensemble", "--sweep w=1..16:16 --plot-y x --every 0.1");
    assert!(svg.contains("\nw = 1 to 2\n") && svg.contains("\nw = 15 to 16\n"));
    assert!(draw(&folder, "ensemble", "--sweep w=1,1.004,2 --plot-y x").contains("\nw = 1.004\n"));
}

#[test]
fn a_members_curve_is_right_whatever_its_rows_its_end_and_its_events() {
    // x = k t until t = 1, where an event doubles k and drops x to 0; it stops at x = 3.
    let folder = Folder::with(
        "[parameters]\nk = 1\n[equations]\nx = 'k'\n[initial]\nx = 0\n[run]\nuntil = 1e6
        [[events]]\nat = 1\naction = 'set'\nset = { k = '2*k', x = 0 }\n[[events]]\nwhen = 'x - 3'\naction = 'stop'",
    );
    for flags in ["", "--every 1e5 --output o.csv", "--at 2 --output o.csv", "--from -1"] {
        let svg = draw(&folder, "ensemble", &format!("--sweep k=1 --plot-y k*x^2 {flags}"));
        let points: Vec<_> = curve(&svg).into_iter().map(reader(&svg, [false; 2])).collect();
        assert!(points.len() > 300);
        for [t, y] in points.into_iter().filter(|[t, _]| (t - 1.0).abs() > 0.003) {
            assert_near(y, if t < 1.0 { t * t } else { 8.0 * (t - 1.0).powi(2) }, 0.04);
        }
    }
    // The event changes k, but the rows and the dots show what was swept.
    let svg = draw(
        &folder,
        "ensemble",
        "--sweep x=0,-1 --sweep k=0.5..2:4 --plot-ends --plot-y t --plot-after 1/k^2 --output o.csv",
    );
    assert!(folder.text("o.csv").starts_with("member,outcome,t,x,initial_x,initial_k\n0,event,4,3,0,0.5\n"));
    let found = dots(&svg).into_iter().map(reader(&svg, [false; 2])).filter(|[k, _]| *k < 2.05);
    assert!(found.inspect(|&[k, t]| assert_near(t, 1.0 + 1.5 / k, 0.02)).count() >= 4);
    folder.jetstep("ensemble p.toml --members o.csv --until 9").says(0, &[]);
}
