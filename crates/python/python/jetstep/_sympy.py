"""SymPy's expressions as jetstep's."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from ._arrays import symbolic
from ._native import Expr, apply, builtin_names, symbol

_where = partial(apply, "where")

#: What each of SymPy's classes does with its operands, by its name.
_RULES: dict[str, Callable[..., Any]] = {
    **{name: partial(apply, name) for name in builtin_names()},
    "Add": partial(apply, "sum"),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "Pow": operator.pow,
    "Max": lambda *values: reduce(partial(apply, "max"), values),
    "Min": lambda *values: reduce(partial(apply, "min"), values),
    "ceiling": partial(apply, "ceil"),
    "Mod": partial(apply, "mod"),
    "frac": lambda u: apply("mod", u, 1),
    "sinc": lambda u: apply("sin", u) / u,
    "Pi": lambda: Expr("pi"),
    "Exp1": lambda: apply("exp", 1),
    "cot": lambda u: apply("cos", u) / apply("sin", u),
    "sec": lambda u: 1 / apply("cos", u),
    "csc": lambda u: 1 / apply("sin", u),
    "coth": lambda u: 1 / apply("tanh", u),
    "sech": lambda u: 1 / apply("cosh", u),
    "erfc": lambda u: 1 - apply("erf", u),
    "Heaviside": lambda u, at_zero=0.5: np.heaviside(u, at_zero),
    "StrictGreaterThan": operator.gt,
    "StrictLessThan": operator.lt,
    "GreaterThan": operator.ge,
    "LessThan": operator.le,
    "And": lambda *conditions: reduce(operator.and_, conditions),
    "Or": lambda *conditions: reduce(operator.or_, conditions),
    "Not": operator.invert,
    "BooleanTrue": lambda: Expr(1),
    "BooleanFalse": lambda: Expr(0),
    "ExprCondPair": lambda value, condition: (condition, value),
    "Piecewise": lambda *pieces: reduce(lambda rest, piece: _where(*piece, rest), pieces[::-1], Expr("nan")),
}


def from_sympy(expr: Any, functions: Mapping[Any, Callable[..., Any]] | None = None) -> Any:
    """Convert a SymPy expression, or a list, dictionary or matrix of them. Rationals and floats stay exact.

    The symbol `t` is time, and an undefined function such as ``x(t)`` is the symbol `x`. `functions` maps
    further functions, or their names, to what they become, such as a `jetstep.Function`.
    """
    import sympy

    rules = _RULES | {str(name): rule for name, rule in (functions or {}).items()}
    done: dict[Any, Any] = {}

    def leaf(node: Any) -> Expr | None:
        name = type(node).__name__
        if isinstance(node, sympy.Dummy):
            return symbol(f"{node.name}_{node.dummy_index}")
        if node.is_Symbol:
            return symbol(node.name)
        if node.is_Float:
            return Expr(float(node) if node._prec <= 53 else str(node))
        if node.is_Rational:
            return Expr(str(node))
        if isinstance(node, sympy.core.function.AppliedUndef) and name not in (functions or {}):
            if list(map(str, node.args)) == ["t"]:
                return symbol(name)
        if name not in rules:
            raise TypeError(f"jetstep has no `{name}`, as in `{node}`; supply it in `functions`")
        return None

    def convert(root: Any) -> Any:
        if isinstance(root, Mapping):
            return {convert(key): convert(value) for key, value in root.items()}
        if isinstance(root, list | tuple):
            return [convert(item) for item in root]
        if isinstance(root, sympy.MatrixBase):
            return symbolic(np.array(convert(root.tolist()), dtype=object))
        pending = [root := sympy.Symbol(root) if isinstance(root, str) else sympy.sympify(root, strict=True)]
        while pending:
            if (node := pending.pop()) in done:
                continue
            if (value := leaf(node)) is not None:
                done[node] = value
            elif missing := [operand for operand in node.args if operand not in done]:
                pending += [node, *missing]
            else:
                done[node] = rules[type(node).__name__](*(done[operand] for operand in node.args))
        return done[root]

    return convert(expr)
