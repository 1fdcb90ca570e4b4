//! The built-in functions by name.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::library::{
    Cosm1, Inverse0, Log0, abs, atan2, branch, cbrt, max, min, modulo, pow, primitives, relu, sign, sqrt,
};
use crate::{Elementary, Function, Table};

/// Other spellings, and the names that they stand for.
const SPELLINGS: [(&str, &str); 16] = [
    ("ln", "log"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("arctan2", "atan2"),
    ("arcsinh", "asinh"),
    ("arccosh", "acosh"),
    ("arctanh", "atanh"),
    ("expit", "sigmoid"),
    ("kep_e", "kepE"),
    ("power", "pow"),
    ("fabs", "abs"),
    ("Abs", "abs"),
    ("sgn", "sign"),
    ("minimum", "min"),
    ("maximum", "max"),
];

/// Functions whose names are also plain words. Where no parenthesis follows, such a name is a symbol.
pub(crate) const NOUNS: [&str; 4] = ["floor", "ceil", "round", "mod"];

static BUILTINS: LazyLock<FxHashMap<String, Function>> = LazyLock::new(|| {
    let expansions = [
        Function::from_expression("sqrt", 1, |u| sqrt(&u[0])),
        Function::from_expression("cbrt", 1, |u| cbrt(&u[0])),
        Function::from_expression("abs", 1, |u| abs(&u[0])),
        Function::from_expression("sign", 1, |u| sign(&u[0])),
        Function::from_expression("relu", 1, |u| relu(&u[0])),
        Function::from_expression("pow", 2, |u| pow(&u[0], &u[1])),
        Function::from_expression("min", 2, |u| min(&u[0], &u[1])),
        Function::from_expression("max", 2, |u| max(&u[0], &u[1])),
        Function::from_expression("atan2", 2, |u| atan2(&u[0], &u[1])),
        Function::from_expression("mod", 2, |u| modulo(&u[0], &u[1])),
        Function::from_expression("branch", 3, |u| branch(&u[0], &u[1], &u[2])),
    ];
    let mut all: FxHashMap<_, _> = primitives()
        .into_iter()
        .chain(expansions)
        .chain(Table::roundings().clone())
        .map(|function| (function.name().to_owned(), function))
        .collect();
    for (spelling, name) in SPELLINGS {
        all.insert(spelling.to_owned(), all[name].clone());
    }
    all
});

/// The built-in function that is spelt so.
pub(crate) fn builtin(name: &str) -> Option<&'static Function> {
    BUILTINS.get(name)
}

/// The same, or one that only jetstep writes. Those have no name in text, but can be stored.
pub(crate) fn storable(name: &str) -> Option<Function> {
    let is_named = |function: &Function| function.name() == name;
    builtin(name)
        .cloned()
        .or_else(|| [Cosm1::function(), Log0::function(), Inverse0::function()].into_iter().find(is_named))
}

impl Function {
    /// The built-in function that is spelt so in text.
    pub fn builtin(name: &str) -> Option<Function> {
        builtin(name).cloned()
    }

    /// Every spelling of every built-in function.
    #[doc(hidden)]
    pub fn builtin_names() -> impl Iterator<Item = &'static str> {
        BUILTINS.keys().map(String::as_str)
    }
}
