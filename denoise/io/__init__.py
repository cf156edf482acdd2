"""Files, folders and archives to pixels with axes and metadata, and back.

The names load on first use, so that `denoise.io.atomic` can be imported without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from denoise.io.files import read, write
    from denoise.io.image import Image
    from denoise.io.sets import load_orl, read_all

__all__ = ["Image", "load_orl", "read", "read_all", "write"]

_HOMES = {
    "Image": "image",
    "load_orl": "sets",
    "read": "files",
    "read_all": "sets",
    "write": "files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
