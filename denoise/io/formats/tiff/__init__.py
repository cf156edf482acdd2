"""TIFF, with its ImageJ, OME and BigTIFF dialects, decoded and encoded one page at a time.

`reading` finds the `pages`, gathers them into `stacks` and notes their `storage`. `writing` has
tifffile code the pixels alike, and then gives each page its `labels` and its old place.
"""

from denoise.io.formats.tiff.reading import read
from denoise.io.formats.tiff.writing import check, retyped, write

__all__ = ["check", "read", "retyped", "write"]
