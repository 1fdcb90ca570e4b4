//! Looks inside statements: their bodies and their operands.

use crate::{Condition, Function, Index, Kernel, Op, Statement, Value};

impl Kernel {
    /// How many statements there are, nested ones included.
    pub fn statements(&self) -> usize {
        fn count(body: &[Statement]) -> usize {
            body.len() + body.iter().flat_map(Statement::bodies).map(count).sum::<usize>()
        }
        self.functions.iter().map(|function| count(&function.body)).sum()
    }
}

impl Function {
    /// How often each value is an operand. An [`Op::Compose`] counts once, however many lanes it takes.
    pub fn readers(&mut self) -> Vec<u32> {
        fn count(body: &mut [Statement], readers: &mut [u32]) {
            for statement in body {
                let (composes, mut seen) =
                    (matches!(statement, Statement::Let(_, Op::Compose(_))), Vec::new());
                statement.visit_operands(|value| {
                    readers[value.id as usize] += u32::from(!seen.contains(value));
                    seen.extend(composes.then_some(*value));
                });
                statement.bodies_mut().into_iter().for_each(|body| count(body, readers));
            }
        }
        let mut readers = vec![0; self.values as usize];
        count(&mut self.body, &mut readers);
        readers
    }
}

impl Statement {
    /// The bodies nested in it; empty where it has fewer than two.
    pub fn bodies(&self) -> [&[Statement]; 2] {
        match self {
            Self::For(_, _, body) => [body, &[]],
            Self::If(_, yes, no) => [yes, no],
            _ => [&[], &[]],
        }
    }

    pub(crate) fn bodies_mut(&mut self) -> [&mut [Statement]; 2] {
        match self {
            Self::For(_, _, body) => [body, &mut []],
            Self::If(_, yes, no) => [yes, no],
            _ => [&mut [], &mut []],
        }
    }

    /// Whether this is a fallback: a test of the data that leads to a host call. Backends expect it to fail.
    pub fn is_fallback(&self) -> bool {
        fn calls(body: &[Statement]) -> bool {
            body.iter()
                .any(|inner| matches!(inner, Statement::Call(..)) || inner.bodies().into_iter().any(calls))
        }
        matches!(self, Self::If(Condition::Any(_), yes, no) if calls(yes) && !calls(no))
    }

    /// The integers that the statement itself uses.
    pub(crate) fn indices(&self) -> impl Iterator<Item = &Index> {
        let indices = match self {
            Self::For(_, range, _) => [Some(&range.start), Some(&range.end)],
            Self::Let(_, Op::Load(at))
            | Self::Store(at, _)
            | Self::Lookup(_, _, at)
            | Self::Halve(_, at)
            | Self::If(Condition::Positive(at), ..)
            | Self::Call(_, at, _) => [Some(at), None],
            Self::Let(..) | Self::Assign(..) | Self::If(Condition::Any(_), ..) | Self::Argument(..) => {
                [None; 2]
            }
        };
        indices.into_iter().flatten()
    }

    /// Visits the values that the statement itself uses.
    pub(crate) fn visit_operands(&mut self, mut visit: impl FnMut(&mut Value)) {
        match self {
            Self::Assign(_, a) | Self::Store(_, a) | Self::If(Condition::Any(a), ..) => visit(a),
            Self::Let(_, Op::Unary(_, a)) => visit(a),
            Self::Let(_, Op::Binary(_, a, b)) => [a, b].into_iter().for_each(visit),
            Self::Let(_, Op::Fma(a, b, c)) => [a, b, c].into_iter().for_each(visit),
            Self::Let(_, Op::Select(_, operands)) => operands.iter_mut().for_each(visit),
            Self::Let(_, Op::Compose(picks)) => picks.iter_mut().for_each(|pick| visit(&mut pick.0)),
            _ => {}
        }
    }
}
