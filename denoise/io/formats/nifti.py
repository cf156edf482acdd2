"""NIfTI-1 and NIfTI-2 in one file. Axes are as stored: nibabel's (i, j, k, t) is our TZYX."""

from dataclasses import replace
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np
from nibabel.nifti1 import Nifti1Extension, Nifti1Header
from nibabel.nifti2 import Nifti2Header

from denoise.errors import DenoiseError
from denoise.io import provenance
from denoise.io.axes import from_stored, stored_pixels
from denoise.io.formats.planes import Coding, Reader
from denoise.io.image import Image, Metadata, check_dtype
from denoise.io.limits import Admit, count_pixels

AXES = "QQCTZYX"
LABEL_INTENTS = (1002, 1003)
CIFTI_INTENTS = range(3000, 3100)
LEAST_SIDE = 8  # of a plane that is worth denoising, as a patch is so wide
NIFTI1_SIDE = 2**15 - 1


def read(file: BinaryIO, admit: Admit) -> Image:
    reader = Reader(file, admit)
    start = reader.some(0, Nifti2Header.sizeof_hdr)
    kind = Nifti2Header if start[4:7] == b"n+2" else Nifti1Header
    header = kind(start[: kind.sizeof_hdr], check=False)
    if header["intent_code"] in LABEL_INTENTS:
        raise DenoiseError("is an atlas of labels, which have no noise.")
    if int(header["intent_code"]) in CIFTI_INTENTS or len(header.get_data_shape()) < 2:
        raise DenoiseError("holds values on a surface or a list, not an image.")
    offset = max(header.get_data_offset(), kind.single_vox_offset)
    header = kind.from_fileobj(BytesIO(reader.exactly(0, offset)), check=False)
    shape, axes = _layout(header)
    pixels = reader.stream(offset, shape, axes, _coding(header))
    names = ("NIfTI header, with its orientation and voxel size",)
    record = _take_record(header)
    metadata = Metadata("NIfTI", native={"header": header}, native_names=names, provenance=record)
    image = Image(pixels, axes, metadata=metadata)
    sides = {axis: size for axis, size in zip(axes, shape, strict=True) if axis in "ZYX"}
    if sides[thin := min("YX", key=sides.__getitem__)] < LEAST_SIDE <= sides.get("Z", 0):
        # A few sagittal or coronal slices, whose planes are not those of the file.
        admit(count_pixels(shape, axes))
        across = axes.replace("ZYX", "YXZ" if thin == "X" else "YZX")
        return from_stored(image.loaded().pixels, across, metadata=metadata)
    return image


def _take_record(header: Any) -> provenance.Record | None:
    for index, extension in enumerate(header.extensions):
        if record := provenance.take([extension.content])[1]:
            del header.extensions[index]
            return record
    return None


def check(image: Image, dtype: np.dtype) -> None:
    if len(image.bands) > 1 and dtype != np.uint8:
        raise DenoiseError("colour fits in NIfTI only with 8 bits. Write .tif instead.")


def retyped(image: Image, dtype: np.dtype) -> Image:
    """A type that is asked for holds the values themselves, without scaling."""
    check(image, dtype)
    native = image.metadata.native | {"unscaled": True}
    return replace(image, metadata=replace(image.metadata, native=native))


def write(file: BinaryIO, image: Image) -> None:
    check(image, image.pixels.dtype)
    native = image.metadata.native
    if "header" in native and image.stored_axes not in ("", image.axes):
        image = replace(image, pixels=stored_pixels(image.loaded()), stored_axes="")
    kept, colour = native.get("header"), len(image.bands) > 1
    shape = (*image.stack_shape, *image.page_shape[:2])[::-1]
    if kept is None:
        header = Nifti1Header() if max(shape) <= NIFTI1_SIDE else Nifti2Header()
    else:
        header = type(kept)(kept.binaryblock, kept.endianness, False, kept.extensions)
    if header.get_data_shape() != shape:
        header.set_data_shape(shape)
    if colour:
        header.set_data_dtype(image.bands)
    elif kept is None or "unscaled" in native or _coding(header).dtype != image.pixels.dtype:
        header.set_data_dtype(np.float32 if image.pixels.dtype == "f2" else image.pixels.dtype)
        header.set_slope_inter(1, 0)
    comment = provenance.appended(b"", image.metadata.provenance) or provenance.MARK
    header.extensions.append(Nifti1Extension("comment", comment))
    header.set_data_offset(0)  # for nibabel to put the data after the extensions
    header.write_to(file)
    file.write(bytes(header.get_data_offset() - file.tell()))
    coding = _coding(header)
    for page in image.pages():
        file.write(coding.encode(page).data)


def _layout(header: Any) -> tuple[tuple[int, ...], str]:
    shape = header.get_data_shape()[::-1]
    axes, bands = AXES[-len(shape) :], header.get_data_dtype().names
    return ((*shape, len(bands)), axes + "S") if bands else (shape, axes)


def _coding(header: Any) -> Coding:
    stored = header.get_data_dtype()
    if stored.names:
        return Coding(np.dtype("u1"))
    check_dtype(stored)
    scale, zero = header.get_slope_inter()
    return Coding(stored, scale or 1, zero or 0)
