"""The share of the core's peak rate of fused multiply-adds that goes into convolutions."""

import re
from functools import cache
from pathlib import Path

from .. import workloads
from ..program import execute
from ..results import Row, figure, verdict
from ..shapes import SHAPES
from ..timing import RaceError, best_of
from ..track import Track
from .speed import STEPPING, Rows

# A linear system has no convolutions.
WORKLOADS = [*STEPPING, *(name for name in SHAPES if name != "dense")]
FLOORS = {"planets64": 0.15}


@cache
def peak_rate(tools: Path) -> float:
    """Multiply-adds a second, at the processor's full vector width."""
    return float(execute(tools / "fma-peak").stdout)


def share(track: Track, name: str) -> Rows:
    """Order k of a convolution is k + 1 multiply-adds, and half as many for a square; nothing else counts."""
    problem = track.sized(SHAPES[name]() if name in SHAPES else workloads.named(name)).scaled(0.3)
    plan = track.main.report("explain", track.main.file(problem), "--full")
    families = re.findall(r"(\d+) x (\w+)", "\n".join(plan["family_list"]))
    if not families:
        raise RaceError("cannot read the families in the output of `jetstep explain`")
    squares = sum(int(members) for members, operation in families if operation == "square")
    useful = (plan["convolutions"] - squares / 2) * plan["order"] * (plan["order"] + 1) / 2

    peak = peak_rate(track.tool_folder)
    runs = best_of(track.each(lambda jetstep: jetstep.stepping(problem)), track.long_rounds)
    row: Row = {"workload": name, "convolutions": f"{plan['convolutions']:,}"}
    row["FMAs a step"] = figure(useful, "{:,.0f}")
    for title, run in runs.items():
        part = useful * run.steps / run.seconds / peak
        row[title] = verdict(figure(part, "{:.1%}"), title != "native" or part >= FLOORS.get(name, 0))
    yield "peak", row | {"peak": figure(peak / 1e9, "{:.1f} GFMA/s")}
