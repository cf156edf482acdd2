"""Tables and plots."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

PANEL_INCHES = 2.6
PALETTE_SIZE = 64  # Enough for a few smooth lines, at a third of the file's size.


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Return Markdown lines, with floats to two significant digits."""
    cells = [[f"{c:#.2g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    return ["| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *cells]]


def with_spread(trials: np.ndarray) -> str:
    """Return the mean of some trials ± the standard deviation between them."""
    return f"{trials.mean():.3f} ± {trials.std(ddof=min(1, len(trials) - 1)):.3f}"


@contextmanager
def panels(path: Path, titles: Sequence[str], x: str, y: str) -> Iterator[list[Axes]]:
    """Draw on a row of panels, which are saved with the first one's legend."""
    figure = Figure((PANEL_INCHES * len(titles) + 1.8, PANEL_INCHES), layout="constrained")
    row = list(figure.subplots(1, len(titles), sharey=True, squeeze=False)[0])
    yield row
    for axes, title in zip(row, titles, strict=True):
        axes.set_title(title, fontsize="medium")
        axes.set_xlabel(x)
        axes.grid(alpha=0.3)
    row[0].set_ylabel(y)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(picture := BytesIO(), dpi=90)
    Image.open(picture).convert("RGB").quantize(PALETTE_SIZE, Image.Quantize.FASTOCTREE).save(path)
