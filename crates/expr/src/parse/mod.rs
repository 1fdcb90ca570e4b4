//! Text to expressions. This file says what names mean; `grammar` says how the rest fits together.

mod error;
mod grammar;
mod lexer;
mod nearest;

use std::str::FromStr;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

pub use error::ParseError;
use lexer::{Kind, Lexer, Token};
pub use nearest::{advise, nearest};

use crate::function::{NOUNS, builtin};
use crate::{Expr, Function, Symbol, pi};

/// The deepest that parentheses may nest in text.
pub const MAX_NESTING: usize = 10_000;

/// Reads expressions from text. With no names of your own to give, `text.parse::<Expr>()` does the same.
///
/// The operators are `+ - * /`, and `^` or `**`, which binds tighter than a minus sign and groups to the right.
/// Decimals are kept exactly. `t` is time, and `pi` or `π` is the constant.
///
/// ```
/// # use jetstep_expr::*;
/// let parser = Parser::new().declare("speed").strict();
/// let drag = parser.parse("0.01*speed*abs(speed)")?;
/// let parser = parser.define("drag", drag);
/// assert_eq!(parser.parse("-9.8 - drag")?.to_string(), "-9.8 - 0.01*speed*abs(speed)");
///
/// let error = parser.parse("2*sped").unwrap_err();
/// assert_eq!(
///     error.to_string(),
///     "unknown name `sped`; did you mean `speed`? If not, make it a variable or a parameter, or define it"
/// );
/// assert_eq!(error.span(), 2..6);
/// # Ok::<(), ParseError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Parser {
    names: FxHashMap<String, Expr>,
    functions: FxHashMap<String, Function>,
    strict: bool,
}

impl Parser {
    /// A parser that knows the built-in functions, and makes a symbol of any other name.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a function, in place of any other of its name.
    pub fn function(mut self, function: Function) -> Self {
        self.functions.insert(function.name().to_owned(), function);
        self
    }

    /// Lets a name stand for an expression, whatever it meant before.
    pub fn define(mut self, name: impl AsRef<str>, expr: impl Into<Expr>) -> Self {
        self.names.insert(name.as_ref().to_owned(), expr.into());
        self
    }

    /// Makes a name a symbol, even `pi` or the name of a function. Before a parenthesis it is still that function.
    pub fn declare(self, name: impl Into<Symbol>) -> Self {
        let symbol = name.into();
        self.define(symbol.name(), symbol)
    }

    /// Refuses names that were neither declared nor defined, except `t` and `pi`.
    pub fn strict(self) -> Self {
        Self { strict: true, ..self }
    }

    /// Reads one expression.
    pub fn parse(&self, text: &str) -> Result<Expr, ParseError> {
        grammar::parse(self, text)
    }

    /// The names that a text uses other than as functions, each once, in order. The text need not be valid.
    pub fn names(text: &str) -> Vec<&str> {
        let (mut lexer, mut names) = (Lexer::new(text), IndexSet::new());
        while lexer.ahead.kind != Kind::End {
            let token = lexer.take();
            if token.kind == Kind::Name && lexer.ahead.kind != Kind::Open {
                names.insert(token.text);
            }
        }
        names.into_iter().collect()
    }

    /// Whether an expression in text could use this as a name.
    pub fn is_name(text: &str) -> bool {
        let first = Lexer::new(text).ahead;
        first.kind == Kind::Name && first.text == text
    }

    fn find_function(&self, name: &str) -> Option<&Function> {
        self.functions.get(name).or_else(|| builtin(name))
    }

    /// What a name is known to stand for.
    fn find_value(&self, name: &str) -> Option<Expr> {
        self.names.get(name).cloned().or_else(|| match name {
            "t" => Some(Symbol::TIME.into()),
            "pi" | "π" => Some(pi()),
            _ => None,
        })
    }

    /// The meaning of a name that no parenthesis follows.
    fn value_of(&self, name: Token) -> Result<Expr, ParseError> {
        let is_noun = NOUNS.contains(&name.text) && !self.functions.contains_key(name.text);
        match self.find_value(name.text) {
            Some(value) => Ok(value),
            None if self.find_function(name.text).is_some() && !is_noun => Err(error::bare_function(name)),
            None if self.strict => Err(error::unknown_name(name, self.names.keys().map(String::as_str))),
            None => Ok(Symbol::new(name.text).into()),
        }
    }

    /// The meaning of a name that a parenthesis follows.
    fn function_of(&self, name: Token) -> Result<&Function, ParseError> {
        self.find_function(name.text).ok_or_else(|| match self.find_value(name.text) {
            Some(_) => error::not_a_function(name),
            None => error::unknown_function(name, self.functions.keys().map(String::as_str)),
        })
    }
}

impl FromStr for Expr {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Parser::new().parse(text)
    }
}
