"""Problem files."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack, cast

from . import _native
from ._integrator import Integrator, Options
from ._native import Expr
from ._numbers import Number, spell
from ._system import System, pairs


@dataclass(frozen=True, eq=False)
class Problem:
    """What a problem file says. Its numbers are in the working precision."""

    #: The equations, parameters, events and invariants.
    system: System
    #: The initial value of each variable.
    state: dict[str, Any]
    #: The initial time, and the final one if there is one.
    time: Any
    until: Any
    #: The other keys of ``[run]``, for an `Integrator` or an `Ensemble`.
    options: Options
    #: The definitions, the quantities of a model and the columns of ``[output]``, by name.
    quantities: dict[str, Expr] = field(repr=False)
    #: What the command would print as notes, such as the cost of a missing data file.
    notes: list[str] = field(repr=False)

    def integrator(self) -> Integrator:
        """Compile it, and stand at its start."""
        return Integrator(self.system, self.state, time=self.time, **self.options)


def _text(value: Number) -> str:
    return value if isinstance(value, str) else str(value if isinstance(value, Expr) else spell(value))


def load(
    path: str | os.PathLike[str],
    set: Mapping[Any, Number] | None = None,
    *,
    until: Number | None = None,
    **options: Unpack[Options],
) -> Problem:
    """Read a problem file. A mistake in it raises `ValueError`, with its line.

    `set` has new values for parameters, initial values or ``t``, and what depends on them follows. `until`
    and the options take the place of the file's.
    """
    os.stat(path)  # A missing file raises the usual error.
    for name in options.keys() - Options.__optional_keys__:
        raise TypeError(f"`{name}` is no option; give a parameter or an initial value as {{{name!r}: ...}}")
    assignments = [f"{name}={_text(value)}" for name, value in pairs(set)]
    system, (invariants, quantities), (state, time, end), settings, remarks = _native.load(
        path, assignments, None if until is None else _text(until), options
    )
    found: dict[str, Any] = {}
    for name, variable, value in settings:
        found[name] = value if variable is None else {**found.get(name, {}), variable: value}
    notes = []
    for kind, _, words in (remark.partition(": ") for remark in remarks):
        if kind == "warning":
            warnings.warn(words, stacklevel=2)
        else:
            notes.append(words)
    whole = System._wrap(system, invariants)
    start = dict(zip(whole.variables, state, strict=True))
    return Problem(whole, start, time, end, cast(Options, {**found, **options}), dict(quantities), notes)
