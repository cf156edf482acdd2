"""DICOM. Pixels are the stored values, as pydicom gives them, unless the rescales differ."""

from denoise.io.formats.dicom.reading import exported, read
from denoise.io.formats.dicom.series import find_series, open_series, slices_of
from denoise.io.formats.dicom.writing import check, retyped, write

__all__ = [
    "check",
    "exported",
    "find_series",
    "open_series",
    "read",
    "retyped",
    "slices_of",
    "write",
]
