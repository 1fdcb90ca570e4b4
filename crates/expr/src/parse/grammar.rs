//! Operator-precedence parsing, with stacks of its own in place of recursion.

use rustc_hash::FxHashMap;

use super::lexer::{Kind, Lexer, MINUS_SIGNS, Token};
use super::{MAX_NESTING, ParseError, Parser, error};
use crate::function::builtin;
use crate::{Expr, Function, Node, Number};

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Product,
    Sign,
    Power,
}

/// An operator that waits for its right operand.
enum Waiting {
    Minus,
    Binary(Expr, Binding, fn(Expr, Expr) -> Node<Expr>),
}

/// An open parenthesis.
struct Group<'a> {
    open: Token<'a>,
    /// The function before it, with its name as spelt.
    call: Option<(Token<'a>, &'a Function)>,
    /// The finished arguments.
    args: Vec<Expr>,
    /// The first comma that stands between two digits.
    tight_comma: Option<Token<'a>>,
    /// Whether some comma is followed by a space.
    spaced_comma: bool,
    /// How many operators wait outside it.
    outside: usize,
}

struct Reader<'a> {
    parser: &'a Parser,
    lexer: Lexer<'a>,
    last: Token<'a>,
    waiting: Vec<Waiting>,
    groups: Vec<Group<'a>>,
    /// The names met so far, so that each is looked up and stored once.
    names: FxHashMap<&'a str, Expr>,
}

pub(super) fn parse(parser: &Parser, text: &str) -> Result<Expr, ParseError> {
    let (lexer, last) = (Lexer::new(text), Token { kind: Kind::End, text: "", start: 0 });
    Reader { parser, lexer, last, waiting: Vec::new(), groups: Vec::new(), names: FxHashMap::default() }
        .read()
}

impl<'a> Reader<'a> {
    fn read(mut self) -> Result<Expr, ParseError> {
        let mut value = self.operand()?;
        loop {
            let (before, token) = self.take();
            value = match token.kind {
                Kind::Plus => self.binary(value, Binding::Sum, Node::Add)?,
                Kind::Minus => self.binary(value, Binding::Sum, Node::Sub)?,
                Kind::Times => self.binary(value, Binding::Product, Node::Mul)?,
                Kind::Slash => self.binary(value, Binding::Product, Node::Div)?,
                Kind::Caret => self.binary(value, Binding::Power, Node::Pow)?,
                Kind::Comma => self.next_argument(value, before, token)?,
                Kind::Close => self.close(value, token)?,
                Kind::Number | Kind::Name | Kind::Open => return Err(error::missing_operator(before, token)),
                Kind::Stray => return Err(error::stray(token)),
                Kind::End => {
                    return match self.groups.last() {
                        Some(group) => Err(error::unclosed(group.open)),
                        None => Ok(self.reduce(value, Binding::Sum)),
                    };
                }
            };
        }
    }

    /// The token before the next one, and the next one.
    fn take(&mut self) -> (Token<'a>, Token<'a>) {
        (std::mem::replace(&mut self.last, self.lexer.take()), self.last)
    }

    /// Reads through signs and opening parentheses to a number or a name.
    fn operand(&mut self) -> Result<Expr, ParseError> {
        loop {
            let (before, token) = self.take();
            match token.kind {
                Kind::Plus => {}
                Kind::Minus => self.waiting.push(Waiting::Minus),
                Kind::Open => self.open(token, None)?,
                Kind::Name if self.lexer.ahead.kind == Kind::Open => {
                    let (function, (_, open)) = (self.parser.function_of(token)?, self.take());
                    self.open(open, Some((token, function)))?;
                }
                Kind::Name => return self.name(token),
                Kind::Number => return number(token),
                Kind::Stray => return Err(error::stray(token)),
                _ => return Err(error::missing_operand(before, token)),
            }
        }
    }

    fn name(&mut self, token: Token<'a>) -> Result<Expr, ParseError> {
        if let Some(known) = self.names.get(token.text) {
            return Ok(known.clone());
        }
        let value = self.parser.value_of(token)?;
        self.names.insert(token.text, value.clone());
        Ok(value)
    }

    /// Sets an operator waiting, and reads the start of its right operand.
    fn binary(
        &mut self,
        left: Expr,
        binding: Binding,
        make: fn(Expr, Expr) -> Node<Expr>,
    ) -> Result<Expr, ParseError> {
        let left = if binding == Binding::Power { left } else { self.reduce(left, binding) };
        self.waiting.push(Waiting::Binary(left, binding, make));
        self.operand()
    }

    /// Applies the operators of the innermost group that bind at least this tightly.
    fn reduce(&mut self, mut right: Expr, least: Binding) -> Expr {
        let outside = self.groups.last().map_or(0, |group| group.outside);
        let binds = |waiting: &mut Waiting| match waiting {
            Waiting::Minus => Binding::Sign >= least,
            Waiting::Binary(_, binding, _) => *binding >= least,
        };
        while self.waiting.len() > outside
            && let Some(waiting) = self.waiting.pop_if(binds)
        {
            right = match (waiting, right.node()) {
                (Waiting::Minus, Node::Number(number)) => (-number).into(),
                (Waiting::Minus, _) => -right,
                (Waiting::Binary(left, _, make), _) => Expr::new(make(left, right)),
            };
        }
        right
    }

    fn open(&mut self, open: Token<'a>, call: Option<(Token<'a>, &'a Function)>) -> Result<(), ParseError> {
        if self.groups.len() == MAX_NESTING {
            return Err(error::too_deep(open));
        }
        let outside = self.waiting.len();
        self.groups.push(Group {
            open,
            call,
            args: Vec::new(),
            tight_comma: None,
            spaced_comma: false,
            outside,
        });
        Ok(())
    }

    /// Ends an argument, and reads the start of the next.
    fn next_argument(&mut self, value: Expr, before: Token, comma: Token<'a>) -> Result<Expr, ParseError> {
        let (value, after) = (self.reduce(value, Binding::Sum), self.lexer.ahead);
        let spaced = after.start > comma.span().end;
        let tight = before.kind == Kind::Number && after.kind == Kind::Number && !spaced;
        let Some(group) = self.groups.last_mut().filter(|group| group.call.is_some()) else {
            return Err(if tight { error::decimal_comma(comma) } else { error::misplaced_comma(comma) });
        };
        group.args.push(value);
        group.spaced_comma |= spaced;
        group.tight_comma = group.tight_comma.or(tight.then_some(comma));
        self.operand()
    }

    fn close(&mut self, value: Expr, close: Token) -> Result<Expr, ParseError> {
        let value = self.reduce(value, Binding::Sum);
        let mut group = self.groups.pop().ok_or_else(|| error::unopened(close))?;
        let Some((name, function)) = group.call else { return Ok(value) };
        group.args.push(value);
        let variadic = matches!(function.name(), "min" | "max") && builtin(function.name()) == Some(function);
        let surplus = group.args.len() > function.arity();
        let called = match group.tight_comma {
            // `max(x, 0,5)` could be read with three arguments, but was hardly meant so.
            Some(comma) if surplus && (group.spaced_comma || !variadic) => {
                return Err(error::decimal_comma(comma));
            }
            _ if variadic && surplus => pairwise(function, &group.args),
            _ => function.call(&group.args).ok(),
        };
        called.ok_or_else(|| error::wrong_arity(name, close, function.arity(), variadic, group.args.len()))
    }
}

/// Applies a function of two arguments to many. Recurses only to the logarithm of their number.
fn pairwise(function: &Function, args: &[Expr]) -> Option<Expr> {
    if let [only] = args {
        return Some(only.clone());
    }
    let (left, right) = args.split_at(args.len().div_ceil(2));
    function.call([pairwise(function, left)?, pairwise(function, right)?]).ok()
}

fn number(token: Token) -> Result<Expr, ParseError> {
    let number = Number::parse(token.text).or_else(|| Number::parse(&token.text.replace(MINUS_SIGNS, "-")));
    number.map(Expr::from).ok_or_else(|| error::out_of_range(token))
}
