"""The page of `denoise apply`: the viewer, and what became of each file."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from denoise.io.atomic import StrPath, atomic_write
from denoise.io.sources import natural_key
from denoise.report.gallery import Gallery, folder_of
from denoise.report.page import render, section, viewer
from denoise.report.text import printable

Status = Literal["failed", "partly denoised", "unchanged", "denoised", "skipped"]

MAX_ROWS = 2000  # Of each status, so that the page of a huge batch still opens.


class Row(NamedTuple):
    name: str
    summary: str
    notes: Sequence[str]


class BatchPage:
    """Gathers the files of a run."""

    def __init__(self) -> None:
        self.gallery = Gallery()
        self._rows: dict[Status, list[Row]] = {status: [] for status in get_args(Status)}

    def add(self, status: Status, name: str, summary: str, notes: Sequence[str] = ()) -> None:
        self._rows[status].append(Row(name, summary, notes))

    def write(
        self, path: StrPath, command: str, overwrite: bool = False, passed_over: str = ""
    ) -> Path | None:
        """Write the page, and return the folder of its pictures if it needs one.

        `passed_over` tells of the files that were not read.
        """
        counts = ", ".join(f"{len(rows)} {status}" for status, rows in self._rows.items() if rows)
        files = section(
            "batch",
            counts=counts,
            viewer=viewer(),
            rows="\n".join(_table_rows(status, rows) for status, rows in self._rows.items()),
            passed_over=_text(passed_over),
        )
        data = {"gallery": self.gallery.publish(Path(path))}
        page = render("Before and after", [files], data, command)
        with atomic_write(path, overwrite) as file:
            file.write(page.encode())
        self.gallery.tidy(Path(path))
        return None if self.gallery.fits_page else folder_of(Path(path))


def _table_rows(status: Status, rows: Sequence[Row]) -> str:
    """Files with notes come first, so they are the last to be left out."""
    shown = sorted(rows, key=lambda row: (not row.notes, natural_key(row.name)))[:MAX_ROWS]
    if len(rows) > len(shown):
        shown.append(Row(f"and {len(rows) - len(shown)} more", "--json lists every file.", ()))
    lines = []
    for name, summary, notes in shown:
        items = "".join(f"<li>{_text(note)}</li>" for note in notes)
        lines.append(
            f'<tr class="{status}"><th scope="row">{_text(name)}</th><td>{status}</td>'
            f"<td>{_text(summary)}{f'<ul>{items}</ul>' if items else ''}</td></tr>"
        )
    return "\n".join(lines)


def _text(text: str) -> str:
    return escape(printable(text))
