//! Seeded fuzzing of the readers. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` make a longer search of it.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::{Folder, SPRING};

const PIECES: &[&str] = &[
    "\"",
    "'",
    "\"\"\"",
    "[",
    "]",
    "[[",
    "{",
    "}",
    "=",
    ",",
    ".",
    ";",
    "#",
    "\\",
    "\n",
    "\r",
    "\t",
    " ",
    "\0",
    "(",
    "−",
    "“",
    "é",
    "\u{feff}",
    "e999",
    "0",
    "1,234",
    "x",
    "t",
    "true",
    "nan",
    "[run.rtol]\n",
    "[[events.set]]\n",
    "a.b.c = 1\n",
];
const MODEL: &str =
    "[model]\nname = 'nbody'\nG = 1\nrows = [['a', 1, 0, 0, 0, 0, 0, 0]]\nadd.vx_a = 't'\n[run]\nuntil = 1
[[events]]\nwhen = 'x_a - 1'\naction = 'set'\nset = { G = 2 }\n[output]\ncolumns = ['G']\n";
const TABLE: &str = "A title\n# w is a rate\n\"x\";w (Hz)\n0,5;1\n\n-1e-3;2,25 # last\n";

fn config() -> ProptestConfig {
    let given = |name| std::env::var_os(name).is_some();
    let usual = ProptestConfig::default();
    ProptestConfig {
        cases: if given("PROPTEST_CASES") { usual.cases } else { 60 },
        rng_seed: if given("PROPTEST_RNG_SEED") { usual.rng_seed } else { RngSeed::Fixed(1) },
        failure_persistence: None,
        ..usual
    }
}

/// A text in which some stretches are replaced by troublesome pieces.
fn mangled(text: &'static str) -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec((any::<Index>(), 0..4_usize, select(PIECES)), 1..4).prop_map(move |edits| {
        edits.into_iter().fold(text.into(), |mut bytes: Vec<u8>, (at, length, piece)| {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), piece.bytes());
            bytes
        })
    })
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_mangled_problem_is_run_or_refused_by_name(problem in mangled(SPRING).boxed().prop_union(mangled(MODEL).boxed())) {
        let answer = Folder::with(problem).jetstep("run p.toml --max-steps 10");
        prop_assert!(matches!(answer.status, Some(0 | 1)) || (answer.status == Some(2) && answer.err.contains("p.toml")), "{answer:?}");
    }

    #[test]
    fn a_mangled_table_is_run_or_refused_by_name(table in mangled(TABLE)) {
        let folder = Folder::with(SPRING);
        folder.write("m.csv", table);
        let answer = folder.jetstep("ensemble p.toml --members m.csv --output - --until 0");
        prop_assert!(answer.status == Some(0) || (answer.status == Some(2) && answer.err.contains("m.csv")), "{answer:?}");
    }

    #[test]
    fn every_double_reads_back_from_every_layout(
        rows in prop::collection::vec([prop::num::f64::NORMAL; 2], 1..5),
        (delimiter, mark) in select(&[(",", "."), (";", ","), ("; ", "."), ("\t", ","), ("  ", "."), ("|", ".")][..]),
        title in select(&["", "x against v\n", "# 1, 2\n\n", "\u{feff}Table 1\n"][..]),
        end in select(&["\n", "\r\n", "\r", "\n\n"][..]),
    ) {
        let folder = Folder::with(SPRING);
        let lines = rows.iter().map(|[x, v]| format!("{v:e}{delimiter}{x:e}{end}").replace('.', mark));
        folder.write("m.csv", format!("{title}v{delimiter}X{end}{}", String::from_iter(lines)));
        folder.jetstep("ensemble p.toml --members m.csv --output o.csv --until 0").says(0, &[]);
        prop_assert_eq!(Vec::from_iter(folder.rows("o.csv").iter().map(|row| [row[3], row[4]])), rows);
    }
}
