"""TIFF, with its ImageJ, OME and BigTIFF dialects, decoded and encoded one page at a time."""

from denoise.io.formats.tiff.reading import read
from denoise.io.formats.tiff.writing import write

__all__ = ["read", "write"]
