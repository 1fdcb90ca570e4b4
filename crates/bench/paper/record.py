"""Results on disk: JSON under target/, and the pictures and tables of docs/paper.md that are made from it."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from racing.track import ROOT, TARGET, setting

from .experiment import Data, Experiment, core_time

FOLDER = TARGET / "paper"
TITLES = ("", "the paper", "ours", "size that was run", "verdict")


@dataclass(frozen=True)
class Record:
    """The latest results of an experiment at one of its sizes."""

    name: str
    size: str
    experiment: Experiment[Any]

    @property
    def path(self) -> Path:
        """The JSON file."""
        return FOLDER / self.size / f"{self.name}.json"

    def save(self, data: Data, elapsed: float) -> None:
        """Keeps results, with their core-seconds, the machine and the versions that gave them."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        kept = {"setting": setting(), "elapsed": elapsed, "data": data}
        self.path.write_text(json.dumps(kept, default=lambda array: array.tolist()))

    def draw(self) -> Path:
        """Draws the picture beside the JSON file."""
        picture, path = Figure(figsize=(10, 4), layout="constrained"), self.path.with_suffix(".png")
        self.experiment.draw(json.loads(self.path.read_text())["data"], picture)
        for panel in picture.axes:
            panel.grid(alpha=0.25)
        picture.savefig(path, dpi=90)
        return path

    def markdown(self) -> str:
        """The table, and a line on where it was measured."""
        kept = json.loads(self.path.read_text())
        rows = [TITLES, ["---"] * len(TITLES), *self.experiment.lines(kept["data"])]
        table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
        where = "; ".join(kept["setting"].values())
        return f"{table}\n<sub>Took {core_time(kept['elapsed'])} on {where}.</sub>\n"

    def publish(self) -> None:
        """Replaces this experiment's picture and its block of the page, and leaves the others as they are."""
        page, image = ROOT / "docs/paper.md", f"images/paper-{self.name}.png"
        (page.parent / image).parent.mkdir(exist_ok=True)
        shutil.copy(self.path.with_suffix(".png"), page.parent / image)
        opening = f"<!-- paper: {self.name} -->"
        block = f"{opening}\n![The results of {self.name}]({image})\n\n{self.markdown()}<!-- end -->"
        page.write_text(
            re.sub(f"{opening}.*?<!-- end -->", lambda _: block, page.read_text(), flags=re.DOTALL)
        )
