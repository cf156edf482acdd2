"""HDF5, with NWB, Imaris and MATLAB 7.3. The file is copied, and one array in it is rewritten."""

from denoise.io.formats.hdf5.reading import holds_image, opened
from denoise.io.formats.hdf5.writing import retyped, write

__all__ = ["holds_image", "opened", "retyped", "write"]
