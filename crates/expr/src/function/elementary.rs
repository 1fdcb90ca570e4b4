//! Functions that are defined by a type, and so have a value in every precision.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use jetstep_real::{Dd, F80, F128, Real};

use crate::node::{Angle, Body, Definition, Function, Parity, Slope, Value};
use crate::{Expr, Node};

/// A smooth function of `N` arguments, given by its value and its slope.
///
/// ```
/// # use jetstep_expr::*;
/// # use jetstep_real::{Dd, F80, F128, Real};
/// struct LambertW;
///
/// impl Elementary for LambertW {
///     const NAME: &str = "W";
///
///     fn value<T: Real>(u: &[T]) -> T {
///         (0..10).fold(u[0].ln_1p(), |w, _| (w * w + u[0] * (-w).exp()) / (w + T::ONE))
///     }
///
///     fn slope(_u: &[Expr], y: &Expr) -> Slope {
///         Slope::new([exp(-y)]).over(1 + y)
///     }
/// }
///
/// LambertW::function().check_slope([[0.0], [1.0], [30.0]])?;
/// let [x] = symbols(["x"]);
/// assert_eq!(LambertW::of([x]).diff(x).to_string(), "exp(-W(x))/(1 + W(x))");
/// # Ok::<(), FunctionError>(())
/// ```
///
/// A call with the wrong number of arguments does not compile:
///
/// ```compile_fail,E0308
/// # use jetstep_expr::*;
/// fn twice<F: Elementary<1>>(x: Symbol) -> Expr {
///     F::of([x, x])
/// }
/// ```
pub trait Elementary<const N: usize = 1>: 'static {
    /// Its name in text.
    const NAME: &'static str;

    /// Whether it can be flat here and steep ahead, as `exp` and `tanh` are. If so, its arguments may move only
    /// so far in one step, so that no pulse is stepped over. `false` suits functions such as `sin` and `log`.
    const LIMITS_REACH: bool = true;

    /// Its symmetry, if it has one argument.
    const PARITY: Option<Parity> = None;

    #[doc(hidden)]
    const INTRINSIC: Option<&'static str> = None;

    #[doc(hidden)]
    const ANGLE: Option<Angle> = None;

    /// Its value at `N` arguments, to the full precision of `T`; NaN outside its domain.
    fn value<T: Real>(args: &[T]) -> T;

    /// Its derivatives, in terms of its `N` arguments and its value `y`.
    fn slope(args: &[Expr], y: &Expr) -> Slope;

    /// Applies it to arguments.
    fn of(args: [impl Into<Expr>; N]) -> Expr {
        Expr::new(Node::Call(Self::function(), args.map(Into::into).into()))
    }

    /// The handle that a parser or a checkpoint takes. It is the same one every time.
    fn function() -> Function {
        // A static in generic code is shared by all its types.
        static HANDLES: Mutex<BTreeMap<(TypeId, usize), Function>> = Mutex::new(BTreeMap::new());
        let mut handles = HANDLES.lock().unwrap_or_else(PoisonError::into_inner);
        handles.entry((TypeId::of::<Self>(), N)).or_insert_with(define::<Self, N>).clone()
    }
}

fn define<E: Elementary<N> + ?Sized, const N: usize>() -> Function {
    fn erase<T: Real>(value: fn(&[T]) -> T) -> Box<dyn Any + Send + Sync> {
        Box::new(value)
    }
    const { assert!(N > 0, "a function needs at least one argument") };
    let values = [
        erase::<f64>(E::value),
        erase::<f32>(E::value),
        erase::<Dd>(E::value),
        erase::<F80>(E::value),
        erase::<F128>(E::value),
    ];
    Function(Arc::new(Definition {
        name: E::NAME.to_owned(),
        arity: N,
        body: Body::Primitive(Value::Generic(values.into()), Arc::new(E::slope)),
        limits_reach: E::LIMITS_REACH,
        parity: E::PARITY,
        intrinsic: E::INTRINSIC,
        angle: E::ANGLE,
    }))
}
