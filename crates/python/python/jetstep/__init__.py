"""A fast, accurate Taylor-series integrator for ordinary differential equations.

`solve_ivp` takes the ordinary function that SciPy takes. `Integrator` and `Ensemble` take equations written
as expressions, and add precisions, parameters, events that change the state, and checkpoints. `load` reads a
problem file.
"""

import atexit
from typing import TYPE_CHECKING

from . import _native, models
from . import orbits as orbits
from ._adjoint import Adjoint
from ._ensemble import Ensemble, Members
from ._evaluator import Evaluator
from ._functions import (
    Function,
    acos,
    acosh,
    asin,
    asinh,
    atan,
    atan2,
    atanh,
    cbrt,
    cos,
    cosh,
    erf,
    exp,
    expm1,
    jacobian,
    kep_e,
    log,
    log1p,
    maximum,
    minimum,
    pi,
    relu,
    sigmoid,
    sign,
    sin,
    sinh,
    sqrt,
    symbol,
    symbols,
    t,
    tan,
    tanh,
    where,
)
from ._functions import ceil as ceil
from ._functions import floor as floor
from ._functions import mod as mod
from ._hits import Hit, Hits
from ._integrator import Integrator, Options
from ._ivp import OdeResult, OdeSolution, solve_ivp
from ._map import TaylorMap
from ._native import Expr
from ._problem import Problem as Problem
from ._problem import load as load
from ._results import IntegrationError, Result, Solution
from ._sympy import from_sympy
from ._system import Event, System
from ._table import Table
from ._trace import trace as trace
from ._variational import Megno, Tangents, Variations
from ._verify import Verification
from ._verify import verify as verify

atexit.register(_native.prepare_exit)

__version__ = _native.VERSION
#: The code generators in this build, the default first.
BACKENDS = tuple(_native.backends())

# `Taylor` is left out, so that `import *` does not need SciPy. So are `trace`, `floor`, `ceil`,
# `mod`, `orbits`, `verify`, `load` and `Problem`, which would hide NumPy's or a program's own.
__all__ = [
    "BACKENDS",
    "Adjoint",
    "Ensemble",
    "Evaluator",
    "Event",
    "Expr",
    "Function",
    "Hit",
    "Hits",
    "IntegrationError",
    "Integrator",
    "Megno",
    "Members",
    "OdeResult",
    "OdeSolution",
    "Options",
    "Result",
    "Solution",
    "System",
    "Table",
    "Tangents",
    "TaylorMap",
    "Variations",
    "Verification",
    "acos",
    "acosh",
    "asin",
    "asinh",
    "atan",
    "atan2",
    "atanh",
    "cbrt",
    "cos",
    "cosh",
    "erf",
    "exp",
    "expm1",
    "from_sympy",
    "jacobian",
    "kep_e",
    "log",
    "log1p",
    "maximum",
    "minimum",
    "models",
    "pi",
    "relu",
    "sigmoid",
    "sign",
    "sin",
    "sinh",
    "solve_ivp",
    "sqrt",
    "symbol",
    "symbols",
    "t",
    "tan",
    "tanh",
    "where",
]

if TYPE_CHECKING:
    from ._scipy import Taylor as Taylor
else:

    def __getattr__(name: str) -> type:
        if name != "Taylor":
            raise AttributeError(f"module 'jetstep' has no attribute {name!r}")
        from ._scipy import Taylor

        return Taylor
