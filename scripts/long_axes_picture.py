"""Draw the trace and the spectrum of docs/stacks.md, from a made recording and a made cube."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import denoise
from made.series import cube, recording

DOCS = Path(__file__).parents[1] / "docs"


def draw(row: np.ndarray, truth: np.ndarray, noisy: np.ndarray, axes: str, name: str) -> None:
    """Show the pixel that varies most along the axis, and the plane in which it is brightest."""
    clean = denoise.apply(noisy, axes=axes)
    y, x = np.unravel_index(truth.std(axis=0).argmax(), truth.shape[1:])
    plane = truth[:, y, x].argmax()
    for panel, title, planes in zip(row, ("Noisy", "Denoised"), (noisy, clean), strict=False):
        panel.imshow(planes[plane], "gray", vmin=0, vmax=truth[plane].max())
        panel.plot(x, y, "o", color="C1", fillstyle="none", markersize=9, clip_on=False)
        panel.set_title(f"{title}, {name.lower()} {plane + 1}")
        panel.axis("off")
    places = np.arange(1, len(truth) + 1)
    row[2].plot(places, noisy[:, y, x], color="0.75", linewidth=0.8, label="Noisy")
    row[2].plot(places, clean[:, y, x], color="C1", linewidth=1.8, label="Denoised")
    row[2].plot(places, truth[:, y, x], "k--", linewidth=0.8, label="Truth")
    row[2].set(xlabel=name, ylabel="The marked pixel", xlim=(1, len(truth)))
    row[2].spines[["top", "right"]].set_visible(False)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    cells, bands = recording(300), cube(100, seed=1)
    figure, rows = plt.subplots(2, 3, figsize=(10, 4.6), width_ratios=[1, 1, 2.8], layout="tight")
    draw(rows[0], cells, rng.poisson(25 * cells) / 25, "TYX", "Frame")
    draw(rows[1], bands, rng.normal(bands, rng.uniform(0.05, 0.2, (100, 1, 1))), "EYX", "Band")
    rows[0, 2].legend(ncols=3, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    figure.savefig(DOCS / "long-axes.png", dpi=90)
