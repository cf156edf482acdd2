"""A comparison as a table for a paper: methods by rows and noise levels by columns."""

import re
from collections.abc import Sequence

from denoise.report.comparison import Comparison, level_name
from denoise.report.notes import count_of
from denoise.report.tables import Cell, column, learning_cells
from denoise.report.text import for_latex, printable
from denoise.simulate.noise import KINDS

MOST_LEVELS = 3  # More are wider than the text of an article, so the table is scaled to fit.


def as_latex(comparison: Comparison, command: str, name: str) -> str:
    """PSNR with the time of learning, above SSIM with that of denoising. The notes are comments.

    `name` gives the label, so that the tables of one paper have different ones.
    """
    levels = comparison.protocol.levels
    denoising = [f"{mean:.3f}" for mean in comparison.seconds.mean(axis=(0, 1, 3))[1:]]
    tabular = [
        rf"\begin{{tabular}}{{l{'c' * len(levels)}r}}",
        r"\toprule",
        *_panel(comparison, "PSNR (dB)", "Learning", learning_cells(comparison)),
        r"\midrule",
        *_panel(comparison, "SSIM", "Denoising", ["–", *denoising]),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    packages = "booktabs"
    if len(levels) > MOST_LEVELS:
        packages += ",graphicx"
        tabular = [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%", *tabular]
        tabular[-1] += "}"
    lines = [
        rf"% Needs \usepackage{{{packages}}}",
        *(f"% {printable(note)}" for note in [f"Made by: {command}", *comparison.description]),
        r"\begin{table}",
        r"\centering\small\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{for_latex(_caption(comparison))}}}",
        rf"\label{{tab:{re.sub('[^A-Za-z0-9]+', '-', name)}}}",
        r"\smallskip",
        *tabular,
        r"\end{table}",
    ]
    return "\n".join([*lines, ""])


def _caption(comparison: Comparison) -> str:
    protocol = comparison.protocol
    noise = KINDS[protocol.noise] if protocol.reference is None else "real"
    spread = f": mean ± s.d. of {protocol.trials} trials" if protocol.trials > 1 else ""
    return f"Denoising {count_of(comparison.tested)} with {noise} noise{spread}."


def _panel(comparison: Comparison, score: str, time: str, seconds: Sequence[str]) -> list[str]:
    levels = comparison.protocol.levels
    scores, digits = (comparison.ssim, 3) if score == "SSIM" else (comparison.psnr, 2)
    columns = [column(scores[:, level], digits, spread=True) for level in range(len(levels))]
    rows = [
        [for_latex(method.row.title), *map(_figure, cells), for_latex(text)]
        for method, *cells, text in zip(comparison.methods, *columns, seconds, strict=True)
    ]
    failed = [rf"\multicolumn{{{len(levels)}}}{{c}}{{failed}}", "--"]
    rows += [[for_latex(row.title), *failed] for row in comparison.failures]
    return [
        _line(["", rf"\multicolumn{{{len(levels)}}}{{c}}{{{score}}}", time]),
        rf"\cmidrule(lr){{2-{len(levels) + 1}}}",
        _line(["Method", *(for_latex(level_name(level)) for level in levels), "time (s)"]),
        r"\midrule",
        *map(_line, rows),
    ]


def _figure(cell: Cell) -> str:
    mean, _, spread = cell.text.partition(" ± ")
    mean = mean.replace("-", "$-$")
    text = rf"\textbf{{{mean}}}" if cell.best else mean
    return rf"{text}\,{{\scriptsize$\pm$\,{spread}}}" if spread else text


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
