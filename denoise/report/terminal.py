"""A comparison as the terminal shows it."""

import io

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from denoise.report.comparison import Comparison
from denoise.report.tables import TITLES, cells, learning_cells
from denoise.report.text import printable

UNWRAPPED = 10_000  # A width at which each line is one record.


def print_table(comparison: Comparison, console: Console) -> None:
    """Print the table, the times of learning and the notes."""
    figures = [Column(title, justify="right", no_wrap=True) for title in TITLES]
    names = Column("method", overflow="fold")
    table = Table("noise", names, *figures, box=box.HORIZONTALS, show_edge=False, pad_edge=False)
    for level, rows in cells(comparison).items():
        for row, scores in zip(comparison.rows, rows, strict=True):
            texts = [Text(cell.text, "bold green" if cell.best else "") for cell in scores]
            table.add_row(level, Text(printable(row.name)), *texts)
        table.add_section()
    times = [
        f"{method.name} {seconds}"
        for method, seconds in zip(comparison.methods, learning_cells(comparison), strict=True)
        if method.learning_seconds is not None
    ]
    notes = [f"Seconds of learning: {', '.join(times)}."] if times else []
    console.print(table)
    console.print(*(Text("\n" + printable(n)) for n in notes + comparison.description), sep="")


def as_text(comparison: Comparison) -> str:
    """What `print_table` prints, with no colour."""
    text = io.StringIO()
    print_table(
        comparison, Console(file=text, width=UNWRAPPED, color_system=None, force_jupyter=False)
    )
    return text.getvalue().rstrip()
