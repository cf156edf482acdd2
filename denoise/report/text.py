"""Keep any file name as plain text, in each language that reports are written in."""

import re
from typing import Any

LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # \\ would take them as options
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{"σ": r"$\sigma$", "×": r"$\times$", "±": r"$\pm$", "–": "--"},
}


def printable(text: str) -> str:
    """Spell out line breaks, control codes and stray bytes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def for_spreadsheet(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    return "'" * value.lstrip().startswith(tuple("=+-@")) + printable(value)


def for_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$!#@]", r"\\\g<0>", printable(text))


def for_latex(text: str) -> str:
    return printable(text).translate(str.maketrans(LATEX))
