"""A comparison's table, and its text as CSV, JSON and Markdown."""

import csv
import io
import json
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.report.comparison import Comparison, level_name
from denoise.report.rows import Row
from denoise.report.text import for_markdown, for_spreadsheet

TITLES = ("PSNR", "SSIM", "seconds")


class Cell(NamedTuple):
    """A figure as it is printed, and whether it is the best in its column."""

    text: str
    best: bool


FAILED = (Cell("failed", False), Cell("–", False), Cell("–", False))


def cells(comparison: Comparison) -> dict[str, list[tuple[Cell, Cell, Cell]]]:
    """For each noise level by name, the cells under TITLES of each of `comparison.rows`."""
    table = {}
    for index, level in enumerate(comparison.protocol.levels):
        seconds = column(comparison.seconds[:, index, 1:], 3, smallest=True)
        columns = (
            column(comparison.psnr[:, index], 2, spread=True),
            column(comparison.ssim[:, index], 3),
            [Cell("–", False), *seconds],  # The first row is the noisy input.
        )
        failed = [FAILED] * len(comparison.failures)
        table[level_name(level)] = [*zip(*columns, strict=True), *failed]
    return table


def wide_rows(comparison: Comparison) -> dict[Row, list[Cell]]:
    """Each row's cells for all levels, side by side."""
    table = cells(comparison).values()
    return {
        row: [cell for level in table for cell in level[index]]
        for index, row in enumerate(comparison.rows)
    }


def records(comparison: Comparison) -> list[dict[str, Any]]:
    """The table at full precision: one record for each level and row."""
    found = []
    for level, sigma in enumerate(comparison.protocol.levels):
        for index, method in enumerate(comparison.methods):
            psnr, ssim = comparison.psnr[:, level, index], comparison.ssim[:, level, index]
            found.append(
                {
                    "method": method.name,
                    "sigma": sigma,
                    "psnr": float(psnr.mean()),
                    "psnr_sd": float(psnr.mean(axis=1).std(ddof=1)) if len(psnr) > 1 else None,
                    "ssim": float(ssim.mean()),
                    "seconds": float(comparison.seconds[:, level, index].mean()),
                    "learning_seconds": method.learning_seconds,
                    "psnr_per_image": psnr.mean(axis=0).tolist(),
                    "ssim_per_image": ssim.mean(axis=0).tolist(),
                }
            )
        for row, error in comparison.failures.items():
            empty = dict.fromkeys(found[0])
            found.append(empty | {"method": row.name, "sigma": sigma, "error": error})
    return found


def as_csv(comparison: Comparison, command: str) -> str:
    """CSV has no comments, so the first record carries the protocol and the command."""
    rows = records(comparison)
    rows[0] |= {"protocol": " ".join(comparison.description), "command": command}
    text = io.StringIO()
    columns = [key for key in rows[0] if not key.endswith("_per_image")]
    writer = csv.DictWriter(text, columns, extrasaction="ignore")
    writer.writeheader()
    writer.writerows({key: for_spreadsheet(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def as_json(comparison: Comparison, command: str) -> str:
    protocol = comparison.protocol
    document = {
        "command": command,
        "version": version("blotless"),
        "protocol": comparison.description,
        "recipe": {k: value for k, value in protocol.recipe.to_dict().items() if k != "method"},
        "trials": int(protocol.trials),
        "images": comparison.images,
        "results": records(comparison),
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def as_markdown(comparison: Comparison, command: str) -> str:
    titles = [f"{title}, {level}" for level in cells(comparison) for title in TITLES]
    rows = [["Method", *titles], [":--", *["--:"] * len(titles)]]
    for row, scores in wide_rows(comparison).items():
        figures = (f"**{cell.text}**" if cell.best else cell.text for cell in scores)
        rows.append([for_markdown(row.name), *figures])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines += ["", *(f"- {for_markdown(item)}" for item in comparison.description)]
    return "\n".join([*lines, f"- Made by: {for_markdown(command)}", ""])


def column(
    scores: NDArray[np.float64], digits: int, *, smallest: bool = False, spread: bool = False
) -> list[Cell]:
    """Format (trial, method, image) scores. Figures that print alike are equally good."""
    trials = scores.mean(axis=2).T
    means = trials.mean(axis=1).round(digits)
    best = means.min(initial=np.inf) if smallest else means.max()
    spread = spread and len(scores) > 1
    spreads = [f" ± {row.std(ddof=1):.{digits}f}" if spread else "" for row in trials]
    return [
        Cell(f"{mean:.{digits}f}{suffix}", bool(mean == best))
        for mean, suffix in zip(means, spreads, strict=True)
    ]


def learning_cells(comparison: Comparison) -> list[str]:
    """Each method's seconds of learning, as printed."""
    times = (method.learning_seconds for method in comparison.methods)
    return ["–" if seconds is None else f"{seconds:.2f}" for seconds in times]
