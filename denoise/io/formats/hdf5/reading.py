"""Open one array of an HDF5 file as an image whose pages are read on demand."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from denoise.io.formats import slabs
from denoise.io.formats.containers import Selection, image_like
from denoise.io.formats.hdf5 import datasets, dialects, imaris
from denoise.io.image import Image, Metadata
from denoise.io.limits import Admit


@dataclass(frozen=True)
class Origin:
    """Where an image came from. A file of Imaris is one image, and has no `dataset`."""

    path: Path
    dataset: str | None
    shape: tuple[int, ...]


def holds_image(file: BinaryIO) -> bool:
    with h5py.File(file, "r") as root:
        return bool(image_like(dialects.candidates(root)))


@contextmanager
def opened(file: BinaryIO, admit: Admit, selection: Selection) -> Iterator[Image]:
    name = getattr(file, "name", "")
    with h5py.File(file, "r") as root:
        if imaris.is_imaris(root):
            level, chosen = imaris.Level(root), None
            scene, record = imaris.scene_of(root, level), datasets.record_of(root)
            metadata = Metadata(scene=scene, provenance=record)
            image = slabs.streamed(level, imaris.AXES, name, admit, metadata=metadata)
        else:
            dataset = _chosen(root, selection)
            image, chosen = _streamed(dataset, selection, name, admit), dataset.name
        native = {}
        if name and isinstance(name, str):  # A member of an archive has no path to be copied from.
            native["origin"] = Origin(Path(name).absolute(), chosen, image.pixels.shape)
        names = ("the file's other arrays and attributes",)
        yield replace(image, metadata=replace(image.metadata, native=native, native_names=names))


def _chosen(root: Any, selection: Selection) -> Any:
    if name := selection.dataset:
        # An NWB series goes by the name of its group, and a field of MATLAB's by a dot.
        for path in (name, f"{name}/data", name.replace(".", "/")):
            if datasets.is_numeric(node := datasets.lookup(root, path)):
                return node
    return root[selection.choose(dialects.candidates(root))]


def _streamed(dataset: Any, selection: Selection, name: object, admit: Admit) -> Image:
    datasets.check_filters(dataset)
    array = dialects.array_of(dataset)
    given = selection.axes_for(array.shape)
    axes, notes = (given, ()) if given else dialects.axes_of(dataset)
    metadata = Metadata(provenance=datasets.record_of(dataset), dataset=dataset.name)
    nodata = dialects.nodata_of(dataset)
    return slabs.streamed(array, axes, name, admit, notes=notes, metadata=metadata, nodata=nodata)
