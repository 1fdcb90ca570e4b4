//! Functions. Each is a value and a slope, or else stands for an expression in its arguments.
//!
//! The built-in ones are made in the same way as a user's.

mod check;
mod elementary;
mod kepler;
pub(crate) mod library;
mod names;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use jetstep_real::{Precision, Real};
use smallvec::SmallVec;

pub use elementary::Elementary;
pub(crate) use names::{NOUNS, builtin, storable};

use crate::node::{Angle, Body, Definition, Value};
use crate::{Expr, Function, Node, Number, Parity, Slope, Table};

impl Slope {
    /// The partial derivative with respect to each argument.
    pub fn new(numerators: impl IntoIterator<Item = impl Into<Expr>>) -> Self {
        Self { numerators: numerators.into_iter().map(Into::into).collect(), denominator: None }
    }

    /// Divides them all by `denominator`. This is cheaper than dividing each, and steps keep clear of its zeros.
    pub fn over(self, denominator: impl Into<Expr>) -> Self {
        let denominator = match self.denominator {
            Some(earlier) => earlier * denominator,
            None => denominator.into(),
        };
        Self { denominator: Some(denominator), ..self }
    }
}

/// A mistake in the definition or the use of a function.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each message shows what its fields mean")]
pub enum FunctionError {
    /// It was given too few or too many arguments.
    #[error("`{name}` takes {arity} argument{}, but was given {given}", if *.arity == 1 { "" } else { "s" })]
    #[non_exhaustive]
    WrongArity { name: String, arity: usize, given: usize },
    /// Its slope has too few or too many numerators.
    #[error("the slope of `{name}` has {given} numerator(s); give one for each of its {arity} argument(s)")]
    #[non_exhaustive]
    WrongSlopeLength { name: String, arity: usize, given: usize },
    /// Its slope disagrees with its value. Arguments are counted from 1.
    #[error(
        "the slope of `{name}` with respect to argument {argument} is {slope:?} at {point:?}, \
         but its value changes at the rate {measured:?}; correct the slope or the value"
    )]
    #[non_exhaustive]
    WrongSlope { name: String, argument: usize, point: Vec<f64>, slope: f64, measured: f64 },
    /// Its slope cannot be checked at a point.
    #[error("the slope of `{name}` cannot be checked at {point:?}: {reason}")]
    #[non_exhaustive]
    Uncheckable { name: String, point: Vec<f64>, reason: String },
}

impl Function {
    /// A function of `arity` arguments whose value is known only in `f64`. Higher precisions refuse it.
    ///
    /// `slope` receives the arguments and the result.
    ///
    /// ```
    /// # use jetstep_expr::*;
    /// let hypot = Function::from_f64("hypot", 2, |u| u[0].hypot(u[1]), |u, y| Slope::new(u).over(y));
    /// hypot.check_slope([[3.0, 4.0], [-1.0, 0.1]])?;
    /// assert_eq!(hypot.call([3, 4])?.eval::<f64>(&[]), Ok(5.0));
    /// # Ok::<(), FunctionError>(())
    /// ```
    pub fn from_f64(
        name: &str,
        arity: usize,
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
        slope: impl Fn(&[Expr], &Expr) -> Slope + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, arity, Body::Primitive(Value::F64(Arc::new(value)), Arc::new(slope)))
    }

    /// A function that stands for an expression in its `arity` arguments, and so needs no slope.
    pub fn from_expression(
        name: &str,
        arity: usize,
        expand: impl Fn(&[Expr]) -> Expr + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, arity, Body::Expansion(Arc::new(expand)))
    }

    pub(crate) fn from_table(name: String, table: Table) -> Self {
        Self::new(&name, 1, Body::Table(table)).without_reach_limit()
    }

    fn new(name: &str, arity: usize, body: Body) -> Self {
        let name = name.to_owned();
        let (parity, intrinsic, angle) = (None, None, None);
        Self(Arc::new(Definition { name, arity, body, limits_reach: true, parity, intrinsic, angle }))
    }

    /// A function like this one that promises a symmetry. It counts only if there is one argument.
    pub fn with_parity(mut self, parity: Parity) -> Self {
        Arc::make_mut(&mut self.0).parity = Some(parity);
        self
    }

    /// A function like this one that allows longer steps: see [`Elementary::LIMITS_REACH`].
    pub fn without_reach_limit(mut self) -> Self {
        Arc::make_mut(&mut self.0).limits_reach = false;
        self
    }

    /// Its name in text.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// How many arguments it takes.
    pub fn arity(&self) -> usize {
        self.0.arity
    }

    /// Applies it to arguments.
    pub fn call(&self, args: impl IntoIterator<Item = impl Into<Expr>>) -> Result<Expr, FunctionError> {
        let args: Vec<Expr> = args.into_iter().map(Into::into).collect();
        self.check_arity(args.len())?;
        Ok(match &self.0.body {
            Body::Expansion(expand) => expand(&args),
            _ => Expr::new(Node::Call(self.clone(), args)),
        })
    }

    fn check_arity(&self, given: usize) -> Result<(), FunctionError> {
        if given == self.arity() {
            return Ok(());
        }
        Err(FunctionError::WrongArity { name: self.name().to_owned(), arity: self.arity(), given })
    }

    /// Whether it stands for an expression, and so never appears in one.
    pub(crate) fn expands(&self) -> bool {
        matches!(self.0.body, Body::Expansion(_))
    }
}

/// What the compiler needs to know.
#[doc(hidden)]
impl Function {
    /// A function of no arguments that fails a run with this message, if its value is needed.
    pub fn failure(message: &str) -> Self {
        Self::new(message, 0, Body::Failure)
    }

    /// Whether it was made by [`failure`](Self::failure).
    pub fn is_failure(&self) -> bool {
        matches!(self.0.body, Body::Failure)
    }

    /// The table that it is, if it is piecewise.
    pub fn table(&self) -> Option<&Table> {
        if let Body::Table(table) = &self.0.body { Some(table) } else { None }
    }

    /// Whether its value is good to this precision.
    pub fn supports(&self, precision: Precision) -> bool {
        matches!(precision, Precision::F32 | Precision::F64)
            || !matches!(self.0.body, Body::Primitive(Value::F64(_), _))
    }

    /// Its value; NaN for the wrong number of arguments, or at a precision that it does not support.
    pub fn value<T: Real>(&self, args: &[T]) -> T {
        if args.len() != self.arity() || !self.supports(T::PRECISION) {
            return T::NAN;
        }
        let value = match &self.0.body {
            Body::Primitive(Value::Generic(all), _) => {
                all.iter().find_map(|value| value.downcast_ref::<fn(&[T]) -> T>()).map(|value| value(args))
            }
            Body::Primitive(Value::F64(value), _) => {
                Some(T::from_f64(value(&args.iter().map(|u| u.to_f64()).collect::<SmallVec<[f64; 4]>>())))
            }
            Body::Expansion(expand) => {
                let args = args.iter().map(|u| Number::parse(&u.to_decimal()).map(Expr::from));
                args.collect::<Option<Vec<_>>>().and_then(|args| expand(&args).eval(&[]).ok())
            }
            Body::Table(table) => Some(table.value(args[0])),
            Body::Failure => None,
        };
        value.unwrap_or(T::NAN)
    }

    /// Its slope at `args`, where its value is `y`. One that stands for an expression has no numerators.
    pub fn slope(&self, args: &[Expr], y: &Expr) -> Result<Slope, FunctionError> {
        self.check_arity(args.len())?;
        let slope = match &self.0.body {
            Body::Primitive(_, slope) => slope(args, y),
            Body::Table(table) => Slope::new([table.slope(&args[0])]),
            Body::Expansion(_) | Body::Failure => Slope::new(&args[..0]),
        };
        let (arity, given) = (self.arity(), slope.numerators.len());
        if given != arity {
            return Err(FunctionError::WrongSlopeLength { name: self.name().to_owned(), arity, given });
        }
        Ok(slope)
    }

    /// See [`Elementary::LIMITS_REACH`].
    pub fn limits_reach(&self) -> bool {
        self.0.limits_reach
    }

    /// Its symmetry, if it has one argument.
    pub fn parity(&self) -> Option<Parity> {
        self.0.parity.filter(|_| self.arity() == 1)
    }

    /// Whether it has the period 2π.
    pub fn takes_angle(&self) -> bool {
        self.0.angle == Some(Angle::Takes)
    }

    /// Whether it is one branch of an angle.
    pub fn gives_angle(&self) -> bool {
        self.0.angle == Some(Angle::Gives)
    }

    /// For a built-in function, the name of the kernel's routine for its value.
    pub fn intrinsic(&self) -> Option<&'static str> {
        self.0.intrinsic
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || match (&self.0.body, &other.0.body) {
                (Body::Table(a), Body::Table(b)) => a == b,
                (Body::Failure, Body::Failure) => self.name() == other.name(),
                _ => false,
            }
    }
}

impl Eq for Function {}

/// Hashes the name, since an address would make the order of hash maps differ between runs.
impl Hash for Function {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
        self.table().inspect(|table| table.hash(state));
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
