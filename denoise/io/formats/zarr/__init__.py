"""Zarr arrays and OME-Zarr groups, as Dask arrays. They are folders, so these take a path."""

from pathlib import Path

import zarr

from denoise.errors import DenoiseError
from denoise.io.atomic import atomic_folder
from denoise.io.formats.zarr import arrays, ome
from denoise.io.image import Image
from denoise.io.limits import Admit
from denoise.io.sources import is_image_folder


def read(path: Path, admit: Admit) -> Image:
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Group):
        return ome.read(path, admit)
    return arrays.read(path, admit, ome.axes_lent_to(path))


def write(path: Path, image: Image, overwrite: bool) -> None:
    group = image.metadata.native.get("group")
    kind = _kind(group) if group else "a Zarr array"
    if path.exists() and (not is_image_folder(path) or _kind(path) != kind):
        raise DenoiseError(f"{path}: exists and is not {kind}. Choose another name.")
    with atomic_folder(path, overwrite) as folder:
        (ome.write if group else arrays.write)(folder.absolute(), image)


def _kind(path: Path) -> str:
    if ome.is_array(path):
        return "a Zarr array"
    attributes = ome.attributes_of(path)
    kinds = {"multiscales": "an OME-Zarr image", "plate": "an OME-Zarr plate"}
    return next((words for key, words in kinds.items() if key in attributes), "a Zarr group")
