//! `[model]`: each ready model, on a motion that has a closed form.

use crate::{Folder, assert_near, number};

const PAIR: &str = "[model]\nname = 'nbody'\ntable = 'bodies.csv'\nG = 4\n[run]\nuntil = 1\n";
/// Two halves of a unit mass, a unit apart, which circle at the rate sqrt(G).
const BODIES: &str =
    "A binary\nName;x;y;z;vx;vy;vz;radius;M\nAlpha A;0,5;0;0;0;1;0;9;0,5\nB;-0,5;0;0;0;-1;0;9;0,5\n";

#[test]
fn a_table_lies_beside_the_problem_file() {
    let folder = Folder::with("");
    std::fs::create_dir(folder.path("sub")).unwrap();
    folder.write("sub/p.toml", PAIR);
    folder.write("sub/bodies.csv", BODIES);
    let result = folder.jetstep("run sub/p.toml --json").json(0);
    assert_near(number(&result["state"]["x_Alpha_A"]), 2_f64.cos() / 2.0, 1e-14);
    assert!(result["invariants"]["energy"].as_f64().unwrap() < 1e-14);
}

#[test]
fn users_add_terms_variables_and_initial_values() {
    let additions = "[model.add]\nvz_B = 'push'\n[define]\npush = '6*t'\n[equations]\ns = 'z_B'\n[initial]\ns = 0\nz_B = 2";
    let folder = Folder::with(format!("{PAIR}{additions}"));
    folder.write("bodies.csv", BODIES);
    let state = &folder.run("--set G=0")["state"];
    assert_near(number(&state["z_B"]), 3.0, 1e-14);
    assert_near(number(&state["s"]), 2.25, 1e-14);
}

#[test]
fn one_particle_models() {
    let start = |vy| format!("[initial]\nx = 1\ny = 0\nz = 0\nvx = 0\nvy = {vy}\nvz = 0\n[run]\nuntil = 1");
    // A circular orbit at the rate 2, seen from frames that turn at 0, 0.5 and 1.
    let models = [
        ("name = 'two_body'\nmu = 4", 2.0, "energy"),
        ("name = 'mascons'\nG = 2\nomega = 0.5\nrows = [[0, 0, 0, '3/2'], [0, 0, 0, 0.5]]", 1.5, "energy"),
        ("name = 'restricted_three_body'\nmu = 1e-30", -2.0, "jacobi"),
    ];
    for (model, rate, invariant) in models {
        // The third orbit is retrograde, at the rate 1 and on the side away from the second primary.
        let side = if rate < 0.0 { -1.0 } else { 1.0 };
        let result =
            Folder::with(format!("[model]\n{model}\n{}", start(side * rate))).run(&format!("--set x={side}"));
        assert_near(number(&result["state"]["y"]), side * f64::sin(rate), 1e-13);
        assert!(result["invariants"][invariant].as_f64().unwrap() < 1e-13);
    }
}

#[test]
fn a_hamiltonian() {
    let model =
        "[model]\nname = 'hamiltonian'\nenergy = 'p^2/2 + 2*q^2'\ncoordinates = ['q']\nmomenta = ['p']";
    let result = Folder::with(format!("{model}\n[initial]\nq = 1\np = 0")).run("--until 1");
    assert_near(number(&result["state"]["p"]), -2.0 * 2_f64.sin(), 1e-14);
}

#[test]
fn a_lagrangian_with_friction() {
    let model =
        "[model]\nname = 'lagrangian'\nlagrangian = 'v^2 - q^2'\ncoordinates = ['q']\nvelocities = ['v']";
    let result = Folder::with(format!("{model}\nforces = {{ q = '-4*v' }}\n[initial]\nq = 1\nv = -1"))
        .run("--until 1");
    assert_near(number(&result["state"]["q"]), (-1_f64).exp(), 1e-14);
}

#[test]
fn mistakes() {
    let mistakes = [
        (PAIR.replace("nbody", "n-body"), BODIES.into(), "did you mean `nbody`?"),
        (PAIR.replace("G = 4", ""), BODIES.into(), "`G` is missing"),
        (PAIR.replace("bodies", "other"), BODIES.into(), "p.toml:3:9: cannot read other.csv"),
        (format!("{PAIR}[equations]\nvx_B = '1'"), BODIES.into(), "[model.add]"),
        (PAIR.into(), BODIES.replace(";M\n", ";mas\n"), "Is it `mas`?"),
        (PAIR.into(), BODIES.replace("9;0,5", "9;-0,5"), "bodies.csv:3:"),
        (PAIR.into(), BODIES.replace("Alpha A", "B"), "two bodies are named `B`"),
    ];
    for (problem, bodies, advice) in mistakes {
        let folder = Folder::with(problem);
        folder.write("bodies.csv", bodies);
        folder.jetstep("run p.toml").says(2, &[advice]);
    }
}

#[test]
fn many_bodies_give_the_same_digits_on_two_threads_and_after_a_resume() {
    let folder = Folder::with(PAIR.replace("G = 4", "G = 1").replace("until = 1", "until = 0.5"));
    let planet = |n: u32| format!("p{n},{n},0,0,0,{},0,1e-7\n", f64::from(n).powf(-0.5));
    folder.write(
        "bodies.csv",
        format!("name,x,y,z,vx,vy,vz,mass\nstar,0,0,0,0,0,0,1\n{}", (1..60).map(planet).collect::<String>()),
    );
    let [one, two] =
        ["1", "2"].map(|threads| folder.run(&format!("--threads {threads} --checkpoint {threads}.ckpt")));
    assert_eq!(one["state"], two["state"]);
    assert_near(number(&two["state"]["x_p1"]), 0.5_f64.cos(), 1e-6);
    let [one, two] =
        ["1", "2"].map(|threads| folder.jetstep(&format!("resume {threads}.ckpt --until 1 --json")).json(0));
    assert_eq!(one["state"], two["state"]);
}
