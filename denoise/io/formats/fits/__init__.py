"""FITS. Science images are denoised; every other unit, and every card, is copied byte for byte."""

from denoise.io.formats.fits.reading import read
from denoise.io.formats.fits.writing import retyped, write

__all__ = ["read", "retyped", "write"]
