"""SciPy's own tests of `solve_ivp`, read from the installed SciPy, through both routes.

Each of their assertions is tried, even after one has failed. Only those that docs/migrating.md lists may.
"""

import ast
import re
import warnings
from pathlib import Path

import pytest
import scipy.integrate

import jetstep

SOURCE = Path(scipy.integrate.__file__).parent / "_ivp/tests/test_ivp.py"
SOLVERS = ["RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"]

#: By the row of the manual's table: the routes that differ, and a pattern for "test: statement".
DIFFERENCES = {
    "`nfev`, `njev`, `nlu`": ("twin method", r"res\.(njev|nlu)"),
    "`first_step`": ("twin", r"assert_allclose\(first_step"),
    "The first step": ("twin method", "test_inital_maxstep: raises AttributeError"),
    "Least `rtol`": ("twin method", r"test_array_rtol: with pytest\.warns"),
    "No time of `t_eval` reached": ("twin", r"assert not res\.t and"),
    "An empty `y0`": ("twin", "test_empty: raises ValueError"),
}


class Soften(ast.NodeTransformer):
    """Makes each check note its failure and go on."""

    def visit(self, node):
        text = ast.unparse(node) if isinstance(node, ast.Assert | ast.Expr | ast.With) else ""
        if not re.match(r"assert|with (pytest\.(raises|warns)|assert_raises)", text):
            return self.generic_visit(node)
        wrapper = ast.parse(f"try: pass\nexcept FAILURES as error: NOTE({text!r}, error)").body[0]
        wrapper.body = [node]
        return wrapper


def uses_a_solver(node):
    names = {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
    return (
        isinstance(node, ast.FunctionDef)
        and node.name.startswith("test_")
        and names & {"solve_ivp", *SOLVERS}
    )


TREE = ast.parse(SOURCE.read_text())
NAMES = [node.name for node in TREE.body if uses_a_solver(node)]
CODE = compile(ast.fix_missing_locations(Soften().visit(TREE)), str(SOURCE), "exec")


def route(solve, ours):
    def solve_ivp(fun, t_span, y0, method=None, *args, **options):
        return solve(fun, t_span, y0, ours, *args, **options)

    return solve_ivp


ROUTES = {"twin": route(jetstep.solve_ivp, None), "method": route(scipy.integrate.solve_ivp, jetstep.Taylor)}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("way", ROUTES)
def test_scipys_own_test(name, way):
    failures = {}
    names = {"NOTE": failures.setdefault, "FAILURES": (Exception, pytest.fail.Exception)}
    exec(CODE, names)
    names |= dict.fromkeys(SOLVERS, jetstep.Taylor) | {"solve_ivp": ROUTES[way]}
    test = names[name]
    cases = [{"num_parallel_threads": 1} if "num_parallel_threads" in test.__code__.co_varnames else {}]
    for mark in getattr(test, "pytestmark", []):
        if mark.name == "parametrize":
            values = mark.args[1][: 1 if mark.args[0] == "method" else None]
            cases = [case | {mark.args[0]: value} for case in cases for value in values]
    for case in cases:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                test(**case)
            except Exception as error:
                failures[f"raises {type(error).__name__}"] = error
    known = [pattern for ways, pattern in DIFFERENCES.values() if way in ways]
    new = {
        text: error
        for text, error in failures.items()
        if not any(re.search(p, f"{name}: {text}") for p in known)
    }
    assert not new, "\n".join(
        f"{text[:150]}  ## {' '.join(str(error).split())[:200]}" for text, error in new.items()
    )


def test_the_manual_lists_each_difference():
    page = (Path(__file__).parents[3] / "docs/migrating.md").read_text()
    assert [row for row in DIFFERENCES if f"\n| {row} |" not in page] == []
