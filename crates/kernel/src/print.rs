//! The text form of the IR, one statement a line.
//!
//! `v3` is a value, `r0` a variable, `i2` a counter, `t1[..]` a table and `m[..]` the memory. A value of
//! several lanes shows their number where it is defined: `v3:8`.

use std::fmt::{Display, Formatter, Result};

use crate::{Binary, Comparison, Condition, Counter, Index, Kernel, Op, Statement, Unary, Value, Variable};

/// Longer tables are summarised.
const SHOWN_ENTRIES: usize = 16;

impl Display for Kernel {
    fn fmt(&self, f: &mut Formatter) -> Result {
        writeln!(f, "memory {} x {}", self.memory, format!("{:?}", self.word).to_lowercase())?;
        for (number, table) in self.tables.iter().enumerate() {
            write!(f, "t{number} = {:?}", &table[..table.len().min(SHOWN_ENTRIES)])?;
            if table.len() > SHOWN_ENTRIES {
                write!(f, " and {} more", table.len() - SHOWN_ENTRIES)?;
            }
            writeln!(f)?;
        }
        for function in &self.functions {
            writeln!(f, "\nfunction {}", function.name)?;
            write_body(f, &function.body, 2)?;
        }
        Ok(())
    }
}

fn write_body(f: &mut Formatter, body: &[Statement], indent: usize) -> Result {
    for statement in body {
        writeln!(f, "{:indent$}{statement}", "")?;
        let [first, second] = statement.bodies();
        write_body(f, first, indent + 2)?;
        if !second.is_empty() {
            writeln!(f, "{:indent$}else", "")?;
            write_body(f, second, indent + 2)?;
        }
    }
    Ok(())
}

/// The statement's own line, without the bodies nested in it.
impl Display for Statement {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Let(value, op) if value.lanes == 1 => write!(f, "{value} = {op}"),
            Self::Let(value, op) => write!(f, "{value}:{} = {op}", value.lanes),
            Self::Assign(variable, value) => write!(f, "{variable} = {value}"),
            Self::Store(at, value) => write!(f, "m[{at}] = {value}"),
            Self::Lookup(counter, table, at) => write!(f, "{counter} = t{table}[{at}]"),
            Self::Halve(counter, index) => write!(f, "{counter} = ({index}) / 2"),
            Self::For(counter, range, _) => write!(f, "for {counter} in {} .. {}", range.start, range.end),
            Self::If(Condition::Any(value), ..) => write!(f, "if any {value}"),
            Self::If(Condition::Positive(index), ..) => write!(f, "if {index} > 0"),
            Self::Call(host, at, count) => write!(f, "call {host} on m[{at}..{}]", at + *count),
            Self::Argument(counter, number) => write!(f, "{counter} = argument {number}"),
        }
    }
}

impl Display for Op {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Constant(number) => write!(f, "{number:?}"),
            Self::Load(at) => write!(f, "m[{at}]"),
            Self::Read(variable) => write!(f, "{variable}"),
            Self::Compose(picks) => {
                let picks = picks.iter().map(|(value, lane)| match value.lanes {
                    1 => value.to_string(),
                    _ => format!("{value}.{lane}"),
                });
                write!(f, "[{}]", picks.collect::<Vec<_>>().join(" "))
            }
            Self::Unary(Unary::Neg, a) => write!(f, "-{a}"),
            Self::Unary(Unary::Abs, a) => write!(f, "abs {a}"),
            Self::Unary(Unary::Sqrt, a) => write!(f, "sqrt {a}"),
            Self::Unary(Unary::ShiftLeft(bits), a) => write!(f, "{a} << {bits}"),
            Self::Unary(Unary::ShiftRight(bits), a) => write!(f, "{a} >> {bits}"),
            Self::Binary(op, a, b) => {
                let sign = match op {
                    Binary::Add => "+",
                    Binary::Sub => "-",
                    Binary::Mul => "*",
                    Binary::Div => "/",
                    Binary::And => "and",
                    Binary::Or => "or",
                    Binary::Xor => "xor",
                    Binary::WrappingAdd => "+int",
                };
                write!(f, "{a} {sign} {b}")
            }
            Self::Fma(a, b, c) => write!(f, "fma {a} {b} {c}"),
            Self::Select(comparison, [a, b, yes, no]) => {
                let sign = match comparison {
                    Comparison::Less => "<",
                    Comparison::LessOrEqual => "<=",
                    Comparison::Equal => "==",
                };
                write!(f, "{a} {sign} {b} ? {yes} : {no}")
            }
        }
    }
}

impl Display for Index {
    fn fmt(&self, f: &mut Formatter) -> Result {
        let mut first = self.offset == 0 && !self.terms.is_empty();
        if !first {
            write!(f, "{}", self.offset)?;
        }
        for &(counter, factor) in &self.terms {
            let (plus, minus) = if std::mem::take(&mut first) { ("", "-") } else { (" + ", " - ") };
            f.write_str(if factor < 0 { minus } else { plus })?;
            match factor.unsigned_abs() {
                1 => write!(f, "{counter}")?,
                size => write!(f, "{size} {counter}")?,
            }
        }
        Ok(())
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter) -> Result {
        write!(f, "v{}", self.id)
    }
}

impl Display for Variable {
    fn fmt(&self, f: &mut Formatter) -> Result {
        write!(f, "r{}", self.id)
    }
}

impl Display for Counter {
    fn fmt(&self, f: &mut Formatter) -> Result {
        write!(f, "i{}", self.0)
    }
}
