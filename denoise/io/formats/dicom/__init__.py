"""DICOM. Pixels are the stored values, before any rescale, as pydicom gives them."""

from denoise.io.formats.dicom.reading import read
from denoise.io.formats.dicom.writing import retyped, write

__all__ = ["read", "retyped", "write"]
