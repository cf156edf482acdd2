"""Whatever goes wrong while a file is decoded becomes one line that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager

from denoise.errors import DenoiseError


@contextmanager
def blaming(name: object) -> Iterator[None]:
    """Turn any error of the block into a DenoiseError that starts with `name`.

    Decoders answer damaged bytes with exceptions of every type, so none is singled out.
    """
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
    detail = " ".join(str(error).split())[:120] or type(error).__name__
    return f"truncated or damaged ({detail}). Copy or export it again."
