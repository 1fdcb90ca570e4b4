//! Counters, addresses and comparisons of integers.

use iced_x86::Mnemonic::{Cmp, Imul, Lea, Mov, Sar};
use jetstep_kernel::{Counter, Index, Step};

use super::Selector;
use crate::code::{Address, Form, Instruction, Item, Kind, Routine, Source, Virtual};

impl Selector {
    /// Defines a counter as an entry of an array of integers of so many bytes.
    pub(super) fn lookup(&mut self, counter: Counter, array: Virtual, at: &Index, bytes: u8) {
        let entry = Source::Memory(self.address(array, at, bytes, bytes));
        let result = self.compute_integer(Form::Exact(Mov), bytes, &[(entry, bytes)], None);
        self.sums.define(counter, result, self.outer.len());
    }

    pub(super) fn halve(&mut self, counter: Counter, whole: &Index) {
        let whole = self.integer(whole);
        let whole = self.loaded(whole);
        let half = self.compute_integer(Form::Tied(Sar), 8, &[(whole.into(), 8)], Some(1));
        self.sums.define(counter, half, self.outer.len());
    }

    pub(super) fn integer(&mut self, index: &Index) -> Source {
        match self.sum(None, &index.terms, 1) {
            Some(sum) => self.plus(sum, index.offset).into(),
            None => Source::Integer(index.offset),
        }
    }

    /// An integer in a form that [`Selector::compare`] takes.
    pub(super) fn comparand(&mut self, index: &Index) -> Source {
        match self.integer(index) {
            small @ Source::Integer(integer) if i32::try_from(integer).is_ok() => small,
            other => self.loaded(other).into(),
        }
    }

    pub(super) fn compare(&mut self, a: Virtual, b: Source) {
        self.effect(Form::Plain(Cmp), &[(a.into(), 8), (b, 8)], None);
    }

    pub(super) fn compare_with_zero(&mut self, index: &Index) {
        let integer = self.integer(index);
        let integer = self.loaded(integer);
        self.compare(integer, Source::Integer(0));
    }

    pub(super) fn plus(&mut self, base: Virtual, offset: i64) -> Virtual {
        if offset == 0 {
            return base;
        }
        let address = match i32::try_from(offset) {
            Ok(offset) => Address { base, index: None, offset, bytes: 8 },
            Err(_) => {
                Address { base, index: Some((self.loaded(Source::Integer(offset)), 1)), offset: 0, bytes: 8 }
            }
        };
        self.compute_integer(Form::Exact(Lea), 8, &[(Source::Memory(address), 8)], None)
    }

    /// The `bytes` from an entry of an array on. The innermost counter is the address's index, so that it needs no
    /// addition, and often no multiplication.
    pub(super) fn address(&mut self, array: Virtual, at: &Index, entry_bytes: u8, bytes: u8) -> Address {
        let (outer, innermost) = at.terms.split_at(at.terms.len().saturating_sub(1));
        let base = self.sum(Some(array), outer, entry_bytes.into()).unwrap_or(array);
        let index = self.sum(None, innermost, 1).map(|index| (index, entry_bytes));
        let offset = at.offset.wrapping_mul(entry_bytes.into());
        // The margin leaves room to address any lane by itself.
        match i32::try_from(offset).ok().filter(|offset| offset.checked_add(bytes.into()).is_some()) {
            Some(offset) => Address { base, index, offset, bytes },
            None => Address { base: self.plus(base, offset), index, offset: 0, bytes },
        }
    }

    pub(super) fn compute_integer(
        &mut self,
        form: Form,
        bytes: u8,
        sources: &[(Source, u8)],
        control: Option<u8>,
    ) -> Virtual {
        let (result, sources) = (self.fresh(Kind::INTEGER), sources.into());
        self.push(Item::Instruction(Instruction { form, result: Some((result, bytes)), sources, control }));
        result
    }

    fn sum(&mut self, start: Option<Virtual>, terms: &[(Counter, i64)], scale: i64) -> Option<Virtual> {
        let (outer, Routine { items, kinds, .. }) = (&mut self.outer, &mut self.routine);
        self.sums.sum(start, terms, scale, |step, depth| {
            let items = outer.get_mut(depth).unwrap_or(items);
            let mut fresh = || {
                kinds.push(Kind::INTEGER);
                Virtual(kinds.len() as u32 - 1)
            };
            let (form, sources): (_, &[_]) = match step {
                Step::Add(base, index) => {
                    let sum = Address { base, index: Some((index, 1)), offset: 0, bytes: 8 };
                    (Form::Exact(Lea), &[(Source::Memory(sum), 8)])
                }
                Step::Scale(a, factor) if i32::try_from(factor).is_ok() => {
                    (Form::Exact(Imul), &[(a.into(), 8), (Source::Integer(factor), 8)])
                }
                Step::Scale(a, factor) => {
                    let large = fresh();
                    items.push(Item::Copy(large, Source::Integer(factor)));
                    (Form::Tied(Imul), &[(large.into(), 8), (a.into(), 8)])
                }
            };
            let (result, sources) = (fresh(), sources.into());
            items.push(Item::Instruction(Instruction {
                form,
                result: Some((result, 8)),
                sources,
                control: None,
            }));
            result
        })
    }
}
