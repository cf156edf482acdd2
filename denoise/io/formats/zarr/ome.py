"""OME-Zarr: an image, a well, a plate or a collection. All but the images' levels is copied."""

import json
import math
import shutil
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import dask
import zarr

from denoise.errors import DenoiseError
from denoise.io.formats.pyramids import regions, shrink
from denoise.io.formats.tiff.ome import for_copy
from denoise.io.formats.zarr import arrays
from denoise.io.image import Image, Scene
from denoise.io.limits import Admit
from denoise.io.ordering import natural_key

# To micrometres and seconds.
UNITS = {"angstrom": 1e-4, "nanometer": 1e-3, "micrometer": 1, "millimeter": 1e3, "meter": 1e6}
UNITS |= {"microsecond": 1e-6, "millisecond": 1e-3, "second": 1, "minute": 60, "hour": 3600}
TYPES = {"channel": "c", "time": "t"}


def read(root: Path, admit: Admit) -> Image:
    images = [image for group in _image_groups(root) for image in _open(root, group, admit)]
    if images:
        return replace(images[0], others=tuple(images[1:]))
    if "image-label" in attributes_of(root):
        raise DenoiseError("is an image of labels, which have no noise.")
    example = min((child for child in root.iterdir() if is_array(child)), default=root / "0")
    raise DenoiseError(f"is a Zarr group. Name one of its arrays, such as {example}.")


def write(folder: Path, image: Image) -> None:
    root, parts = image.metadata.native["group"], (image, *image.others)
    pyramids = [part.metadata.native["levels"] for part in parts]
    _copy(root, folder, {folder, *(root / level for levels in pyramids for level in levels)})
    for part, (first, *smaller) in zip(parts, pyramids, strict=True):
        made = [arrays.write(folder / first, part)]
        for level in smaller:
            storage = arrays.Storage.of(root / level)
            is_retyped = part.pixels.dtype != part.metadata.native["storage"].dtype
            dtype = part.pixels.dtype if is_retyped else storage.dtype
            array = storage.create(folder / level, storage.shape, dtype)
            _shrink([a for a in made if _covers(a.shape, array.shape)][-1], array)
            made.append(array)
    if any(part.pixels.dtype != part.metadata.native["storage"].dtype for part in parts):
        _retype_xml(folder / "OME" / "METADATA.ome.xml", parts)
        _refresh_summaries(folder)


def axes_lent_to(array: Path) -> list[str]:
    """The names that the group above an array gives to its axes."""
    pyramids = attributes_of(array.parent).get("multiscales")
    return _axis_names(pyramids[0]) if pyramids else []


def attributes_of(folder: Path) -> dict[str, Any]:
    """A group's OME metadata, which version 0.5 moved under a key of its own."""
    attributes = document(folder / "zarr.json").get("attributes") or document(folder / ".zattrs")
    return attributes.get("ome", attributes)


def is_array(folder: Path) -> bool:
    return (folder / ".zarray").exists() or document(folder / "zarr.json").get(
        "node_type"
    ) == "array"


def document(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes()) if path.is_file() else {}


def _image_groups(folder: Path) -> Iterator[Path]:
    attributes = attributes_of(folder)
    if "image-label" in attributes or is_array(folder):
        return
    if "multiscales" in attributes:
        yield folder  # and what lies below it, such as labels and tables, is not denoised
        return
    for child in sorted(folder.iterdir(), key=lambda child: natural_key(child.name)):
        if child.is_dir() and child.name != "labels" and not child.name.startswith("."):
            yield from _image_groups(child)


def _open(root: Path, group: Path, admit: Admit) -> Iterator[Image]:
    """The largest level of each pyramid in a group."""
    attributes, place = attributes_of(group), group.relative_to(root)
    pyramids: dict[Path, tuple[dict, list[Path]]] = {}
    for pyramid in attributes["multiscales"]:
        paths = [PurePosixPath(str(level.get("path", ""))) for level in pyramid.get("datasets", ())]
        if not paths or any(p.is_absolute() or ".." in p.parts or not p.parts for p in paths):
            raise ValueError("its levels are not listed as folders inside it")
        levels = pyramids.setdefault(place / paths[0], (pyramid, []))[1]
        levels += [place / path for path in paths if place / path not in levels]
    for pyramid, levels in pyramids.values():
        for level in levels:
            if not is_array(root / level):
                raise ValueError(f"its level {level} is missing")
        image = arrays.read(root / levels[0], admit, _axis_names(pyramid))
        for level in levels[1:]:
            smaller = arrays.Storage.of(root / level)
            admit(math.prod(smaller.options["chunks"]))
            if not _covers(image.metadata.native["storage"].shape, smaller.shape):
                raise ValueError(f"its level {level} is no smaller copy of the first")
        name = place.as_posix() if place.parts else pyramid.get("name") or ""
        channels = attributes.get("omero", {}).get("channels", ())
        metadata = replace(
            image.metadata,
            native=image.metadata.native | {"group": root.absolute(), "levels": levels},
            native_names=("the smaller levels, labels and further metadata of the OME-Zarr",),
            scene=Scene(name, _steps(pyramid), tuple(c.get("label", "") for c in channels)),
        )
        yield replace(image, metadata=metadata)


def _axis_names(pyramid: dict[str, Any]) -> list[str]:
    """Before version 0.3 there were always five axes; in 0.3 they had only names."""
    return [
        axis if isinstance(axis, str) else TYPES.get(axis.get("type"), axis.get("name"))
        for axis in pyramid.get("axes", "tczyx")
    ]


def _steps(pyramid: dict[str, Any]) -> dict[str, float]:
    key, steps = "coordinateTransformations", {}
    transforms = [*pyramid["datasets"][0].get(key, ()), *pyramid.get(key, ())]
    scales = [transform["scale"] for transform in transforms if "scale" in transform]
    for axis, name, *factors in zip(
        pyramid.get("axes", ()), _axis_names(pyramid), *scales, strict=False
    ):
        if factors and isinstance(axis, dict) and axis.get("unit") in UNITS:
            steps[str(name).upper()] = math.prod(factors) * UNITS[axis["unit"]]
    return steps


def _shrink(large: Any, small: Any) -> None:
    step = arrays.task_shape(small.shape, small.shards or small.chunks)
    task, shapes = dask.delayed(shrink, pure=False), (large.shape, small.shape)
    dask.compute(*(task(large, small, region, shapes) for region in regions(small.shape, step)))


def _covers(large: tuple[int, ...], small: tuple[int, ...]) -> bool:
    return len(large) == len(small) and all(a >= b > 0 for a, b in zip(large, small, strict=True))


def _copy(source: Path, target: Path, excepted: set[Path]) -> None:
    """Unlike `shutil.copytree`, without the permissions: an archive's copy is often read-only."""
    target.mkdir(exist_ok=True)
    for child in source.iterdir():
        if child in excepted:
            continue
        if child.is_dir():
            _copy(child, target / child.name, excepted)
        else:
            shutil.copyfile(child, target / child.name)


def _retype_xml(path: Path, parts: tuple[Image, ...]) -> None:
    """bioformats2raw repeats each image's dtype in a file of OME-XML."""
    if path.is_file():
        dtypes = {part.metadata.native["storage"].dtype: part.pixels.dtype for part in parts}
        path.write_bytes(for_copy(path.read_bytes(), dtypes))


def _refresh_summaries(folder: Path) -> None:
    """Consolidated metadata repeats each array's dtype."""
    groups = [path.parent for path in folder.rglob(".zmetadata")]
    groups += [
        p.parent for p in folder.rglob("zarr.json") if document(p).get("consolidated_metadata")
    ]
    for group in sorted(groups, reverse=True):
        with warnings.catch_warnings(action="ignore"):  # that it is no part of the standard
            zarr.consolidate_metadata(str(group))
