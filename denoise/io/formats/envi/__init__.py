"""ENVI: bare bands in one of three interleaves, and a header that comes back as it was."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.atomic import Create
from denoise.io.formats import sidecars, slabs
from denoise.io.formats.envi.header import Header
from denoise.io.image import Image, Metadata
from denoise.io.limits import Admit

DTYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
INTERLEAVES = {"bsq": "EYX", "bil": "YEX", "bip": "YXE"}
SIZES = {"E": "bands", "Y": "lines", "X": "samples"}
NO_IMAGES = ("classification", "library", "meta")
FEW_BANDS = 4  # So few are channels, each with a noise of its own, and no spectrum.
STEP_BYTES = 1 << 23


class Cube:
    """The values in an open file. A memory map would count all that was read as memory in use."""

    chunks: tuple[int, ...] | None = None

    def __init__(self, file: BinaryIO, header: Header) -> None:
        if (code := header.number("data type")) not in DTYPES:
            raise DenoiseError(f"its data type, {code}, is complex or unknown.")
        if (interleave := header.get("interleave", "bsq").lower()) not in INTERLEAVES:
            raise ValueError(f"its interleave is {interleave}")
        self.axes = INTERLEAVES[interleave]
        self.shape = tuple(header.number(SIZES[axis]) for axis in self.axes)
        self.dtype = np.dtype("<>"[header.number("byte order", 0) == 1] + DTYPES[code])
        self._file, self.start = file, header.number("header offset", 0)
        self._row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        self.end = self.start + self.shape[0] * self._row_bytes

    def __getitem__(self, region: tuple[slice, ...]) -> NDArray:
        values = np.empty([part.stop - part.start for part in region], self.dtype)
        for _, rows, within in self._steps(region[0]):
            values[within] = rows[:, *region[1:]]
        return values

    def __setitem__(self, region: tuple[slice, ...], values: NDArray) -> None:
        for offset, rows, within in self._steps(region[0]):
            rows[:, *region[1:]] = values[within]
            self._file.seek(offset)
            self._file.write(rows.tobytes())

    def _steps(self, span: slice) -> Iterator[tuple[int, NDArray, slice]]:
        """Parts of the first axis: their offset, what the file has there, and their place."""
        step = max(1, STEP_BYTES // self._row_bytes)
        for first in range(span.start, span.stop, step):
            count = min(step, span.stop - first)
            offset = self._file.seek(self.start + first * self._row_bytes)
            size = count * self._row_bytes
            content = bytearray(self._file.read(size).ljust(size, b"\0"))
            rows = np.frombuffer(content, self.dtype).reshape(count, *self.shape[1:])
            yield offset, rows, slice(first - span.start, first - span.start + count)


def read(file: BinaryIO, admit: Admit) -> Image:
    path = Path(file.name)
    if not (beside := sidecars.header_of(path)):
        raise DenoiseError("is an ENVI header with no data file beside it, such as .img or .dat.")
    header = Header.read(beside)
    if any(kind in header.get("file type").lower() for kind in NO_IMAGES):
        raise DenoiseError(f"is an {header.get('file type')}, and not an image with noise.")
    if header.number("file compression", 0):
        raise DenoiseError("is gzipped. Unpack it, and take `file compression` out of its header.")
    cube = Cube(file, header)
    if min(cube.start, *cube.shape) < 0 or cube.end > path.stat().st_size:
        raise ValueError("it is shorter than its header says")
    admit(1 + cube.start // 8)
    file.seek(0)
    metadata = Metadata(
        "ENVI",
        native={"header": header, "start": file.read(cube.start)},
        native_names=("ENVI header, with any wavelengths and map",),
        provenance=header.record,
    )
    axes = cube.axes.replace("E", "C") if header.number("bands") <= FEW_BANDS else cube.axes
    return slabs.streamed(cube, axes, path, admit, metadata=metadata, nodata=_nodata(header))


def write(create: Create, path: Path, image: Image) -> None:
    native, (height, width, samples) = image.metadata.native, image.page_shape
    code = next(code for code, name in DTYPES.items() if name == image.pixels.dtype.str[1:])
    header = native.get("header", Header.new())
    values = {
        "samples": width,
        "lines": height,
        "bands": image.n_pages * samples,
        "data type": code,
    }
    for key, value in values.items():
        header = header if header.number(key, -1) == value else header.updated(key, value)
    if image.nodata not in (None, _nodata(header)):
        header = header.updated("data ignore value", image.nodata)
    data, beside = sidecars.pair_for(path)
    with create(data) as file:
        file.write(native.get("start", b""))
        cube = Cube(file, header)
        bands = (band for page in image.pages() for band in np.moveaxis(page, -1, 0))
        slabs.fill(cube, cube.axes, bands)
    with create(beside) as file:
        file.write(bytes(header.with_record(image.metadata.provenance)))


def _nodata(header: Header) -> float | None:
    with suppress(ValueError):
        if math.isfinite(value := float(header.get("data ignore value", ""))):
            return value
    return None
