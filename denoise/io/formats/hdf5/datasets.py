"""Find a file's datasets without leaving the file, and change one's type or history."""

from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import h5py
import numpy as np

from denoise.errors import DenoiseError
from denoise.io import provenance

with suppress(ImportError):
    import hdf5plugin  # noqa: F401 (adds Blosc, LZ4, Zstandard and other filters)

MOST_LINKS = 16  # HDF5's own limit on a chain of soft links
OWN_COMPRESSIONS = (None, "gzip", "lzf")
NOT_NUMBERS = ("char", "logical")  # classes that MATLAB stores as integers


def text(value: Any) -> str:
    """An attribute as a string, however it is stored. Imaris stores an array of letters."""
    parts = np.ravel(value).tolist() if isinstance(value, str | bytes | np.ndarray) else []
    return "".join(p.decode(errors="replace") if isinstance(p, bytes) else str(p) for p in parts)


def numeric(root: Any) -> dict[str, Any]:
    """The arrays of real numbers that lie in the file itself, by name."""
    found = {}

    def visit(name: str, node: Any) -> None:  # which only hard links lead to
        if isinstance(name, str) and is_numeric(node) and not name.startswith("#"):
            found[f"/{name}"] = node

    root.visititems(visit)
    return found


def is_numeric(node: Any) -> bool:
    if not isinstance(node, h5py.Dataset) or _lies_elsewhere(node):
        return False
    is_number = node.dtype.kind in "uif" and h5py.check_enum_dtype(node.dtype) is None
    return is_number and node.ndim > 1 and text(node.attrs.get("MATLAB_class")) not in NOT_NUMBERS


def lookup(root: Any, name: str, links: int = 0) -> Any:
    """Like `root.get(name)`, but follow no link into another file."""
    node = root
    for part in filter(None, name.split("/")):
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        if isinstance(link, h5py.SoftLink) and links < MOST_LINKS:
            node = lookup(node.file, str(PurePosixPath(node.name, link.path)), links + 1)
        elif isinstance(link, h5py.HardLink):
            node = node[part]
        elif not isinstance(link, h5py.ExternalLink):
            return None
        if isinstance(link, h5py.ExternalLink) or _lies_elsewhere(node):
            raise DenoiseError(f"{name} lies in another file. Name that file instead.")
    return node


def check_filters(dataset: Any) -> None:
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise DenoiseError(f"is compressed with HDF5's filter {code}: pip install hdf5plugin")


def with_dtype(old: Any, dtype: np.dtype) -> Any:
    """The dataset itself if it has that type; else an empty one like it, in its place."""
    if old.dtype.newbyteorder("=") == dtype:
        return old
    options = {key: getattr(old, key) for key in ("shape", "chunks", "shuffle", "fletcher32")}
    if old.chunks:
        options["maxshape"] = old.maxshape
    if old.compression in OWN_COMPRESSIONS:
        options |= {"compression": old.compression, "compression_opts": old.compression_opts}
    else:
        options["compression"] = "gzip"
    scales = [(axis, scale) for axis, dim in enumerate(old.dims) for scale in dim.values()]
    for axis, scale in scales:
        old.dims[axis].detach_scale(scale)
    attributes = {key: (old.attrs[key], old.attrs.get_id(key).dtype) for key in old.attrs}
    root, name = old.file, old.name
    old.id.close()  # so that the new one can have its space
    del root[name]
    new = root.create_dataset(name, dtype=dtype, **options)
    for key, (value, kind) in attributes.items():
        new.attrs.create(key, value, dtype=dtype if key == "_FillValue" else kind)
    for axis, scale in scales:
        new.dims[axis].attach_scale(scale)
    return new


def record_of(node: Any) -> provenance.Record | None:
    return provenance.split(text(node.attrs.get(provenance.ATTRIBUTE)).encode())[1]


def put_record(node: Any, record: provenance.Record | None) -> None:
    if record:
        own = provenance.split(text(node.attrs.get(provenance.ATTRIBUTE)).encode())[0]
        node.attrs[provenance.ATTRIBUTE] = np.bytes_(provenance.appended(own, record))


def _lies_elsewhere(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and bool(node.is_virtual or node.external)
