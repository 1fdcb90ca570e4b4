"""Systems of equations and their events, in no particular precision."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from . import _native
from ._functions import Function
from ._native import Expr
from ._numbers import Name, Number, Numbers

#: Names with their values: a dictionary, or a list of pairs.
Definitions: TypeAlias = Mapping[Any, Any] | Iterable[tuple[Name, Any]]
Direction: TypeAlias = Literal["up", "down", "any"]

DIRECTIONS: dict[int, Direction] = {1: "up", -1: "down", 0: "any"}
_SIGNS = {word: sign for sign, word in DIRECTIONS.items()}


def name_of(name: Name) -> str:
    """Give the name of a symbol."""
    if isinstance(name, str):
        return name
    if isinstance(name, Expr) and len(used := name.symbols) == 1 and name == _native.symbol(used[0]):
        return used[0]
    raise TypeError(f"expected a symbol or its name, but got {name!r}")


def position(names: Sequence[str], name: Name) -> int:
    """Find a variable in the state."""
    if (text := name_of(name)) not in names:
        raise KeyError(f"`{text}` is not one of {', '.join(names[:12])}{', ...' * (len(names) > 12)}")
    return names.index(text)


def _as_list(values: Number | Numbers) -> list[Any]:
    return list(np.atleast_1d(np.asarray(values, dtype=object)))


def pairs(definitions: Definitions | None) -> list[tuple[str, Any]]:
    """List names with their values."""
    items = definitions.items() if isinstance(definitions, Mapping) else definitions
    return [] if items is None else [(name_of(name), value) for name, value in items]


@dataclass(frozen=True)
class Event:
    """Something that happens where an expression changes sign, or at set times.

    Every event is logged; it may do more. It needs one of `when`, `at` and `every`.
    """

    #: It fires where this is zero. A root at the very start of a run does not count.
    when: Number | None = None
    _: KW_ONLY
    #: What it is called in results and errors; by default, the text of `when`, or "timed".
    name: str = ""
    #: Which roots count, by the sign of the derivative with respect to time, also in a backward run.
    direction: Direction = "any"
    #: True to end a run at every root, or a number to end it at that root only.
    stop: bool | int = False
    #: New values for variables or parameters, all worked out from the values before any assignment.
    set: Mapping[Any, Number] = field(default_factory=dict)
    #: For how long after firing it does not fire again.
    cooldown: Number | None = None
    #: The times at which it fires, in any order. They may use parameters, and one at the start counts.
    at: Number | Numbers | None = None
    #: Its period, counted from `start` or else from the initial time. It does not fire after `end`.
    every: Number | None = None
    start: Number | None = None
    end: Number | None = None
    #: New names for `set` to use, each with a value for every time.
    values: Mapping[Any, Numbers] | None = None

    def _parts(self) -> tuple[Any, ...]:
        if self.direction not in _SIGNS:
            raise ValueError(f"the direction must be 'up', 'down' or 'any', but is {self.direction!r}")
        if self.stop < 0:
            raise ValueError(f"`stop` must be True, False or a count of roots, but is {self.stop}")
        if sum(kind is not None for kind in (self.when, self.at, self.every)) != 1:
            raise TypeError("an event needs exactly one of `when`, `at` and `every`")
        assignments = pairs(self.set)
        for name in (name for name, value in assignments if np.ndim(value)):
            raise TypeError(
                f"`set` takes one expression for `{name}`; give a value for each time in `values`"
            )
        period, values = [self.every, self.start, self.end], [(n, _as_list(v)) for n, v in pairs(self.values)]
        if self.when is None:
            when, name = Expr(1), self.name or "timed"
            schedule = [] if self.at is None else _as_list(self.at), period, values
        elif values or any(part is not None for part in period):
            raise TypeError("`start`, `end` and `values` are for an event with `at` or `every`")
        elif isinstance(self.when, str) and any(sign in self.when for sign in "<>=≤≥"):
            raise ValueError(
                f"`when` is a function that is zero at the event, but is {self.when!r}; "
                'for x < 0.5 write Event("x - 0.5", direction="down")'
            )
        else:
            when, schedule = Expr(self.when), None
            name = self.name or repr(when)[:60]
        count = None if self.stop is True else self.stop or None
        return (
            name,
            when,
            _SIGNS[self.direction],
            assignments,
            bool(self.stop),
            count,
            self.cooldown,
            schedule,
        )

    def _names(self) -> list[str]:
        """Give the names that its function and its assignments use."""
        assignments = pairs(self.set)
        exprs = [
            Expr(value) for value in (self.when, *(value for _, value in assignments)) if value is not None
        ]
        used = [*(name for name, _ in assignments), *(name for expr in exprs for name in expr.symbols)]
        columns = dict(pairs(self.values))
        return [name for name in used if name not in columns]

    @classmethod
    def _from_parts(cls, parts: tuple[Any, ...]) -> Event:
        name, when, sign, assignments, stops, count, cooldown, schedule = parts
        timing = {"when": when}
        if schedule:
            times, (every, start, end), values = schedule
            timing = {"at": times} if every is None else {"every": every, "start": start, "end": end}
            timing["values"] = dict(values) or None
        direction, stop = DIRECTIONS[sign], count or stops
        return cls(
            name=name, direction=direction, stop=stop, set=dict(assignments), cooldown=cooldown, **timing
        )


class Extension(Protocol):
    """What has made a system larger by its derivatives."""

    def _extend(self, state: Numbers | Mapping[Any, Number]) -> Numbers: ...

    def _follow_events(self, system: System) -> System: ...


class System:
    """Equations, parameters, events and conserved quantities. It never changes.

    `equations` maps each variable to its derivative, in the order of the state. A parameter's value may use
    the parameters before it.
    """

    #: What made it larger, if anything did.
    _extension: Extension | None = None

    def __init__(
        self,
        equations: Definitions,
        parameters: Definitions | None = None,
        events: Iterable[Event] = (),
        invariants: Mapping[str, Number] | None = None,
    ) -> None:
        if callable(equations):
            raise TypeError("expected equations such as {x: v, v: -x}; for a function, use jetstep.solve_ivp")
        events = [events] if isinstance(events, Event) else list(events)
        if not all(isinstance(event, Event) for event in events):
            raise TypeError("each event must be a jetstep.Event")
        self._native = _native.System(pairs(equations), pairs(parameters), [e._parts() for e in events])
        self._invariants = {name: Expr(value) for name, value in (invariants or {}).items()}

    @classmethod
    def _wrap(cls, native: _native.System, invariants: Iterable[tuple[str, Expr]] = ()) -> System:
        system = cls.__new__(cls)
        system._native, system._invariants = native, dict(invariants)
        return system

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The names of the state variables, in order."""
        return tuple(name for name, _ in self._native.equations())

    @property
    def equations(self) -> Mapping[str, Expr]:
        """The derivative of each variable."""
        return MappingProxyType(dict(self._native.equations()))

    @property
    def parameters(self) -> Mapping[str, Expr]:
        """The first value of each parameter."""
        return MappingProxyType(dict(self._native.parameters()))

    @property
    def invariants(self) -> Mapping[str, Expr]:
        """The quantities that should not change, by name."""
        return MappingProxyType(self._invariants)

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """The events."""
        return tuple(map(Event._from_parts, self._native.events()))

    @cached_property
    def _event_names(self) -> list[str]:
        return self._native.event_names()

    @cached_property
    def _parameter_names(self) -> list[str]:
        return list(self.parameters)

    @cached_property
    def _parameter_inputs(self) -> dict[str, set[str]]:
        """For each parameter that is defined by others, those others."""
        return {name: set(value.symbols) for name, value in self.parameters.items() if value.symbols}

    def _choose(self, names: Name | Iterable[Name]) -> tuple[str, ...]:
        """List names to differentiate by. An array's, such as ``p``, stands for ``p[0]`` and the rest."""
        known, chosen = dict.fromkeys([*self.variables, *self._parameter_names]), []
        for name in map(name_of, [names] if isinstance(names, str | Expr) else names):
            parts = [] if name in known else [part for part in known if part.startswith(f"{name}[")]
            chosen += parts or [name]
        return tuple(chosen)

    def _check_parameters(self, given: set[str]) -> None:
        """Refuse new values for other names than parameters."""
        known = self._parameter_names
        for name in given.difference(known):
            raise ValueError(f"`{name}` is not a parameter; the system has {', '.join(known) or 'none'}")

    def _check_new_values(self, given: set[str]) -> None:
        """Refuse those too that would leave a parameter out of date."""
        self._check_parameters(given)
        for name in self._parameter_inputs.keys() - given:
            for used in given & self._parameter_inputs[name]:
                raise ValueError(f"the parameter `{name}` is defined by `{used}`, so give its values too")

    def add(
        self,
        *,
        terms: Definitions | None = None,
        equations: Definitions | None = None,
        parameters: Definitions | None = None,
        events: Iterable[Event] = (),
    ) -> System:
        """Make a system with terms added to derivatives, and with more equations, parameters or events.

        A parameter that it already has gets the new value.
        """
        added: list[Event] = [events] if isinstance(events, Event) else list(events)
        rows = [*self._native.equations(), *pairs(equations)]
        position = {name: row for row, (name, _) in enumerate(rows)}
        for name, term in pairs(terms):
            if name not in position:
                raise ValueError(f"`{name}` is not a variable, so no term can be added to its equation")
            rows[position[name]] = name, Expr(rows[position[name]][1]) + Expr(term)
        events = [*self.events, *added]
        system = System(rows, {**self.parameters, **dict(pairs(parameters))}, events, self._invariants)
        if new := system.parameters.keys() - self.parameters.keys():
            used = {*system._native.symbols(), *(s for e in self._invariants.values() for s in e.symbols)}
            if unused := sorted(new - used):
                raise ValueError(f"the system does not use a parameter `{unused[0]}`; check its spelling")
        system._extension = self._extension
        return self._extension._follow_events(system) if self._extension and added else system

    def __reduce__(self) -> tuple[Any, ...]:
        extension = self._extension and {"_extension": self._extension}
        return _load_system, (self._native.to_bytes(), self._native.functions(), self._invariants), extension

    def __deepcopy__(self, memo: object) -> System:
        return self

    def __repr__(self) -> str:
        lines = [f"{name}' = {rate!r:.100}" for name, rate in self._native.equations()[:12]]
        lines += [f"... {len(self.variables)} equations in all"] * (len(self.variables) > 12)
        lines += [f"{name} = {value!r:.100}" for name, value in self._native.parameters()[:12]]
        lines += [f"event {event.name}" for event in self.events[:12]]
        return "\n  ".join(["<jetstep.System", *lines]) + ">"


def as_system(
    system: System | Definitions, parameters: Definitions | None, events: Iterable[Event]
) -> System:
    """Accept a system or bare equations, with further parameters and events."""
    if not isinstance(system, System):
        return System(system, parameters, events)
    return system.add(parameters=parameters, events=events) if parameters or events else system


# Pickles name these functions, so they keep their names and their module. The bytes carry a version.


def _load_system(data: bytes, functions: list[Function], invariants: dict[str, Expr]) -> System:
    return System._wrap(_native.System.from_bytes(data, [f._native for f in functions]), invariants.items())


def _load_expr(system: System) -> Expr:
    return system.equations["value"]


setattr(Expr, "__reduce__", lambda self: (_load_expr, (System({"value": self}),)))  # noqa: B010
