"""The rows of a comparison: what each entry of `--methods` stands for."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, NamedTuple

from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError
from denoise.functions import (
    DENOISER,
    UPDATE,
    Function,
    accepts,
    load_function,
    name_of,
    names_function,
)
from denoise.learning.atoms import METHODS
from denoise.report.peers import PEERS

Entry = str | os.PathLike[str] | Dictionary | Function
Entries = Entry | Iterable[Entry] | Mapping[str, Entry]
Kind = Literal["noisy", "ready-made", "dictionary", "peer", "denoiser", "update", "finished"]


class ReadyMade(NamedTuple):
    """A row that ships with the package, and the settings of `apply` that make it."""

    title: str
    description: str
    settings: dict[str, Any]


NETWORK = "the built-in unrolled network"
READY_MADE = {
    "dct": ReadyMade("DCT", "the overcomplete DCT, with OMP", {"dictionary": "dct"}),
    "builtin": ReadyMade("Unrolled network", NETWORK, {}),
    "builtin-fast": ReadyMade("Unrolled network, fast", f"{NETWORK}, with --fast", {"fast": True}),
    "builtin-apart": ReadyMade(
        "Unrolled network, 2-D", f"{NETWORK}, plane by plane", {"planes": "apart"}
    ),
    "builtin-omp": ReadyMade("Built-in atoms", "the built-in atoms, with OMP", {"engine": "omp"}),
}


@dataclass(frozen=True, eq=False)
class Row:
    """A method to score. `name` is for the terminal and for data files, and `title` for print.

    `source` is a key of the table that `kind` names, a dictionary or its file, or a function.
    """

    name: str
    title: str
    kind: Kind
    source: Any

    @property
    def is_learned(self) -> bool:
        return self.kind in ("update", "finished")


NAMED = {
    row.name: row
    for row in [
        Row("noisy", "Noisy input", "noisy", None),
        *(Row(name, title, "update", name) for name, title in METHODS.items()),
        *(
            Row(f"{name}-finished", f"{title}, fine-tuned", "finished", name)
            for name, title in (METHODS | {"dct": "DCT"}).items()
        ),
        *(Row(name, made.title, "ready-made", name) for name, made in READY_MADE.items()),
        *(Row(name, peer.title, "peer", name) for name, peer in PEERS.items()),
    ]
}
PAPERS_METHODS = ("blotless", "mod", "ksvd", "simco")


def rows_for(entries: Entries) -> list[Row]:
    """Return a row for each entry, after the two that every table has for reference."""
    if isinstance(entries, Mapping):
        given = [_renamed(_row(entry), name) for name, entry in entries.items()]
    elif isinstance(entries, str) or not isinstance(entries, Iterable):
        given = [_row(entries)]
    else:
        given = [_row(entry) for entry in entries]
    has_dct = any(row.name == "dct" or row.title == "DCT" for row in given)
    rows: dict[str, Row] = {}
    for row in [NAMED["noisy"], *([] if has_dct else [NAMED["dct"]]), *given]:
        if rows.setdefault(row.name, row).source != row.source or row.name == "clean":
            raise DenoiseError(f"The name {row.name!r} is taken. Give that method another.")
    return list(rows.values())


def _row(entry: Entry) -> Row:
    if isinstance(entry, Dictionary):
        return Row(entry.name, entry.name, "dictionary", entry)
    if callable(entry):
        return _function_row(name_of(entry), entry)
    if not isinstance(entry, str | os.PathLike):
        raise DenoiseError(f"A method is a name, a function or a Dictionary, not {entry!r}.")
    text = os.fspath(entry)
    if Path(text).is_file() and not names_function(text):
        return Row(text, text, "dictionary", text)
    name, _, rest = text.partition("=")
    if name and rest and not Path(text.rpartition(":")[0]).is_file():
        return _renamed(_row(rest), name)
    if names_function(text):
        function = load_function(text)
        return replace(_function_row(text, function), title=text.rpartition(":")[2])
    return _named_row(text)


def _named_row(text: str) -> Row:
    """Names may be spelt as in print: K-SVD is ksvd."""
    spellings = {name.replace("-", ""): row for name, row in NAMED.items()}
    row = spellings.get(text.lower().replace("-", ""))
    if row is None:
        raise DenoiseError(
            f"{text}: neither a dictionary file, nor FILE.py:FUNCTION, "
            f"nor one of {', '.join(NAMED)}."
        )
    if row.kind == "peer" and find_spec(PEERS[row.name].module) is None:
        package = PEERS[row.name].package
        raise DenoiseError(f"{row.name} needs the {package} package. Run: pip install {package}")
    return row


def _function_row(name: str, function: Function) -> Row:
    if accepts(function, DENOISER):
        return Row(name, name, "denoiser", function)
    if accepts(function, UPDATE):
        return Row(name, name, "update", function)
    raise DenoiseError(
        f"{name}: a denoiser takes (noisy, sigma), and a dictionary update (samples, atoms, codes)."
    )


def _renamed(row: Row, name: object) -> Row:
    return row if name == row.name else replace(row, name=str(name), title=str(name))
