"""jetstep as a contender: its command line, given problem files."""

import csv
import hashlib
import json
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from .problem import Problem
from .timing import Contender, RaceError, Run

# Linux counts a parent's memory in its child's peak, so a small process stands in between.
MEASURE_MEMORY = (
    "import os, sys; _, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0); "
    "print(usage.ru_maxrss, file=sys.stderr); sys.exit(status != 0)"
)


def execute(*command: str | Path) -> subprocess.CompletedProcess[str]:
    """Runs a command that must succeed, and keeps its output."""
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        words = " ".join(map(str, command))
        raise RaceError(f"`{words}` ended with status {done.returncode}:\n{done.stderr}{done.stdout[:1000]}")
    return done


@dataclass(frozen=True)
class Jetstep:
    """A `jetstep` program, one of its backends, and a folder for the files that it is given."""

    path: Path
    backend: str
    folder: Path

    def file(self, problem: Problem) -> Path:
        """Writes the problem file. It is kept, so that a run can be repeated under a profiler."""
        return self._write(problem.name, ".toml", problem.toml())

    def report(self, verb: str, file: Path, *flags: str | Path) -> Any:
        """What a command prints with `--json`."""
        return json.loads(execute(*self._command(verb, file, *flags)).stdout)

    def peak_bytes(self, verb: str, file: Path, *flags: str | Path) -> int:
        """The most resident memory that a command takes."""
        done = execute(sys.executable, "-ISc", MEASURE_MEMORY, *self._command(verb, file, *flags))
        return 1024 * int(done.stderr.split()[-1])

    def stepping(self, problem: Problem, *flags: str) -> Contender:
        """Times the stepping alone."""
        file = self.file(problem)

        def run() -> Run:
            report = self.report("run", file, *flags)
            state = [Decimal(report["state"][name]) for name in problem.equations]
            return Run(report["run_seconds"], state, report["steps"])

        return run

    def building(self, problem: Problem) -> Contender:
        """Times a whole process that starts, reads, compiles and takes no step."""
        file = self.file(problem)

        def run() -> Run:
            start = time.perf_counter()
            self.report("run", file, "--until", "0")
            return Run(time.perf_counter() - start)

        return run

    def ensemble(self, members: Sequence[Problem], threads: int, *options: str) -> Contender:
        """Times the stepping of problems that differ only in their start. The states come end to end."""
        file, names = self.file(members[0]), list(members[0].equations)
        rows = [names] + [[member.digits(value) for value in member.initial] for member in members]
        table = self._write(members[0].name, ".csv", "".join(",".join(row) + "\n" for row in rows))
        output = table.with_suffix(".final.csv")

        def run() -> Run:
            output.unlink(missing_ok=True)
            flags = ("--members", table, "--output", output, "--threads", str(threads))
            seconds = self.report("ensemble", file, *flags, *options)["run_seconds"]
            with output.open() as lines:
                return Run(seconds, [Decimal(row[name]) for row in csv.DictReader(lines) for name in names])

        return run

    def _command(self, verb: str, file: Path, *flags: str | Path) -> list[str | Path]:
        return [self.path, verb, file, "--json", "--backend", self.backend, *flags]

    def _write(self, name: str, suffix: str, text: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:8]}{suffix}"
        path.write_text(text)
        return path
