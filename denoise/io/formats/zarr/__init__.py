"""Zarr arrays and OME-Zarr groups, as Dask arrays. They are folders, so these take a path."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import zarr

from denoise.errors import DenoiseError
from denoise.io import provenance
from denoise.io.atomic import atomic_folder
from denoise.io.formats import by_marker
from denoise.io.formats.zarr import arrays, ome
from denoise.io.image import Image
from denoise.io.limits import Admit

DOCUMENTS = (*arrays.DOCUMENTS, ".zgroup", ".zmetadata")
CHUNK = re.compile(r"(c|\d+)(\.\d+)*")  # or a folder of chunks


def read(path: Path, admit: Admit) -> Image:
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Group):
        image = ome.read(path, admit)
    else:
        image = arrays.read(path, admit, ome.axes_lent_to(path))
    record = provenance.split(str(node.attrs.get(provenance.ATTRIBUTE, "")).encode())[1]
    return replace(image, metadata=replace(image.metadata, provenance=record))


def write(path: Path, image: Image, overwrite: bool) -> None:
    group = image.metadata.native.get("group")
    kind = _kind(group) if group else "a Zarr array"
    if path.exists() and (not by_marker(path) or _kind(path) != kind):
        raise DenoiseError(f"{path}: exists and is not {kind}. Choose another name.")
    with atomic_folder(path, overwrite) as folder:
        (ome.write if group else arrays.write)(folder.absolute(), image)
        if record := image.metadata.provenance:
            _put_record(folder, record)
        if path.exists():
            _carry_over(path, folder)


def _put_record(folder: Path, record: provenance.Record) -> None:
    """Change one attribute, and nothing else of the description."""
    is_new = (folder / "zarr.json").exists()
    path = folder / ("zarr.json" if is_new else ".zattrs")
    document = ome.document(path)
    attributes = document.setdefault("attributes", {}) if is_new else document
    history = attributes.get(provenance.ATTRIBUTE, "")
    if isinstance(history, str):
        own = provenance.split(history.encode())[0]
        attributes[provenance.ATTRIBUTE] = provenance.appended(own, record).decode()
        path.write_text(json.dumps(document, indent=2))
    if summary := ome.document(folder / ".zmetadata"):
        summary["metadata"][".zattrs"] = attributes
        (folder / ".zmetadata").write_text(json.dumps(summary, indent=2))


def _carry_over(old: Path, new: Path) -> None:
    """Copy what else lies in a Zarr that is about to be replaced, such as a user's notes."""
    is_array = ome.is_array(old)
    for child in old.iterdir():
        if child.name in DOCUMENTS or (is_array and CHUNK.fullmatch(child.name)):
            continue
        copy = new / child.name
        if child.is_dir() and not child.is_symlink():
            if copy.is_dir():
                _carry_over(child, copy)
            else:
                shutil.copytree(child, copy, symlinks=True)
        elif not copy.exists():
            shutil.copy2(child, copy, follow_symlinks=False)


def _kind(path: Path) -> str:
    if ome.is_array(path):
        return "a Zarr array"
    attributes = ome.attributes_of(path)
    kinds = {"multiscales": "an OME-Zarr image", "plate": "an OME-Zarr plate"}
    return next((words for key, words in kinds.items() if key in attributes), "a Zarr group")
