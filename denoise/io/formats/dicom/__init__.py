"""DICOM. Pixels are the stored values, before any rescale, as pydicom gives them."""

from denoise.io.formats.dicom.reading import read
from denoise.io.formats.dicom.writing import check, retyped, write

__all__ = ["check", "read", "retyped", "write"]
