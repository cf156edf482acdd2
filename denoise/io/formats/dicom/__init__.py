"""DICOM. Pixels are the stored values, as pydicom gives them, unless the rescales differ."""

from denoise.io.formats.dicom.reading import exported, read
from denoise.io.formats.dicom.writing import check, retyped, write

__all__ = ["check", "exported", "read", "retyped", "write"]
