"""Write a comparison in the format that a file's name asks for."""

from pathlib import Path

from denoise.errors import DenoiseError
from denoise.io.atomic import atomic_write
from denoise.report.comparison import Comparison
from denoise.report.results import as_html
from denoise.report.tables import as_csv, as_json, as_latex, as_markdown

FORMATS = {".csv": as_csv, ".json": as_json, ".md": as_markdown, ".tex": as_latex, ".html": as_html}


def check_format(path: Path) -> None:
    """Refuse a name that stands for no format."""
    if path.suffix.lower() not in FORMATS:
        raise DenoiseError(f"{path}: a report's name must end in one of {', '.join(FORMATS)}.")


def write_report(path: Path, comparison: Comparison, command: str, overwrite: bool) -> None:
    """Write the report, whole or not at all."""
    with atomic_write(path, overwrite) as file:
        file.write(FORMATS[path.suffix.lower()](comparison, command).encode())
