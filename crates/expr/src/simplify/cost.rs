//! Counts the convolutions of a whole system as the tape will, and keeps the count while parts are exchanged.
//!
//! A rewrite that looks cheaper may cost more, if another equation still needs what it replaces. So every rewrite is
//! tried here first. Each form and each convolution has a count of its readers, and is paid for while it has any.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Factor, Form, FormId, Forms, Ratio, Term};

/// One convolution, named so that all forms that share it give it the same name.
#[derive(PartialEq, Eq, Hash)]
enum Convolution {
    /// The last step in the product of these factors, taken from the left.
    Product(SmallVec<[Factor; 2]>),
    /// The chain rule for this function of this argument.
    Function(&'static str, Term),
    /// One that no other form has.
    Own(FormId),
}

/// A form, and a number of its readers.
pub(super) type Reads = (FormId, u32);

pub(super) struct Cost {
    uses: Vec<i64>,
    /// For each form, how many products had it as a factor at the start.
    products: Vec<u32>,
    readers: FxHashMap<Convolution, i64>,
    pub convolutions: i64,
}

impl Cost {
    /// The cost of the forms that have `uses`.
    pub fn new(forms: &Forms, uses: &[u32]) -> Self {
        let mut products = vec![0; uses.len()];
        for (_, form) in forms.needed(uses) {
            if matches!(form, Form::Product(factors) if factors.len() > 1) {
                form.operands().for_each(|base| products[base.index()] += 1);
            }
        }
        let readers = FxHashMap::default();
        let mut cost = Self {
            uses: uses.iter().map(|&count| count.into()).collect(),
            products,
            readers,
            convolutions: 0,
        };
        forms.needed(uses).for_each(|(id, _)| cost.book(forms, id, 1));
        cost
    }

    /// Whether the form still has a reader.
    pub fn needs(&self, form: FormId) -> bool {
        self.uses[form.index()] > 0
    }

    /// Moves readers from the `old` forms to the `new` ones if that saves convolutions, and says whether it did.
    pub fn exchange(&mut self, forms: &Forms, old: &[Reads], new: &[Reads]) -> bool {
        let before = self.convolutions;
        self.uses.resize(forms.iter().len(), 0);
        // Adding comes first, so that the operands of both are never dropped.
        self.add_readers(forms, new, 1);
        self.add_readers(forms, old, -1);
        let saves = self.convolutions < before;
        if !saves {
            self.add_readers(forms, old, 1);
            self.add_readers(forms, new, -1);
        }
        saves
    }

    fn add_readers(&mut self, forms: &Forms, reads: &[Reads], sign: i64) {
        let mut stack = reads.to_vec();
        while let Some((form, count)) = stack.pop() {
            if starts_or_ends(&mut self.uses[form.index()], sign * i64::from(count)) {
                self.book(forms, form, sign);
                stack.extend(forms[form].operands().map(|operand| (operand, 1)));
            }
        }
    }

    /// Counts a form as one reader more, or one fewer, of its convolutions.
    fn book(&mut self, forms: &Forms, id: FormId, sign: i64) {
        let convolutions = match &forms[id] {
            Form::Product(factors) => self.of_product(forms, factors.clone()),
            Form::Power(..) => vec![Convolution::Own(id)],
            Form::Call(function, arguments) => of_call(id, function.name(), arguments[0]),
            _ => return,
        };
        for convolution in convolutions {
            if starts_or_ends(self.readers.entry(convolution).or_default(), sign) {
                self.convolutions += sign;
            }
        }
    }

    fn of_product(&self, forms: &Forms, mut factors: SmallVec<[Factor; 2]>) -> Vec<Convolution> {
        forms.order_factors(&mut factors, &self.products);
        let shortest = if factors[0].is_divisor() { 1 } else { 2 };
        let partial = (shortest..=factors.len()).map(|length| Convolution::Product(factors[..length].into()));
        partial.chain(factors.iter().filter(|factor| !factor.is_divisor()).flat_map(of_power)).collect()
    }
}

/// Changes a count of readers, and says whether that was the first reader or the last.
fn starts_or_ends(count: &mut i64, change: i64) -> bool {
    let was_read = *count > 0;
    *count += change;
    was_read != (*count > 0)
}

/// A whole power is taken by squaring, and any other by one recurrence.
fn of_power(&Factor { base, exponent }: &Factor) -> impl Iterator<Item = Convolution> {
    let lower = |exponent: &Ratio| match exponent.parts() {
        (count @ 2.., 1) => Ratio::new(if count % 2 == 0 { count / 2 } else { count - 1 }, 1),
        _ => None,
    };
    std::iter::successors(Some(exponent), lower)
        .filter(|&exponent| exponent != Ratio::ONE)
        .map(move |exponent| Convolution::Product(smallvec![Factor { base, exponent }]))
}

/// A function brings those in its slope. One that no rewrite makes needs no exact count.
fn of_call(id: FormId, name: &str, argument: Term) -> Vec<Convolution> {
    let function = |name| Convolution::Function(name, argument);
    match name {
        "sin" | "cos" | "cosm1" => vec![function("sin"), function("cos")],
        "sinh" | "cosh" => vec![function("sinh"), function("cosh")],
        "exp" | "expm1" => vec![function("exp")],
        "tan" => of_power(&Factor { base: id, exponent: Ratio::whole(2) }).chain([function("tan")]).collect(),
        _ => vec![Convolution::Own(id)],
    }
}
