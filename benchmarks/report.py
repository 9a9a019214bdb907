"""Saves results, and rewrites the tables and the chart of docs/performance.md from them."""

import json
import os
import platform
import re
from dataclasses import asdict
from importlib.metadata import version
from importlib.util import find_spec
from io import StringIO
from pathlib import Path

from .tables import Table

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "benchmarks" / "results.json"
PAGE = ROOT / "docs" / "performance.md"
CHART = ROOT / "docs" / "performance.svg"


def machine() -> str:
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    packages = {"NumPy": "numpy", "SciPy": "scipy", "PyTorch": "torch", "JAX": "jax", "PyTensor": "pytensor"}
    versions = ", ".join(f"{name} {version(package)}" for name, package in packages.items() if find_spec(package))
    return f"{processor[0]}, {len(os.sched_getaffinity(0))} cores; Python {platform.python_version()}, {versions}"


def with_section(page: str, name: str, text: str) -> str:
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = page.partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise SystemExit(f"{PAGE.name} has no place for this table: add {opening} and {closing}")
    return f"{before}{opening}\n{text}\n{closing}{after}"


def write(suite: str, table: Table) -> None:
    """Replace one suite's results. Those of the others stay, each with the machine that it ran on."""
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    results[suite] = {"machine": machine(), **asdict(table)}
    suites_on: dict[str, list[str]] = {}
    for name, result in results.items():
        suites_on.setdefault(result["machine"], []).append(f"`{name}`")
    machines = "\n".join(f"- {', '.join(names)}: {where}." for where, names in suites_on.items())
    page = with_section(
        with_section(PAGE.read_text("utf-8"), suite, table.markdown(targets=False)), "machine", machines
    )
    if suite == "peers":
        _replace(CHART, chart(table))
    _replace(RESULTS, json.dumps(results, indent=1) + "\n")
    _replace(PAGE, page)


def _replace(path: Path, text: str) -> None:
    draft = path.with_suffix(".draft")
    draft.write_text(text, "utf-8")
    draft.replace(path)


def chart(table: Table) -> str:
    """Bars from 1 on a logarithmic axis, so that a loss looks as large as the same win."""
    from matplotlib import rc_context, ticker
    from matplotlib.figure import Figure

    rows = sorted(table.rows[:-1], key=lambda row: row[-1]["value"])
    series = {
        title.removeprefix("Speed-up, "): [row[column]["value"] for row in rows]
        for column, title in enumerate(table.columns)
        if title.startswith("Speed-up")
    }
    figure = Figure(figsize=(7.5, 0.9 + (0.1 + 0.18 * len(series)) * len(rows)), layout="constrained")
    axes, height = figure.subplots(), 0.8 / len(series)
    for i, (target, ratios) in enumerate(series.items()):
        places = [place + 0.4 - (i + 0.5) * height for place in range(len(rows))]
        bars = axes.barh(places, [ratio - 1 for ratio in ratios], left=1, height=height, label=target)
        axes.bar_label(bars, [f"{ratio:.2f}×" for ratio in ratios], padding=3)
    axes.set_yticks(range(len(rows)), [row[0] for row in rows])
    axes.legend(title="Target", loc="lower right", frameon=False)
    speedups = [ratio for ratios in series.values() for ratio in ratios]
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xscale("log", base=2)
    axes.set_xlim(min(*speedups, 1) / 1.6, max(*speedups, 1) * 1.6)
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}×"))
    axes.set_xlabel("Speed-up over the fastest peer, value and gradient")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(left=False)
    drawing = StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "performance"}):
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return drawing.getvalue()
