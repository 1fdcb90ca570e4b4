"""How many digits of a solution hold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

from . import _native
from ._integrator import Options, in_order
from ._numbers import Array, Number, Numbers
from ._system import Definitions, Event, System, as_system


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """The end of a run, and how far it can be trusted. Print it for a table."""

    #: The name of the event that stopped it, if one did.
    stopped_by: str | None
    #: Where it ended, and by how much the second run ended at another time.
    time: Any
    time_error: float
    state: Array
    #: By name, the distance of each variable from that of the second run.
    errors: Mapping[str, float]
    #: How many significant digits of each hold.
    digits: Mapping[str, int]
    #: For each variable that has none, the time at which it lost the last. One that only ends at zero, to
    #: within its error, is left out.
    lost: Mapping[str, float]
    #: The precision of the second run.
    reference: str

    def __repr__(self) -> str:
        lines = [f"<jetstep.Verification at t={self.time}, against {self.reference}"]
        for name, value in list(zip(self.digits, self.state, strict=True))[:12]:
            verdict = f"{self.digits[name]} digits" if self.digits[name] else "zero to within its error"
            if name in self.lost:
                verdict = f"no digit since t={self.lost[name]:.6g}"
            lines.append(f"{name} = {value}: {verdict}, error {self.errors[name]:.1e}")
        lines += [f"... {len(self.digits)} variables in all"] * (len(self.digits) > 12)
        return "\n  ".join(lines) + ">"


def verify(
    system: System | Definitions,
    state: Numbers | Mapping[Any, Number],
    until: Number,
    *,
    time: Number = 0,
    parameters: Definitions | None = None,
    events: Iterable[Event] = (),
    **options: Unpack[Options],
) -> Verification:
    """Integrate as `Integrator` would, beside a more precise run, and tell how many digits hold.

    For a function in SciPy's form, pass ``jetstep.trace(fun, y0)`` as the system.
    """
    whole = as_system(system, parameters, events)
    names = whole.variables
    event, end, time_error, last, errors, digits, lost, reference = _native.verify(
        whole._native, in_order(names, state), (time, until), options
    )
    return Verification(
        None if event is None else whole._event_names[event],
        end,
        time_error,
        last,
        dict(zip(names, errors, strict=True)),
        dict(zip(names, digits, strict=True)),
        {name: since for name, since in zip(names, lost, strict=True) if since is not None},
        reference,
    )
