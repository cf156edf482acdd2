"""What NWB, MATLAB, netCDF and plain files say of their arrays."""

from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.io.axes import axes_from_names
from denoise.io.formats.containers import guess_matlab_axes
from denoise.io.formats.hdf5.datasets import numeric, text
from denoise.io.formats.slabs import Stored
from denoise.io.image import guess_axes

NWB_SERIES = ("ImageSeries", "PhotonSeries", "OpticalSeries", "MicroscopySeries")


class Reversed:
    """A dataset as MATLAB shows it, which is with its axes in reverse."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.shape, self.dtype = dataset, dataset.shape[::-1], dataset.dtype
        self.chunks: tuple[int, ...] | None = (dataset.chunks or (1,) * dataset.ndim)[::-1]

    def __getitem__(self, region: tuple[slice, ...]) -> NDArray:
        return self._dataset[region[::-1]].T

    def __setitem__(self, region: tuple[slice, ...], values: NDArray) -> None:
        self._dataset[region[::-1]] = np.ascontiguousarray(values.T)


def array_of(dataset: Any) -> Stored:
    return Reversed(dataset) if "MATLAB_class" in dataset.attrs else dataset


def candidates(root: Any) -> dict[str, tuple[int, ...]]:
    """The shapes of the arrays that may be images. In NWB a series outranks its summaries."""
    found = numeric(root)
    if "nwb_version" in root.attrs:
        images = {name: node for name, node in found.items() if _nwb_type(node).endswith("Image")}
        found = {name: node for name, node in found.items() if _is_series(node)} or images
    return {name: array_of(node).shape for name, node in found.items()}


def axes_of(dataset: Any) -> tuple[str, tuple[str, ...]]:
    """The axes of `array_of(dataset)`, and a note if they are a guess."""
    shape = array_of(dataset).shape
    if "MATLAB_class" in dataset.attrs:
        return guess_matlab_axes(shape)
    if _is_series(dataset) and len(shape) <= 4:
        is_colour = shape[-1] == 3 and "Photon" not in _nwb_type(dataset.parent)
        return ("TYXS" if is_colour else "TYXZ")[: len(shape)], ()
    named = axes_from_names([_name_of(dimension) for dimension in dataset.dims], shape)
    return (named, ()) if named else guess_axes(shape)


def nodata_of(dataset: Any) -> float | None:
    """netCDF's value for missing pixels. HDF5's own fill value is only a default."""
    values = np.ravel(dataset.attrs.get("_FillValue", dataset.attrs.get("missing_value", [])))
    is_number = values.size == 1 and values.dtype.kind in "uif"
    return values.item() if is_number and np.isfinite(values[0]) else None


def _name_of(dimension: Any) -> str:
    """Its label, or else the name of the dataset that gives its coordinates."""
    with suppress(LookupError, RuntimeError):
        return dimension.label or PurePosixPath(dimension[0].name).name
    return ""


def _nwb_type(node: Any) -> str:
    return text(node.attrs.get("neurodata_type"))


def _is_series(dataset: Any) -> bool:
    is_data = dataset.name.endswith("/data") and dataset.ndim > 2 and dataset.size
    return bool(is_data) and _nwb_type(dataset.parent).endswith(NWB_SERIES)
