"""Put sections, data, style and scripts together as an HTML page that needs no network."""

import json
from collections.abc import Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files
from string import Template
from typing import Any

from denoise.report.text import printable


def section(name: str, **fields: str) -> str:
    """Fill assets/NAME.html with fields that are already HTML, and add the script NAME.js."""
    return Template(_asset(f"{name}.html")).substitute(fields, script=_asset(f"{name}.js"))


def viewer() -> str:
    """The section that shows the pictures of `DATA.gallery`."""
    script = "\n".join(_asset(f"{name}.js") for name in ("pictures", "stage", "viewer"))
    return Template(_asset("viewer.html")).substitute(script=script)


def render(title: str, sections: Sequence[str], data: dict[str, Any], command: str) -> str:
    """The whole page. Its scripts find `data` in the constant DATA."""
    return section(
        "page",
        title=escape(title),
        style=_asset("page.css"),
        # With no "<" in it, no file name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        sections="\n".join(sections),
        command=escape(printable(command)),
        version=version("blotless"),
    )


def _asset(name: str) -> str:
    return files("denoise.report").joinpath("assets", name).read_text("utf-8")
