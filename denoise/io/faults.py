"""Whatever goes wrong while a file is decoded becomes one line that names the file."""

import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from denoise.errors import DenoiseError

# How our readers, and the compiled code that they call, answer bad bytes.
DAMAGE = (ValueError, EOFError, OSError, OverflowError)
OURS = ("denoise", "blotless")


@contextmanager
def blaming(name: object) -> Iterator[None]:
    """Turn any error of the block into a DenoiseError that starts with `name`."""
    try:
        yield
    except Exception as error:
        raise DenoiseError(f"{name}: {_cause(error).removeprefix(f'{name}: ')}") from error


def _cause(error: Exception) -> str:
    if isinstance(error, DenoiseError):
        return str(error)
    if isinstance(error, MemoryError):
        return "too large for this machine's memory."
    if isinstance(error, OSError) and error.strerror:
        return f"cannot be read ({error.strerror})."
    kind, detail = type(error).__name__, " ".join(str(error).split())[:120]
    if _is_damage(error):
        return f"truncated or damaged ({detail or kind}). Copy or export it again."
    return f"this program failed while reading it ({kind}: {detail}). Please report the bug."


def _is_damage(error: Exception) -> bool:
    """Libraries answer damaged bytes with exceptions of every type; our own code does not."""
    if isinstance(error, ImportError | NameError):
        return False
    if isinstance(error, DAMAGE) or type(error).__module__ != "builtins":
        return True
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    if package in OURS:
        return False
    place = frame.f_globals.get("__file__") or ""
    installed = "-packages" in place or place.startswith(sysconfig.get_path("platlib"))
    return installed or package in sys.stdlib_module_names or not place.endswith(".py")
