"""What the examples share: where their sources and pictures are, and how they draw."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent
OUTPUT = HERE.parent / "output"


def panels(count):
    figure = Figure(figsize=(4.4 * count, 4), layout="constrained")
    return figure, figure.subplots(1, count)


def save(figure, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
    print(f"Saved {path}")


def show_field(axes, values, title, **style):
    """Draws one value for each cell of a square grid."""
    side = round(np.sqrt(values.size))
    image = axes.imshow(values.reshape(side, side), origin="lower", extent=(0, 1, 0, 1), **style)
    axes.set(title=title, xticks=[], yticks=[])
    axes.figure.colorbar(image, ax=axes, shrink=0.8)
