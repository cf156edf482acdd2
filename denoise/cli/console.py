"""What the commands share in talking to a person. Messages go to standard error."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import typer

from denoise.errors import DenoiseError

if TYPE_CHECKING:
    from tqdm import tqdm

    from denoise.dictionary import Dictionary

DEFAULT_DICTIONARY = Path("dictionary.npz")


def say(message: str) -> None:
    """Print a message as it is, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(message, file=sys.stderr)


def progress_bar(total: float | None, description: str, unit: str) -> "tqdm":
    """A bar to use in `with` and advance by `.update(n)`; it shows only on a terminal."""
    from tqdm import tqdm

    large = total is not None and total >= 10_000
    return tqdm(
        total=total, desc=description, unit=unit, unit_scale=large, disable=None, leave=False
    )


def command_line() -> str:
    """The command that is running, as it could be typed again."""
    return shlex.join(["denoise", *sys.argv[1:]])


def explain(error: BaseException) -> str:
    """One line that names the cause of an error, and the file if there is one."""
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}".strip()
    return str(error)


@contextmanager
def checking_usage() -> Iterator[None]:
    """Count a DenoiseError raised inside as wrong usage, which exits with status 2."""
    try:
        yield
    except DenoiseError as error:
        say(str(error))
        raise typer.Exit(2) from error


@cache
def announce_compiling() -> None:
    """From now on, say so the first time that Numba compiles instead of reading its cache."""
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, started: event.Event) -> None:
            if not self.given:
                self.given = True
                say("Compiling for this processor; later runs start at once.")

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", Notice())


def resolve_dictionary(option: str | None) -> "Dictionary | Literal['builtin', 'dct']":
    """What `--dictionary` means. Without it: ./dictionary.npz if it is there, else the built-in."""
    if option == "dct":
        return "dct"
    if option == "builtin" or (option is None and not DEFAULT_DICTIONARY.is_file()):
        return "builtin"
    from denoise.dictionary import Dictionary

    return Dictionary.load(option or DEFAULT_DICTIONARY)
