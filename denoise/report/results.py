"""The page of a comparison: its table, the viewer, a chart, scores per image and the atoms."""

from html import escape

from denoise.dictionary import Dictionary
from denoise.report.comparison import Comparison
from denoise.report.page import render, section, viewer
from denoise.report.pictures import atlas, caption, data_uri
from denoise.report.tables import TITLES, cells, wide_rows
from denoise.report.text import printable


def as_html(comparison: Comparison, command: str) -> str:
    levels = list(cells(comparison))
    data = {
        "gallery": comparison.gallery.publish(),
        "levels": levels,
        "methods": [method.name for method in comparison.methods],
        "images": [*map(printable, comparison.images)],
        "psnr": comparison.psnr.mean(axis=0).round(3).tolist(),
        "seconds": comparison.seconds.mean(axis=(0, 3)).tolist(),
    }
    results = section(
        "results",
        levels="".join(f'<th colspan="{len(TITLES)}">{level}</th>' for level in levels),
        titles="".join(f'<th scope="col">{title}</th>' for title in TITLES * len(levels)),
        rows=_rows(comparison),
        protocol="".join(f"<li>{escape(printable(item))}</li>" for item in comparison.description),
        viewer=viewer(),
        atoms=_atoms(comparison),
    )
    return render("Denoisers compared", [results], data, command)


def _rows(comparison: Comparison) -> str:
    rows = []
    about = {method.row: method.description for method in comparison.methods} | comparison.failures
    for row, scores in wide_rows(comparison).items():
        name, words = (escape(printable(text)) for text in (row.name, about[row]))
        head = f'<th scope="row">{name}<small>{words}</small></th>'
        figures = (f"<td><b>{c.text}</b></td>" if c.best else f"<td>{c.text}</td>" for c in scores)
        rows.append(f"<tr>{head}{''.join(figures)}</tr>")
    return "\n".join(rows)


def _atoms(comparison: Comparison) -> str:
    figures: dict[Dictionary, str] = {}  # Rows that share a dictionary show it once.
    for method in comparison.methods:
        name = escape(printable(method.name))
        for dictionary in method.dictionaries:
            figures.setdefault(
                dictionary,
                f'<figure><img src="{data_uri(atlas(dictionary))}" alt="The atoms of {name}">'
                f"<figcaption>{name}<small>{caption(dictionary)}</small></figcaption></figure>",
            )
    return "\n".join(figures.values())
