"""Files, folders and archives to pixels with axes and metadata, and back.

The names load on first use, so that `denoise.io.atomic` can be imported without NumPy.
"""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from denoise.io.files import read, write
    from denoise.io.image import Image
    from denoise.io.sets import load_orl, read_all

__all__ = ["Image", "load_orl", "read", "read_all", "write"]

__getattr__, __dir__, _ = lazy_loader.attach(
    __name__,
    submod_attrs={"files": ["read", "write"], "image": ["Image"], "sets": ["load_orl", "read_all"]},
)
