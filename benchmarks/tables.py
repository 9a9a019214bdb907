"""What a suite reports."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Table:
    columns: list[str]
    rows: list[list[Any]] = field(default_factory=list)

    def add(self, *cells: Any) -> None:
        self.rows.append(list(cells))

    def markdown(self, targets: bool = True) -> str:
        """Padded, so that it reads in a terminal too. Targets are for whoever runs the suite, not for the docs."""
        lines = [self.columns, *([_text(cell, targets) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)

    @property
    def misses(self) -> int:
        return sum(not cell["met"] for row in self.rows for cell in row if isinstance(cell, dict))


def at_most(value: float, limit: float) -> dict[str, Any]:
    return {"value": float(value), "target": f"≤ {limit:.3g}", "met": bool(value <= limit)}


def at_least(value: float, limit: float) -> dict[str, Any]:
    return {"value": float(value), "target": f"≥ {limit:.3g}", "met": bool(value >= limit)}


def _text(cell: Any, targets: bool = False) -> str:
    if isinstance(cell, dict):
        return _text(cell["value"]) + targets * f" ({cell['target']}{'' if cell['met'] else ', **missed**'})"
    if isinstance(cell, float):
        if 0 < cell < 1e-3:
            return f"{cell:.0e}"
        return f"{cell:.{(cell < 10) + (cell < 100)}f}"
    return "" if cell is None else str(cell)
