"""Write a comparison in the format that a file's name asks for."""

from pathlib import Path

from denoise.errors import DenoiseError
from denoise.io.atomic import atomic_write
from denoise.report.comparison import Comparison
from denoise.report.latex import as_latex
from denoise.report.results import as_html
from denoise.report.tables import as_csv, as_json, as_markdown

FORMATS = {".csv": as_csv, ".json": as_json, ".md": as_markdown, ".html": as_html}
SUFFIXES = (*FORMATS, ".tex")


def check_format(path: Path) -> None:
    """Refuse a name that stands for no format."""
    if path.suffix.lower() not in SUFFIXES:
        raise DenoiseError(f"{path}: a report's name must end in one of {', '.join(SUFFIXES)}.")


def write_report(path: Path, comparison: Comparison, command: str, overwrite: bool) -> None:
    """Write the report, whole or not at all."""
    if path.suffix.lower() == ".tex":
        text = as_latex(comparison, command, path.stem)
    else:
        text = FORMATS[path.suffix.lower()](comparison, command)
    with atomic_write(path, overwrite) as file:
        file.write(text.encode())
