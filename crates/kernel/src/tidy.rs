//! Common-subexpression and dead-code elimination, once for all backends. The order of what remains is kept.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::{Binary, Comparison, Function, Index, Op, Statement, Unary, Value};

impl Function {
    /// The same function, with each value computed once and only if it is needed. It must be verified.
    pub fn tidied(&self) -> Function {
        let mut function = self.clone();
        let values = self.values as usize;
        Sharing {
            same_as: vec![None; values],
            first_values: FxHashMap::default(),
            scope: 0,
            open: vec![],
            epoch: 0,
        }
        .share(&mut function.body);
        sweep(&mut function.body, &mut vec![false; values]);
        function
    }
}

/// Equal keys mean equal values.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Constant(u64, u8),
    Load(Index, u8, u32),
    Compose(Vec<(Value, u8)>),
    Unary(Unary, Value),
    Binary(Binary, Value, Value),
    Fma(Value, Value, Value),
    Select(Comparison, [Value; 4]),
}

struct Sharing {
    same_as: Vec<Option<Value>>,
    /// The value for each key, and the body that defines it.
    first_values: FxHashMap<Key, (Value, usize)>,
    /// The number of the present body, and for each body whether its values are in scope.
    scope: usize,
    open: Vec<bool>,
    /// Changes wherever the memory may have changed.
    epoch: u32,
}

impl Sharing {
    fn share(&mut self, body: &mut [Statement]) {
        let outer = std::mem::replace(&mut self.scope, self.open.len());
        self.open.push(true);
        self.epoch += 1;
        for statement in body {
            statement.visit_operands(|value| *value = self.same_as[value.id as usize].unwrap_or(*value));
            match statement {
                Statement::Let(value, op) => self.define(*value, op),
                Statement::Store(at, value) => {
                    self.epoch += 1;
                    self.first_values
                        .insert(Key::Load(at.clone(), value.lanes, self.epoch), (*value, self.scope));
                }
                Statement::Call(..) => self.epoch += 1,
                Statement::For(_, _, body) => self.share(body),
                Statement::If(_, yes, no) => [yes, no].into_iter().for_each(|body| self.share(body)),
                _ => {}
            }
        }
        self.epoch += 1;
        self.open[std::mem::replace(&mut self.scope, outer)] = false;
    }

    fn define(&mut self, value: Value, op: &Op) {
        let key = match op.clone() {
            Op::Read(_) => return,
            Op::Constant(number) => Key::Constant(number.to_bits(), value.lanes),
            Op::Load(at) => Key::Load(at, value.lanes, self.epoch),
            Op::Compose(picks) => Key::Compose(picks),
            Op::Unary(op, a) => Key::Unary(op, a),
            Op::Binary(op, a, b) => Key::Binary(op, a, b),
            Op::Fma(a, b, c) => Key::Fma(a, b, c),
            Op::Select(comparison, operands) => Key::Select(comparison, operands),
        };
        match self.first_values.entry(key) {
            Entry::Occupied(first) if self.open[first.get().1] => {
                self.same_as[value.id as usize] = Some(first.get().0);
            }
            entry => _ = entry.insert_entry((value, self.scope)),
        }
    }
}

/// Goes backwards, so that every use of a value is seen before its definition.
fn sweep(body: &mut Vec<Statement>, used: &mut [bool]) {
    body.reverse();
    body.retain_mut(|statement| {
        match statement {
            Statement::Let(value, _) if !used[value.id as usize] => return false,
            Statement::For(_, _, body) => sweep(body, used),
            Statement::If(_, yes, no) => [yes, no].into_iter().for_each(|body| sweep(body, used)),
            _ => {}
        }
        statement.visit_operands(|value| used[value.id as usize] = true);
        true
    });
    body.reverse();
}
