"""A comparison's table, and its text as CSV, JSON, Markdown and LaTeX."""

import csv
import io
import json
from dataclasses import asdict
from importlib.metadata import version
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.report.comparison import Comparison, level_name
from denoise.report.text import for_latex, for_markdown, for_spreadsheet, printable

TITLES = ("PSNR", "SSIM", "seconds")


class Cell(NamedTuple):
    """A figure as it is printed, and whether it is the best in its column."""

    text: str
    best: bool


def cells(comparison: Comparison) -> dict[str, list[tuple[Cell, Cell, Cell]]]:
    """For each noise level by name, each method's cells under TITLES."""
    table = {}
    for index, level in enumerate(comparison.protocol.levels):
        seconds = _column(comparison.seconds[:, index, 1:], 3, smallest=True)
        columns = (
            _column(comparison.psnr[:, index], 2, spread=comparison.protocol.trials > 1),
            _column(comparison.ssim[:, index], 3),
            [Cell("–", False), *seconds],  # The first row is the noisy input.
        )
        table[level_name(level)] = list(zip(*columns, strict=True))
    return table


def wide_rows(comparison: Comparison) -> list[tuple[str, list[Cell]]]:
    """Each method's name, and its cells for all levels side by side."""
    table = cells(comparison).values()
    return [
        (printable(method.name), [cell for level in table for cell in level[row]])
        for row, method in enumerate(comparison.methods)
    ]


def records(comparison: Comparison) -> list[dict[str, Any]]:
    """The table at full precision: one record for each level and method."""
    found = []
    for (level, sigma), (row, method) in product(
        enumerate(comparison.protocol.levels), enumerate(comparison.methods)
    ):
        trials = comparison.psnr[:, level, row].mean(axis=1)
        found.append(
            {
                "method": method.name,
                "sigma": sigma,
                "psnr": trials.mean(),
                "psnr_sd": trials.std(ddof=1) if len(trials) > 1 else None,
                "ssim": comparison.ssim[:, level, row].mean(),
                "seconds": comparison.seconds[:, level, row].mean(),
                "learning_seconds": method.learning_seconds,
            }
        )
    return found


def as_csv(comparison: Comparison, command: str) -> str:
    """CSV has no comments, so the first record carries the protocol and the command."""
    rows = records(comparison)
    rows[0] |= {"protocol": " ".join(comparison.description), "command": command}
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows({key: for_spreadsheet(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def as_json(comparison: Comparison, command: str) -> str:
    protocol = comparison.protocol
    psnr, ssim = (
        scores.mean(axis=0).reshape(-1, len(comparison.images)).tolist()
        for scores in (comparison.psnr, comparison.ssim)
    )
    document = {
        "command": command,
        "version": version("blotless"),
        "protocol": comparison.description,
        "recipe": {key: value for key, value in asdict(protocol.recipe).items() if key != "method"},
        "trials": protocol.trials,
        "images": comparison.images,
        "results": [
            record | {"psnr_per_image": psnr[index], "ssim_per_image": ssim[index]}
            for index, record in enumerate(records(comparison))
        ],
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def as_markdown(comparison: Comparison, command: str) -> str:
    titles = [f"{title}, {level}" for level in cells(comparison) for title in TITLES]
    rows = [["Method", *titles], [":--", *["--:"] * len(titles)]]
    for name, row in wide_rows(comparison):
        rows.append([for_markdown(name), *(f"**{c.text}**" if c.best else c.text for c in row)])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines += ["", *(f"- {for_markdown(item)}" for item in comparison.description)]
    return "\n".join([*lines, f"- Made by: {for_markdown(command)}", ""])


def as_latex(comparison: Comparison, command: str) -> str:
    """The noise levels stand one below another, since side by side three are wider than a page."""
    body = [r"\hline", " & ".join(["Noise", "Method", *TITLES]) + r" \\", r"\hline"]
    for level, rows in cells(comparison).items():
        for method, row in zip(comparison.methods, rows, strict=True):
            texts = [
                rf"\textbf{{{for_latex(c.text)}}}" if c.best else for_latex(c.text) for c in row
            ]
            body.append(" & ".join([for_latex(level), for_latex(method.name), *texts]) + r" \\")
        body.append(r"\hline")
    lines = [
        f"% {printable(command)}",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{for_latex(' '.join(comparison.description))}}}",
        r"\medskip",
        rf"\begin{{tabular}}{{ll{'r' * len(TITLES)}}}",
        *body,
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join([*lines, ""])


def _column(
    scores: NDArray[np.float64], digits: int, *, smallest: bool = False, spread: bool = False
) -> list[Cell]:
    """Format (trial, method, image) scores. Figures that print alike are equally good."""
    trials = scores.mean(axis=2).T
    means = trials.mean(axis=1).round(digits)
    best = means.min() if smallest else means.max()
    spreads = [f" ± {row.std(ddof=1):.{digits}f}" if spread else "" for row in trials]
    return [
        Cell(f"{mean:.{digits}f}{suffix}", bool(mean == best))
        for mean, suffix in zip(means, spreads, strict=True)
    ]
