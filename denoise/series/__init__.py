"""Long axes: hundreds of frames or bands are a few traces or spectra, mixed anew at each pixel.

Arrays here are (planes, slices, rows, columns). The planes lie along the long axis, and there is
one slice unless each is a volume.
"""
