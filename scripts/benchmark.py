"""Measure everything that docs/benchmarks.md reports, and print it as Markdown.

    DENOISE_DATA=data python scripts/benchmark.py                  all sections, over an hour
    DENOISE_DATA=data python scripts/benchmark.py speed --write    one, and update the page

Needs the `benchmark` extra, Python 3.12 and Linux. Take timings on a quiet machine.
"""

import argparse
import re
from importlib import import_module

from benchmarks.common import DOCS

SECTIONS = [
    "quality",
    "real_noise",
    "uneven",
    "harm",
    "hard",
    "kinds",
    "stacks",
    "long_axes",
    "long_axes_limits",
    "speed",
    "limits",
    "release",
    "scaling",
    "memory",
    "raw",
    "mosaics",
    "compression",
    "recordings",
    "learning",
    "preview",
]


def write(section: str, text: str) -> None:
    """Replace what lies between the section's two marks on the page."""
    page = DOCS / "benchmarks.md"
    marks = re.compile(rf"(<!-- {section} -->\n).*?(<!-- end -->)", re.DOTALL)
    page.write_text(marks.sub(lambda old: f"{old[1]}\n{text}\n\n{old[2]}", page.read_text()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    for section in arguments.sections or SECTIONS:
        text = "\n".join(import_module(f"benchmarks.{section}").measure()).strip()
        print(f"## {section}\n\n{text}\n", flush=True)
        if arguments.write:
            write(section, text)
