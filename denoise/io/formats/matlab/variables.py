"""A MAT-file of versions 5 to 7. Every variable but the one that is denoised keeps its bytes."""

import math
import os
import struct
import zlib
from io import BytesIO
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io import provenance
from denoise.io.axes import from_stored, stored_pixels
from denoise.io.formats.containers import Selection, guess_matlab_axes
from denoise.io.formats.matlab.elements import CHAR, COMPRESSED, GLOBAL, MATRIX, Coder, Element
from denoise.io.image import Image, Metadata
from denoise.io.limits import Admit

HEADER_BYTES, SUBSYSTEM_AT = 128, 116  # There the header tells where the data of objects start.
EMPTY = b"MATLAB 5.0 MAT-file".ljust(SUBSYSTEM_AT) + bytes(8) + b"\0\1IM"
NEW_VARIABLE, HISTORY = "data", "denoise_history"
MAX_BYTES = 2**31  # of a variable
Place = tuple[int, ...]  # which variable, and then which part of each struct in turn


class Workspace:
    """A file's variables, and the shape and place of each real array in them or in their fields."""

    def __init__(self, file: BinaryIO, admit: Admit) -> None:
        admit(1 + file.seek(0, os.SEEK_END) // 8)
        file.seek(0)
        self.header, self._admit = file.read(HEADER_BYTES), admit
        self.coder = Coder("<" if self.header.endswith(b"IM") else ">")
        self.variables = list(self.coder.elements(memoryview(file.read())))
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.places: dict[str, Place] = {}
        self.record: provenance.Record | None = None
        for index, variable in enumerate(self.variables):
            self._look_into(self.coder.unpacked(variable, admit), (index,))

    def values(self, name: str) -> NDArray:
        index, *parts = self.places[name]
        matrix = self.coder.matrix(self.coder.unpacked(self.variables[index], self._admit))
        for part in parts:
            matrix = matrix and self.coder.matrix(matrix.parts[part])
        assert matrix
        return self.coder.values(matrix)

    def pieces(self, name: str, values: NDArray, record: provenance.Record | None) -> list[bytes]:
        """The file with new values for one array, or with a new variable."""
        pieces = [bytes(variable.whole) for variable in self.variables]
        (offset,) = struct.unpack_from(f"{self.coder.order}Q", self.header, SUBSYSTEM_AT)
        starts = np.cumsum([HEADER_BYTES, *map(len, pieces)]).tolist()
        n_own = starts.index(offset) if offset in starts else len(pieces)
        added = []
        if name in self.places:
            index, *parts = self.places[name]
            pieces[index] = self._replaced(self.variables[index], parts, values)
        else:
            added.append(self.coder.packed_array(name, values))
        if HISTORY in self.places:
            pieces[self.places[HISTORY][0]] = b""
        if record:
            added.append(self.coder.packed_text(HISTORY, provenance.line(record)))
        own, header = pieces[:n_own] + added, bytearray(self.header)
        if offset in starts:
            end = HEADER_BYTES + sum(map(len, own))
            struct.pack_into(f"{self.coder.order}Q", header, SUBSYSTEM_AT, end)
        return [bytes(header), *own, *pieces[n_own:]]

    def _look_into(self, element: Element, place: Place, name: str = "") -> None:
        if not (matrix := self.coder.matrix(element)) or not (name := name or matrix.name):
            return
        if matrix.is_real:
            self.shapes[name], self.places[name] = matrix.shape, place
        elif (name, matrix.kind) == (HISTORY, CHAR):
            text = bytes(matrix.parts[3].data).replace(b"\0", b"")
            self.record, self.places[name] = provenance.split(text)[1], place
        for field, part in self.coder.fields(matrix).items():
            self._look_into(matrix.parts[part], (*place, part), f"{name}.{field}")

    def _replaced(self, element: Element, parts: list[int], values: NDArray) -> bytes:
        if element.type == COMPRESSED:
            plain = self._replaced(self.coder.unpacked(element, self._admit), parts, values)
            return self.coder.packed(COMPRESSED, zlib.compress(plain))
        matrix = self.coder.matrix(element)
        assert matrix
        if not parts:
            return self.coder.packed_array(matrix.name, values, matrix.flags & GLOBAL)
        pieces = [bytes(part.whole) for part in matrix.parts]
        pieces[parts[0]] = self._replaced(matrix.parts[parts[0]], parts[1:], values)
        return self.coder.packed(MATRIX, b"".join(pieces))


def read(file: BinaryIO, admit: Admit, selection: Selection) -> Image:
    workspace = Workspace(file, admit)
    name = (selection.dataset or "").strip("/").replace("/", ".")
    if name not in workspace.shapes:
        name = selection.choose(workspace.shapes)
    shape = workspace.shapes[name]
    admit(math.prod(shape))
    given = selection.axes_for(shape)
    axes, notes = (given, ()) if given else guess_matlab_axes(shape)
    metadata = Metadata(
        native={"workspace": workspace},
        native_names=("the file's other variables",) * (len(workspace.variables) > 1),
        provenance=workspace.record,
        dataset=name,
    )
    return from_stored(workspace.values(name), axes, notes=notes, metadata=metadata)


def check_size(image: Image, dtype: np.dtype) -> None:
    if math.prod(image.pixels.shape) * dtype.itemsize >= MAX_BYTES:
        raise DenoiseError("over 2 GB does not fit in MATLAB's version 7. Write .h5 instead.")


def write(file: BinaryIO, image: Image) -> None:
    check_size(image, image.pixels.dtype)
    metadata, image = image.metadata, image.loaded()
    if workspace := metadata.native.get("workspace"):
        values = stored_pixels(image)
    else:
        workspace = Workspace(BytesIO(EMPTY), lambda _: None)
        n_stack = len(image.stack_shape)
        values = np.moveaxis(image.pixels, range(n_stack), range(-n_stack, 0))
    file.writelines(workspace.pieces(metadata.dataset or NEW_VARIABLE, values, metadata.provenance))
