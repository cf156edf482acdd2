"""A user's own denoiser or dictionary update: find it, tell which it is, and report its faults."""

import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

from denoise.errors import DenoiseError

Function = Callable[..., Any]

DENOISER, UPDATE = ("noisy", "sigma"), ("samples", "atoms", "codes")  # What each is called with.
CALLERS = ("blotless", "denoise", "importlib")  # In a traceback, these are not the user's code.


class FunctionError(DenoiseError):
    """A user's code raised an exception, or returned something unusable."""


def names_function(text: str) -> bool:
    """Whether the text has the form FILE.py:FUNCTION."""
    return text.rpartition(":")[0].endswith(".py") or text.endswith(".py")


def load_function(text: str) -> Function:
    """Run FILE.py, once, and return the function that FILE.py:FUNCTION names."""
    if text.endswith(".py"):
        raise DenoiseError(f"{text}: name a function in it, as in {text}:my_function.")
    file, _, name = text.rpartition(":")
    if not Path(file).is_file():
        raise DenoiseError(f"{file}: no such file.")
    with blaming(f"{file} could not be loaded"):
        module = _import(Path(file).resolve(), Path(file).stat().st_mtime_ns)
    function = getattr(module, name, None)
    if not callable(function):
        raise DenoiseError(f"{file} has no function named {name!r}.")
    return function


def name_of(function: Function) -> str:
    """A function's name, or else that of its class."""
    if isinstance(function, partial):
        return name_of(function.func)
    return getattr(function, "__name__", type(function).__name__)


def accepts(function: Function, arguments: tuple[str, ...]) -> bool:
    """Whether a function can be called with so many arguments."""
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # Compiled functions may have no signature. Calling them will tell.
        pass
    return True


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turn whatever a user's code raises into a FunctionError of one line, starting with `what`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise FunctionError(f"{what}: {_cause(error)}") from error


def _cause(error: BaseException) -> str:
    """The error's message and, unless one of our checks raised it, its type and the user's line."""
    message = " ".join(str(error).split()).removesuffix(".")
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").split(".")[0] not in CALLERS
    ]
    if not places and isinstance(error, ValueError):
        return f"{message}."
    cause = f"{type(error).__name__}: {message}" if message else type(error).__name__
    if not places:
        return f"{cause}."
    file = places[0][0]  # Further down, the traceback may go on into libraries.
    line = [line for name, line in places if name == file][-1]
    return f"{cause} ({Path(file).name}, line {line})."


@cache
def _import(path: Path, modified: int) -> ModuleType:
    """`modified` is only for the cache, so that a file runs again after it was edited."""
    # As when Python runs it as a script, the file may import its neighbours.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    name = f"own_{path.stem}"  # A file called signal.py must not replace Python's own.
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
