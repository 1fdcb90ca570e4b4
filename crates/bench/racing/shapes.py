"""Workloads that are not N-body problems. None is chaotic, so final states can be compared."""

import math
from collections.abc import Callable

import numpy as np

from .problem import Problem, total


def brusselator(side: int = 16) -> Problem:
    """A discretised PDE: the Brusselator with diffusion, on a square with closed edges."""
    equations: dict[str, str] = {}
    initial = []
    for i, j in np.ndindex(side, side):
        around = [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        near = [f"{a}_{b}" for a, b in around if 0 <= a < side and 0 <= b < side]
        u, v = f"u{i}_{j}", f"v{i}_{j}"
        du, dv = (f"0.2*({total(name[0] + n for n in near)} - {len(near)}*{name})" for name in (u, v))
        equations |= {u: f"1 + {u}^2*{v} - 4*{u} + {du}", v: f"3*{u} - {u}^2*{v} + {dv}"}
        initial += [0.5 + j / side, 1 + 2 * i / side]
    return Problem("pde", equations, initial, 200.0)


def reactions(species: int = 100, count: int = 400) -> Problem:
    """Random reactions A + B <-> C + D under mass action, with a periodic feed that keeps them going."""
    random = np.random.default_rng(2)
    terms = [[f"-0.1*c{i}", "0.1*(1 + sin(t))" if i % 4 == 0 else "0.1"] for i in range(species)]
    definitions = {}
    for r in range(count):
        a, b, c, d = random.choice(species, 4, replace=False)
        forward, back = random.uniform(0.02, 0.2, 2)
        definitions[f"r{r}"] = f"{forward:.4f}*c{a}*c{b} - {back:.4f}*c{c}*c{d}"
        for i, sign in ((a, "-"), (b, "-"), (c, ""), (d, "")):
            terms[i].append(f"{sign}r{r}")
    equations = {f"c{i}": total(row) for i, row in enumerate(terms)}
    return Problem("reactions", equations, random.uniform(0.5, 1.5, species).tolist(), 1500.0, definitions)


def kuramoto(nodes: int = 150) -> Problem:
    """Driven Kuramoto oscillators on an irregular graph, grown by preferential attachment."""
    random = np.random.default_rng(3)
    terms = [[f"{random.normal(0, 0.2):.4f}", f"{random.normal(0, 1):.4f}*sin(t)"] for _ in range(nodes)]
    ends = [0]
    for i in range(1, nodes):
        for j in sorted(set(random.choice(ends, 3).tolist())):
            terms[i].append(f"0.3*sin(p{j} - p{i})")
            terms[j].append(f"0.3*sin(p{i} - p{j})")
            ends += [i, j]
    equations = {f"p{i}": total(row) for i, row in enumerate(terms)}
    return Problem("graph", equations, random.uniform(-1, 1, nodes).tolist(), 400.0)


def dense(size: int = 64) -> Problem:
    """Dense linear algebra: x' = A x, with A skew-symmetric."""
    random = np.random.default_rng(4)
    half = random.normal(0, 1 / math.sqrt(size), (size, size))
    rows = enumerate(half - half.T)
    equations = {f"x{i}": total(f"{a:.6f}*x{j}" for j, a in enumerate(row) if j != i) for i, row in rows}
    return Problem("dense", equations, random.uniform(-1, 1, size).tolist(), 2000.0)


def transition() -> Problem:
    """An inclined Kepler orbit with its 6 x 6 state transition matrix, written out by hand."""
    space, columns = range(3), range(6)
    definitions = {"s": "q0^2 + q1^2 + q2^2", "k": "s^-1.5", "l": "3*s^-2.5"}
    equations = {f"q{i}": f"q{i + 3}" for i in space} | {f"q{i + 3}": f"-k*q{i}" for i in space}
    for c in columns:
        definitions[f"along{c}"] = f"l*({total(f'q{i}*m{i}_{c}' for i in space)})"
        equations |= {f"m{i}_{c}": f"m{i + 3}_{c}" for i in space}
        equations |= {f"m{i + 3}_{c}": f"q{i}*along{c} - k*m{i}_{c}" for i in space}
    initial = [1.0, 0.0, 0.0, 0.0, 1.0, 0.4, *np.eye(6).ravel().tolist()]
    return Problem("transition", equations, initial, 1e4, definitions, small=True)


def unstructured(size: int = 150) -> Problem:
    """A damped, driven system in which every equation is a different random expression."""
    random = np.random.default_rng(5)
    forms = ["{}*{}", "({} + {})", "({} - 0.5*{})", "sin({})", "cos({})", "tanh({})", "exp(-({})^2)"]
    forms += ["({}/(2 + ({})^2))", "sqrt(1 + ({})^2)", "log(2 + ({})^2)"]

    def expression(depth: int) -> str:
        if depth == 0:
            return f"x{random.integers(size)}"
        form = forms[random.integers(len(forms))]
        return form.format(expression(depth - 1), expression(int(random.integers(depth))))

    equations = {
        f"x{i}": total([f"-x{i}", f"{random.uniform(-1, 1):.4f}*sin(t)", f"0.3*{expression(4)}"])
        for i in range(size)
    }
    return Problem("unstructured", equations, random.uniform(-1, 1, size).tolist(), 200.0)


SHAPES: dict[str, Callable[[], Problem]] = {
    "pde": brusselator,
    "reactions": reactions,
    "graph": kuramoto,
    "dense": dense,
    "transition": transition,
    "unstructured": unstructured,
}
