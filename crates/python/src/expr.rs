//! Expressions as Python objects, and Python objects as expressions.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use jetstep::{Expr, Formulas, Function, Node, Number, Parser, Symbol, branch};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pyclass::CompareOp;
use pyo3::types::{PyComplex, PyFloat, PyInt, PyString};

use crate::error::input;
use crate::interpreter::{helper, watching};
use crate::trace;

/// A mathematical expression, built with Python's operators and the functions of jetstep or NumPy.
///
/// `Expr(value)` makes one of a number or of text such as `"-g*sin(x)"`. A comparison is an expression that is 1
/// or 0, for `where`; but outside a traced function, `==` tells whether two expressions are written alike.
#[pyclass(name = "Expr", module = "jetstep", frozen)]
pub struct PyExpr(pub Expr);

/// An expression or a number. Text is neither, so that `x + "y"` is an error.
pub struct Operand(pub Expr);

impl FromPyObject<'_, '_> for Operand {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if let Ok(expr) = value.cast::<PyExpr>() {
            return Ok(Self(expr.get().0.clone()));
        }
        if value.is_instance_of::<PyFloat>() {
            return Ok(Self(value.extract::<f64>()?.into()));
        }
        if value.is_instance_of::<PyInt>()
            && let Ok(whole) = value.extract::<i64>()
        {
            return Ok(Self(whole.into()));
        }
        let py = value.py();
        let plain = helper(py, "_numbers", "spell")?.call1((value,))?;
        match plain.cast::<PyString>() {
            Ok(text) => parse(text.to_str()?).map(Self),
            Err(_) => plain.extract(),
        }
    }
}

/// What arithmetic takes.
#[derive(FromPyObject)]
enum Scalar<'py> {
    Real(Operand),
    Complex(Bound<'py, PyComplex>),
}

/// An expression, a number, or text to be parsed.
pub struct Formula(pub Expr);

impl FromPyObject<'_, '_> for Formula {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match value.cast::<PyString>() {
            Ok(text) => parse(text.to_str()?).map(Self),
            Err(_) => Ok(Self(value.extract::<Operand>()?.0)),
        }
    }
}

/// A symbol, or its name.
#[derive(Clone, Copy)]
pub struct Name(pub Symbol);

impl FromPyObject<'_, '_> for Name {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if let Ok(text) = value.cast::<PyString>() {
            return Ok(Self(text.to_str()?.into()));
        }
        match value.cast::<PyExpr>().as_ref().map(|expr| expr.get().0.node()) {
            Ok(Node::Symbol(symbol)) => Ok(Self(*symbol)),
            _ => {
                Err(PyTypeError::new_err(format!("expected a symbol or its name, but got {}", value.repr()?)))
            }
        }
    }
}

fn parse(text: &str) -> PyResult<Expr> {
    Number::parse(text).map(Expr::from).map_or_else(|| Parser::new().parse(text).map_err(input), Ok)
}

pub fn wrap(exprs: impl IntoIterator<Item = Expr>) -> Vec<PyExpr> {
    exprs.into_iter().map(PyExpr).collect()
}

pub fn unwrap(formulas: Vec<Formula>) -> Vec<Expr> {
    formulas.into_iter().map(|formula| formula.0).collect()
}

fn is(expr: &Expr, value: f64) -> bool {
    matches!(expr.node(), Node::Number(number) if *number == Number::from(value))
}

// Array code is full of zeros and ones, as in `A @ y` or the diagonal of `r[:, None] - r`. Dropping them keeps
// sparse systems sparse, and a body's distance from itself a constant.

fn add(a: &Expr, b: &Expr) -> Expr {
    match (a.is_zero(), b.is_zero()) {
        (true, _) => b.clone(),
        (_, true) => a.clone(),
        _ => a + b,
    }
}

fn subtract(a: &Expr, b: &Expr) -> Expr {
    match b.is_zero() {
        true => a.clone(),
        false if matches!(a.node(), Node::Symbol(_)) && a == b => 0.into(),
        false => a - b,
    }
}

fn multiply(a: &Expr, b: &Expr) -> Expr {
    if a.is_zero() || is(b, 1.0) {
        a.clone()
    } else if b.is_zero() || is(a, 1.0) {
        b.clone()
    } else {
        a * b
    }
}

/// Whether rounding has made it a whole number, as far as can be seen down to this depth.
fn is_whole(expr: &Expr, depth: u32) -> bool {
    let are_whole = |parts: &[&Expr]| depth > 0 && parts.iter().all(|part| is_whole(part, depth - 1));
    match expr.node() {
        Node::Number(number) => matches!(number.ratio(), Some((_, 1))),
        Node::Call(f, _) => {
            ["floor", "ceil", "round"].iter().any(|name| Function::builtin(name).as_ref() == Some(f))
        }
        Node::Neg(a) => are_whole(&[a]),
        Node::Add(a, b) | Node::Sub(a, b) | Node::Mul(a, b) | Node::Branch(_, a, b) => are_whole(&[a, b]),
        _ => false,
    }
}

fn power(py: Python, base: &Expr, exponent: &Expr) -> PyResult<Expr> {
    if is(base, -1.0) && !matches!(exponent.node(), Node::Number(_)) && is_whole(exponent, 8) {
        return Ok(1 - 2 * jetstep::modulo(exponent, 2));
    }
    // A base may be zero only under an exponent that is known to be whole.
    let whole = match trace::tracer(py).filter(|_| !matches!(exponent.node(), Node::Number(_))) {
        Some(tracer) => tracer.call_method1(py, "as_exponent", (PyExpr(exponent.clone()),))?.extract(py)?,
        None => None::<f64>,
    };
    Ok(base.pow(whole.map_or_else(|| exponent.clone(), Expr::from)))
}

fn compare(a: &Expr, b: &Expr, op: CompareOp) -> Expr {
    let above = |a, b, yes: i32, no: Expr| branch(subtract(a, b), yes, no);
    match op {
        CompareOp::Gt => above(a, b, 1, 0.into()),
        CompareOp::Lt => above(b, a, 1, 0.into()),
        CompareOp::Ge => above(b, a, 0, 1.into()),
        CompareOp::Le => above(a, b, 0, 1.into()),
        CompareOp::Eq => above(a, b, 0, above(b, a, 0, 1.into())),
        CompareOp::Ne => above(a, b, 1, above(b, a, 1, 0.into())),
    }
}

/// Puts `yes` and `no` at the leaves of a condition, so that the only kinks are those of its comparisons.
fn choose(condition: &Expr, yes: &Expr, no: &Expr, budget: &mut u32) -> PyResult<Expr> {
    *budget =
        budget.checked_sub(1).ok_or_else(|| PyValueError::new_err("the condition has too many parts"))?;
    match condition.node() {
        Node::Number(_) => Ok(if condition.is_zero() { no } else { yes }.clone()),
        Node::Branch(test, a, b) => {
            Ok(branch(test, choose(a, yes, no, budget)?, choose(b, yes, no, budget)?))
        }
        Node::Mul(a, b) => choose(a, &choose(b, yes, no, budget)?, no, budget),
        _ => choose(&compare(condition, &0.into(), CompareOp::Ne), yes, no, budget),
    }
}

/// Applies the operator or the built-in function that NumPy or jetstep spells so.
#[pyfunction]
#[pyo3(signature = (name, *args))]
pub fn apply(py: Python, name: &str, args: Vec<Formula>) -> PyResult<PyExpr> {
    let args = unwrap(args);
    Ok(PyExpr(match (name, &args[..]) {
        ("negative", [a]) => -a,
        ("add", [a, b]) => add(a, b),
        ("subtract", [a, b]) => subtract(a, b),
        ("multiply", [a, b]) => multiply(a, b),
        ("divide", [a, b]) => a / b,
        ("power", [a, b]) => power(py, a, b)?,
        ("greater", [a, b]) => compare(a, b, CompareOp::Gt),
        ("less", [a, b]) => compare(a, b, CompareOp::Lt),
        ("greater_equal", [a, b]) => compare(a, b, CompareOp::Ge),
        ("less_equal", [a, b]) => compare(a, b, CompareOp::Le),
        ("equal", [a, b]) => compare(a, b, CompareOp::Eq),
        ("not_equal", [a, b]) => compare(a, b, CompareOp::Ne),
        ("where", [condition, yes, no]) => choose(condition, yes, no, &mut 4096)?,
        ("sum", _) => args.into_iter().sum(),
        _ => {
            let unknown = || PyTypeError::new_err(format!("jetstep has no function `{name}`"));
            Function::builtin(name).ok_or_else(unknown)?.call(args).map_err(input)?
        }
    }))
}

/// The symbol of this name, whatever characters it has.
#[pyfunction]
pub fn symbol(name: &str) -> PyExpr {
    PyExpr(Symbol::new(name).into())
}

/// Every spelling of every built-in function.
#[pyfunction]
pub fn builtin_names() -> Vec<&'static str> {
    Function::builtin_names().collect()
}

/// The partial derivatives, with a row for each expression and a column for each symbol.
#[pyfunction]
pub fn jacobian(exprs: Vec<Formula>, symbols: Vec<Name>) -> PyResult<Vec<Vec<PyExpr>>> {
    let symbols: Vec<_> = symbols.into_iter().map(|name| name.0).collect();
    watching(|| Ok(jetstep::jacobian(&unwrap(exprs), &symbols).into_iter().map(wrap).collect()))
}

impl PyExpr {
    /// Applies an operator to this and a real operand. With a complex one, the method of this name does the work.
    fn operate(
        &self,
        py: Python,
        (method, other): (&str, Scalar),
        operator: impl FnOnce(&Expr, &Expr) -> PyResult<Expr>,
    ) -> PyResult<Py<PyAny>> {
        match other {
            Scalar::Real(other) => Self(operator(&self.0, &other.0)?).into_py_any(py),
            Scalar::Complex(other) => {
                let complex = helper(py, "_complex", "Complex")?.call1((Self(self.0.clone()), 0))?;
                Ok(complex.call_method1(method, (other,))?.unbind())
            }
        }
    }
}

fn refuse_modulus(modulus: Option<Operand>) -> PyResult<()> {
    modulus.map_or(Ok(()), |_| Err(PyTypeError::new_err("a power of an expression takes no modulus")))
}

fn ask(expr: &Bound<PyExpr>, question: &str) -> PyResult<f64> {
    trace::ask(&expr.get().0, expr.clone().into_any(), question)
}

#[pymethods]
impl PyExpr {
    #[new]
    fn new(value: Formula) -> Self {
        Self(value.0)
    }

    /// The partial derivative with respect to a symbol.
    fn diff(&self, symbol: Name) -> PyResult<Self> {
        watching(|| Ok(Self(self.0.diff(symbol.0))))
    }

    /// Replaces symbols by expressions, all at once.
    fn substitute(&self, replacements: &Bound<PyAny>) -> PyResult<Self> {
        let pair = |pair: PyResult<Bound<PyAny>>| pair?.extract().map(|(Name(old), Formula(new))| (old, new));
        let pairs: PyResult<Vec<_>> = replacements.call_method0("items")?.try_iter()?.map(pair).collect();
        Ok(Self(self.0.substitute(&pairs?)))
    }

    /// The names of the symbols that it uses, from left to right.
    #[getter]
    fn symbols(&self) -> Vec<&'static str> {
        self.0.symbols().into_iter().map(Symbol::name).collect()
    }

    fn __add__(&self, py: Python, other: Scalar) -> PyResult<Py<PyAny>> {
        self.operate(py, ("__add__", other), |a, b| Ok(add(a, b)))
    }

    fn __radd__(&self, py: Python, other: Scalar) -> PyResult<Py<PyAny>> {
        self.operate(py, ("__radd__", other), |a, b| Ok(add(b, a)))
    }

    fn __sub__(&self, py: Python, other: Scalar) -> PyResult<Py<PyAny>> {
        self.operate(py, ("__sub__", other), |a, b| Ok(subtract(a, b)))
    }

    fn __rsub__(&self, py: Python, other: Scalar) -> PyResult<Py<PyAny>> {
        self.operate(py, ("__rsub__", other), |a, b| Ok(subtract(b, a)))
    }

    fn __mul__(&self, py: Python, other: Scalar) -> PyResult<Py<PyAny>> {
        self.operate(py, ("__mul__", other), |a, b| Ok(multiply(a, b)))
    }

    fn __rmul__(&self, py: Python, other: Scalar) -> PyResult<Py<PyAny>> {
        self.operate(py, ("__rmul__", other), |a, b| Ok(multiply(b, a)))
    }

    fn __truediv__(&self, py: Python, other: Scalar) -> PyResult<Py<PyAny>> {
        self.operate(py, ("__truediv__", other), |a, b| Ok(a / b))
    }

    fn __rtruediv__(&self, py: Python, other: Scalar) -> PyResult<Py<PyAny>> {
        self.operate(py, ("__rtruediv__", other), |a, b| Ok(b / a))
    }

    fn __pow__(&self, py: Python, other: Scalar, modulus: Option<Operand>) -> PyResult<Py<PyAny>> {
        refuse_modulus(modulus)?;
        self.operate(py, ("__pow__", other), |a, b| power(py, a, b))
    }

    fn __rpow__(&self, py: Python, other: Scalar, modulus: Option<Operand>) -> PyResult<Py<PyAny>> {
        refuse_modulus(modulus)?;
        self.operate(py, ("__rpow__", other), |a, b| power(py, b, a))
    }

    fn __neg__(&self) -> Self {
        Self(-&self.0)
    }

    fn __pos__(&self) -> Self {
        Self(self.0.clone())
    }

    fn __abs__(&self) -> Self {
        Self(jetstep::abs(&self.0))
    }

    fn __richcmp__(&self, py: Python, other: Operand, op: CompareOp) -> PyResult<Py<PyAny>> {
        match op {
            CompareOp::Eq if !trace::is_active() => (self.0 == other.0).into_py_any(py),
            CompareOp::Ne if !trace::is_active() => (self.0 != other.0).into_py_any(py),
            _ => Self(compare(&self.0, &other.0, op)).into_py_any(py),
        }
    }

    fn __hash__(this: &Bound<Self>) -> PyResult<isize> {
        // A look-up that missed would freeze a branch.
        if trace::is_active() || matches!(this.get().0.node(), Node::Number(_)) {
            return PyFloat::new(this.py(), ask(this, "as_key")?).hash();
        }
        Ok(BuildHasherDefault::<DefaultHasher>::new().hash_one(Formulas::new([&this.get().0])) as isize)
    }

    fn __bool__(this: &Bound<Self>) -> PyResult<bool> {
        Ok(ask(this, "as_truth")? != 0.0)
    }

    fn __float__(this: &Bound<Self>) -> PyResult<f64> {
        ask(this, "as_float")
    }

    fn __int__(this: &Bound<Self>) -> PyResult<i128> {
        Ok(ask(this, "as_int")? as i128)
    }

    fn __index__(this: &Bound<Self>) -> PyResult<i128> {
        match ask(this, "as_index")? {
            index if index.fract() == 0.0 => Ok(index as i128),
            other => Err(PyTypeError::new_err(format!("{other} is no whole number, and so no index"))),
        }
    }

    fn __repr__(&self) -> String {
        format!("{:?}", self.0)
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    /// A format is ignored, so that a `print` in a traced function does no harm.
    fn __format__(&self, _format: &str) -> String {
        self.__repr__()
    }
}
