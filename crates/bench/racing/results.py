"""Results: kept as JSON from run to run, and shown as Markdown."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict


class Figure(TypedDict):
    """A measured number, and how it is shown."""

    value: float
    text: str


Row = dict[str, Figure | str]
"""Cells by the title of their column. The first cell names the row."""


def rounded(value: float) -> str:
    """A number to three digits, without an exponent."""
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> Figure:
    """A time, in the unit that suits it."""
    units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")]
    size, unit = next((unit for unit in units if seconds >= unit[0]), units[-1])
    return {"value": seconds, "text": f"{rounded(seconds / size)} {unit}"}


def figure(value: float, form: str) -> Figure:
    """A number in a format such as `{:.1e}`."""
    return {"value": value, "text": form.format(value)}


def verdict(value: Figure, met: bool) -> Figure:
    """Marks a figure that falls short of what is required."""
    return value if met else {"value": value["value"], "text": f"**{value['text']} (missed)**"}


def ratio(value: float, floor: float | None = None) -> Figure:
    """How many times better jetstep is; below 1 it loses."""
    return verdict({"value": value, "text": f"{rounded(value)}x"}, floor is None or value >= floor)


def goal(*ratios: float | None) -> str:
    """Floors or aims, side by side."""
    return ", ".join("none" if value is None else f"{value:g}x" for value in ratios)


def text(cell: Figure | str) -> str:
    """What a cell shows."""
    return cell if isinstance(cell, str) else cell["text"]


@dataclass
class Results:
    """Tables of rows by name. A new row replaces the one of its name, so sections can be run apart."""

    path: Path
    setting: dict[str, str]
    tables: dict[str, dict[str, Row]]
    changed: list[str] = field(default_factory=list)

    @classmethod
    def open(cls, path: Path, setting: dict[str, str]) -> "Results":
        """Takes up the earlier results, if they come from the same processor."""
        earlier = json.loads(path.read_text()) if path.exists() else None
        same = earlier and earlier["setting"]["processor"] == setting["processor"]
        return cls(path, setting, earlier["tables"] if earlier and same else {})

    def add(self, table: str, row: Row) -> None:
        """Records a row, and saves at once."""
        self.tables.setdefault(table, {})[text(next(iter(row.values())))] = row
        if table not in self.changed:
            self.changed.append(table)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_text(json.dumps({"setting": self.setting, "tables": self.tables}, indent=1))

    def markdown(self, table: str) -> str:
        """One table, or the hardware and versions for `setting`."""
        if table == "setting":
            return "".join(f"- {name}: {value}\n" for name, value in self.setting.items())
        rows = self.tables[table].values()
        titles = list(dict.fromkeys(title for row in sorted(rows, key=len, reverse=True) for title in row))
        cells = [titles] + [[text(row.get(title, "")) for title in titles] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in cells)

    def write(self, page: Path) -> None:
        """Fills each block of a page from `<!-- race: TABLE -->` to `<!-- end -->` that has results."""

        def fill(block: re.Match[str]) -> str:
            known = block[1] == "setting" or block[1] in self.tables
            return f"<!-- race: {block[1]} -->\n{self.markdown(block[1])}<!-- end -->" if known else block[0]

        page.write_text(
            re.sub(r"<!-- race: (\S+) -->.*?<!-- end -->", fill, page.read_text(), flags=re.DOTALL)
        )
