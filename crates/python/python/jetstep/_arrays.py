"""Arrays of expressions, and the hooks through which NumPy hands them to jetstep."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ._complex import Complex, is_complex
from ._native import Expr, apply, tracer
from ._numbers import Array
from ._ufuncs import RULES, choose, is_condition, rule_of

#: Rules for the functions of NumPy whose own code would compare its arguments or turn them into floats.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}


def symbolic(value: Any) -> Any:
    """View an array of objects as one of expressions; leave anything else alone."""
    if type(value) is np.ndarray and value.dtype == object:
        return value.view(ExprArray)
    if type(value) in (list, tuple):
        return type(value)(map(symbolic, value))
    return value


def objects(value: Any) -> Array:
    """Make a plain array of objects, which NumPy does not hand back to this module."""
    return np.asarray(value, dtype=object)


def elementwise(rule: Callable[..., Any], *args: Any) -> Any:
    """Apply a rule for single values, to each element if there are arrays."""
    if not any(isinstance(arg, np.ndarray | list | tuple) for arg in args):
        return rule(*args)
    return symbolic(np.frompyfunc(rule, len(args), 1)(*map(objects, args)))


def varies(value: Any) -> bool:
    """Tell whether there is an expression in a value, a list or an array."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(item, Expr | Complex) for item in value.flat)
    if isinstance(value, list | tuple):
        return any(map(varies, value))
    return isinstance(value, Expr | Complex | Masked)


def plain(value: Any) -> Any:
    """Give the numbers in place of expressions, which must be constant."""
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(plain, value))
    if not isinstance(value, Expr | Complex | ExprArray):
        return value
    entries = objects(value)
    items = [
        complex(x) if isinstance(x, Complex) else float(x) if isinstance(x, Expr) else x for x in entries.flat
    ]
    return np.array(items).reshape(entries.shape)[()]


def is_fixed(value: Any, *, must: bool = False) -> bool:
    """Tell whether a value is constant in this trace. See `Tracer.constant`."""
    if isinstance(value, list | tuple):
        return all(is_fixed(item, must=must) for item in value)
    if not varies(value):
        return True
    parts = (
        part for item in objects(value).flat for part in (item.real, item.imag) if isinstance(part, Expr)
    )
    return all(
        tracer().constant(part, must=must) is not None if tracer() else not part.symbols for part in parts
    )


def no_formula(name: str) -> str:
    """Say what to do about a function that has no symbolic form."""
    return (
        f"`{name}` cannot be applied to what varies with time or the state. Write it as a formula, make a "
        "jetstep.Table of its values, or define a jetstep.Function with its value and slope."
    )


def concrete(value: Any, name: str) -> Any:
    """Give the numbers that such a function needs, if they are constant."""
    if (tracing := tracer()) is not None:
        with tracing.refusing_as(no_formula(name)):
            return plain(value)
    try:
        return plain(value)
    except TypeError:
        raise TypeError(no_formula(name)) from None


def select(condition: Any, yes: Any, no: Any) -> Any:
    """Do what ``np.where`` does."""
    return elementwise(choose, condition, yes, no)


def _array_ufunc(_: object, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    name = ufunc.__name__
    if name in RULES and not options and method == "__call__":
        if all(isinstance(value, Expr | float | int) for value in inputs):
            return RULES[name](*inputs)
    if any(isinstance(value, Masked) for value in inputs):
        return NotImplemented
    for option in ("dtype", "casting"):
        options.pop(option, None)
    (out,) = options.pop("out", (None,))
    if (
        (target := inputs[0] if method == "at" else out) is not None
        and target.dtype != object
        and varies(inputs)
    ):
        return _replace(target, ufunc, method, inputs, options)

    if method == "__call__" and "where" in options:
        chosen = options.pop("where")
        result = select(chosen, _array_ufunc(_, ufunc, method, *inputs), 0 if out is None else out)
    elif method != "at" and not varies(inputs):
        # Numbers stay numbers, in arrays that can still take expressions.
        result = holding(getattr(ufunc, method)(*plain(inputs), **_plain_options(options)))
    elif name == "matmul" and not options and _is_matrix_and_vector(*inputs):
        result = _sparse_product(*inputs)
    elif name in ("matmul", "vecdot", "matvec", "vecmat"):
        result = ufunc(*map(objects, inputs), **options)
    elif name == "divmod":
        return np.floor_divide(*inputs), np.remainder(*inputs)
    elif name not in RULES:
        result = getattr(ufunc, method)(*concrete(inputs, name), **options)
    elif method in ("at", "reduceat"):
        loop = getattr(_loop(name, ufunc.nin, ufunc.identity), method)
        result = loop(objects(inputs[0]), inputs[1], *map(objects, inputs[2:]), **options)
    else:
        loop = getattr(_loop(name, ufunc.nin, ufunc.identity), method)
        result = loop(*map(objects, inputs), **_plain_options(options))
    if out is None:
        return symbolic(result)
    out[...] = result
    return out


def _is_matrix_and_vector(matrix: Any, vector: Any) -> bool:
    is_real = isinstance(matrix, np.ndarray) and matrix.dtype.kind in "fiu"
    return (
        is_real and isinstance(vector, np.ndarray) and vector.ndim == 1 and matrix.shape[1:] == vector.shape
    )


def _sparse_product(matrix: Array, vector: Array) -> Array:
    """Multiply by the entries that are not zero, which in a model's matrix are few."""
    rows, columns = np.nonzero(matrix)
    product = np.full(len(matrix), 0.0, dtype=object)
    np.add.at(product, rows, objects(np.asarray(matrix)[rows, columns]) * objects(vector)[columns])
    return product


def _plain_options(options: dict[str, Any]) -> dict[str, Any]:
    """Apply `plain` to each option that holds no expression."""
    return {key: value if varies(value) else plain(value) for key, value in options.items()}


def holding(value: Any) -> Any:
    """Copy an array of real or complex numbers into one that can take expressions too."""
    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fc" and value.ndim > 0
    return np.asarray(value).astype(object).view(ExprArray) if is_numeric else value


def _replace(out: Array, ufunc: np.ufunc, method: str, inputs: Any, options: Any) -> Any:
    """Let ``floats += exprs`` give a new array. NaN in the old one gives away any other name for it."""
    tracing = tracer()
    if (
        tracing is None
        or out is not inputs[0]
        or method == "at"
        or not out.flags.writeable
        or out.dtype.kind != "f"
    ):
        raise TypeError("an array of numbers cannot hold what varies; make it with np.zeros_like(y)")
    tracing.undo.callback(np.copyto, out, before := out.copy())
    result = _array_ufunc(None, ufunc, method, *(before if x is out else x for x in inputs), **options)
    out[...] = np.nan
    return result


@cache
def _loop(name: str, arity: int, identity: Any) -> Any:
    return np.frompyfunc(rule_of(name), arity, 1, identity=identity)


def _array_function(_: object, function: Any, __: object, args: Any, options: Any) -> Any:
    if function in FUNCTIONS:
        return FUNCTIONS[function](*args, **options)
    try:
        return symbolic(np.empty(0).__array_function__(function, (np.ndarray,), args, options))
    except (TypeError, ValueError):
        name = f"np.{function.__name__}"
        return function(*concrete(args, name), **{key: concrete(options[key], name) for key in options})


def _is_mask(key: Any) -> bool:
    """Tell whether an index is an array of comparisons, and not of positions."""
    return isinstance(key, ExprArray) and all(map(is_condition, key.flat))


def get_item(array: Array, key: Any) -> Any:
    """Index an array of numbers or of expressions with what may vary."""
    if _is_mask(key):
        return (
            Masked(array, key)
            if tracer() and varies(key) and key.shape == array.shape
            else array[objects(key).astype(bool)]
        )
    keys = list(key) if isinstance(key, tuple) else [key]
    for position, index in enumerate(keys):
        if isinstance(index, Expr | ExprArray):
            if not is_fixed(index):
                is_last = any(earlier is ... for earlier in keys[:position])
                axis = position - len(keys) if is_last else sum(not np.isscalar(k) for k in keys[:position])
                keys[position] = slice(None)
                return FUNCTIONS[np.take](get_item(array, tuple(keys)), index, axis)
            keys[position] = objects(index).astype(bool if _is_mask(index) else int)[()]
    return np.ndarray.__getitem__(array, tuple(keys))


def is_symbolic_key(key: Any) -> bool:
    """Tell whether an index needs `get_item`."""
    if type(key) is tuple:
        return any(isinstance(part, Expr | ExprArray) for part in key)
    return isinstance(key, Expr | ExprArray)


class Masked(np.lib.mixins.NDArrayOperatorsMixin):
    """``array[mask]``, where the mask varies. It keeps every element while only ufuncs are applied."""

    def __init__(self, array: Array, mask: ExprArray) -> None:
        self.array, self.mask = symbolic(np.array(array, dtype=object)), mask.copy()

    def has_mask(self, mask: Any) -> bool:
        """Tell whether this is its mask, or one that is written alike."""
        return bool(mask.shape == self.mask.shape and tracer().are_alike(mask.flat, self.mask.flat))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)
        fit = (x.has_mask(self.mask) if isinstance(x, Masked) else np.ndim(x) == 0 for x in inputs)
        if method == "__call__" and not options and all(fit):
            return Masked(ufunc(*(x.array if isinstance(x, Masked) else x for x in inputs)), self.mask)
        return getattr(ufunc, method)(
            *(x.chosen() if isinstance(x, Masked) else x for x in inputs), **options
        )

    def chosen(self) -> Any:
        """Give the elements themselves, which takes a path of the trace for each value of the mask."""
        return self.array[objects(self.mask).astype(bool)]

    def sum(self, axis: None = None, out: None = None) -> Any:
        """Add the elements."""
        return select(self.mask, self.array, 0).sum()

    def __array__(self, *_: Any, **__: Any) -> Array:
        return objects(self.chosen())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.chosen(), name)

    def __getitem__(self, key: Any) -> Any:
        return self.chosen()[key]

    def __len__(self) -> int:
        return len(self.chosen())


class ExprArray(np.ndarray[Any, np.dtype[Any]]):
    """An array of expressions that stands in for one of real or complex numbers."""

    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function  # type: ignore[assignment]

    def __getitem__(self, key: Any) -> Any:
        return get_item(self, key) if is_symbolic_key(key) else super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if _is_mask(key):
            is_whole = isinstance(value, Masked) and value.has_mask(key)
            if key.shape == self.shape and (
                is_whole or (not isinstance(value, Masked) and np.ndim(value) == 0)
            ):
                key, value = ..., select(key, value.array if is_whole else value, self)
            else:
                key = objects(key).astype(bool)
        elif isinstance(key, ExprArray):
            key = objects(key).astype(int)
        # An array of objects would take an array of one element as an element.
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.flat[0]
        super().__setitem__(key, value)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        """Convert it; to real or complex numbers, only in name."""
        kind = np.dtype(dtype).kind
        if kind in "fcO":
            return self.copy()
        if kind in "iub" and varies(self):
            return (
                np.not_equal(self, 0)
                if kind == "b"
                else select(self, 1, 0)
                if _is_mask(self)
                else np.trunc(self)
            )
        return objects(self).astype(dtype, *args, **options)

    def view(self, *args: Any, **options: Any) -> Any:
        """View it. As real or complex numbers, that is a copy whose last axis has the parts in turn."""
        (dtype,) = args or [options.get("dtype")]
        if dtype is None or (isinstance(dtype, type) and issubclass(dtype, np.ndarray)):
            return super().view(*args, **options)
        has_parts = any(map(is_complex, self.flat))
        if (np.dtype(dtype).kind == "c") == has_parts:
            return self
        if has_parts:
            return np.stack([self.real, self.imag], axis=-1).reshape(*self.shape[:-1], -1)
        return self[..., ::2] + 1j * self[..., 1::2]

    def _part(name: Any) -> Any:
        def get(self: ExprArray) -> Any:
            is_real = name == "real" and not any(map(is_complex, self.flat))
            return self if is_real else elementwise(operator.attrgetter(name), self)

        def set(self: ExprArray, value: Any) -> None:
            parts = {"real": self.real, "imag": self.imag, name: value}
            self[...] = elementwise(Complex, parts["real"], parts["imag"])

        return property(get, set)

    real, imag = _part("real"), _part("imag")

    def conjugate(self) -> Any:
        """Negate the imaginary parts."""
        return np.conjugate(self)

    conj = conjugate


def _round(expr: Expr, digits: int | None = None) -> Any:
    if is_fixed(expr):
        return round(float(expr), digits)
    return apply("round", expr * 10**digits) / 10**digits if digits else apply("round", expr)


def _as_method(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **options: function(*args, **options)


def _imitate_numpy() -> None:
    """Give expressions the hooks that NumPy looks for, and the habits of the numbers they stand for."""

    def method(name: str) -> Callable[..., Any]:
        return lambda *args: _array_ufunc(None, getattr(np, name), "__call__", *args)

    # On a plain array of objects, `np.sin` calls each element's method `sin`.
    shared: dict[str, Any] = {
        name: method(name) for name in RULES if isinstance(getattr(np, name, None), np.ufunc)
    }
    shared |= dict.fromkeys(["copy", "item", "sum", "squeeze", "__copy__"], lambda self: self)
    shared |= {
        "__array_ufunc__": _array_ufunc,
        "__array_function__": _array_function,
        "__deepcopy__": lambda self, _: self,
        "astype": lambda self, dtype: symbolic(objects(self)[None]).astype(dtype)[0],
        "conj": method("conjugate"),
        "T": property(operator.pos),
        "reshape": lambda self, *shape: symbolic(objects(self).reshape(*shape)),
        **dict.fromkeys(["flatten", "ravel"], lambda self: self.reshape(1)),
        "shape": (),
        "ndim": 0,
        "size": 1,
    }
    real: dict[str, Any] = {
        "__invert__": method("invert"),
        "__floor__": method("floor"),
        "__ceil__": method("ceil"),
        "__trunc__": method("trunc"),
        "__round__": _round,
        "clip": _as_method(np.clip),
        "round": _as_method(np.round),
        "any": lambda self, *_, **__: self,
        "all": lambda self, *_, **__: self,
        "real": property(operator.pos),
        "imag": 0.0,
    }
    for dunder, name in {
        "and": "bitwise_and",
        "or": "bitwise_or",
        "xor": "bitwise_xor",
        "mod": "remainder",
        "floordiv": "floor_divide",
        "divmod": "divmod",
    }.items():
        real[f"__{dunder}__"] = forward = method(name)
        real[f"__r{dunder}__"] = lambda a, b, forward=forward: forward(b, a)
    for name, member in (shared | real).items():
        setattr(Expr, name, member)
    for name in shared.keys() - vars(Complex).keys():
        setattr(Complex, name, shared[name])
    numbers.Number.register(Expr)
    # These methods of an array would pass over the rules for their functions.
    for name in ("take", "searchsorted", "round", "clip", "var", "std", "argmax", "argmin"):
        setattr(ExprArray, name, _as_method(getattr(np, name)))


_imitate_numpy()
