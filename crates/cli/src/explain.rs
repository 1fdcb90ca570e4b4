//! `jetstep explain`: what a problem becomes on its way to machine code.

use std::fmt::{self, Display, Write};

use jetstep::Real;
use serde::Serialize;

use crate::args::Explain;
use crate::console;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::start::Start;

/// Without `--full`, a part has at most this many lines, of at most this many bytes.
const LINES: usize = 60;
const LINE_BYTES: usize = 160;

/// The fields are the keys of the JSON.
#[derive(Serialize)]
struct Report {
    variables: usize,
    order: usize,
    convolutions: usize,
    families: usize,
    equations: Vec<String>,
    tape: Vec<String>,
    family_list: Vec<String>,
    kernel: Vec<String>,
}

/// Prints the explanation.
pub fn perform<T: Real>(problem: &Problem, args: &Explain) -> Result<()> {
    let explanation = problem.builder(&Start::<T>::new(problem)?)?.explain()?;
    let equations =
        explanation.equations.iter().map(|(name, rate)| fmt::from_fn(move |f| write!(f, "{name}' = {rate}")));
    let report = Report {
        variables: explanation.equations.len(),
        order: explanation.order,
        convolutions: explanation.convolutions,
        families: explanation.families.len(),
        equations: part(equations, args.full),
        tape: part(explanation.tape.lines(), args.full),
        family_list: part(explanation.families.iter(), args.full),
        kernel: part(explanation.kernel.lines(), args.full),
    };
    if args.json { console::print_json(&report) } else { console::print(report) }?;
    crate::signals::exit(0)
}

/// The lines of a part, cut short unless it is to be `full`.
fn part(mut lines: impl Iterator<Item = impl Display>, full: bool) -> Vec<String> {
    if full {
        return lines.map(|line| line.to_string()).collect();
    }
    let cut = |line| {
        let mut short = Short(String::new());
        if write!(short, "{line}").is_ok() { short.0 } else { short.0 + " ..." }
    };
    let mut shown: Vec<_> = lines.by_ref().take(LINES).map(cut).collect();
    if let more @ 1.. = lines.count() {
        shown.push(format!("... and {more} more lines (--full shows all)"));
    }
    shown
}

/// A line that stops its writer when it is full, so that a sum of 25,000 terms is never spelt out.
struct Short(String);

impl Write for Short {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let fits = text.floor_char_boundary(LINE_BYTES - self.0.len());
        self.0.push_str(&text[..fits]);
        if fits == text.len() { Ok(()) } else { Err(fmt::Error) }
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { variables, order, convolutions, families, .. } = self;
        let parts = [
            ("Simplified equations", &self.equations),
            ("Tape", &self.tape),
            ("Families", &self.family_list),
            ("Kernel", &self.kernel),
        ];
        for (heading, lines) in parts {
            writeln!(f, "{heading}")?;
            lines.iter().try_for_each(|line| writeln!(f, "  {line}"))?;
            writeln!(f)?;
        }
        write!(f, "{variables} variables, order {order}, {convolutions} convolutions, {families} families")
    }
}
