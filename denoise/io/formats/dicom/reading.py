"""Open a DICOM file as an image whose frames are decoded on demand."""

import struct
import threading
import zlib
from dataclasses import replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import uid
from pydicom.encaps import get_frame
from pydicom.filereader import read_dataset, read_preamble
from pydicom.pixels import apply_color_lut, convert_color_space, pixel_array
from pydicom.pixels.utils import get_nr_frames

from denoise.errors import DenoiseError
from denoise.io import provenance
from denoise.io.faults import blaming
from denoise.io.formats.dicom.rescale import in_common_units, rescales
from denoise.io.image import Image, Metadata, Stream
from denoise.io.limits import Admit

PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
INFLATE_BYTES = 1 << 14  # which give at most 17 MB
# What pydicom leaves to plug-ins under the GPL, or to Pillow, which has no 16-bit colour.
CODECS: dict[str, Any] = {
    uid.JPEGExtended12Bit: imagecodecs.jpeg_decode,
    uid.JPEGLossless: imagecodecs.jpeg_decode,
    uid.JPEGLosslessSV1: imagecodecs.jpeg_decode,
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, imagecodecs.jpegls_decode),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, imagecodecs.jpeg2k_decode),
}


def read(file: BinaryIO, admit: Admit) -> Image:
    image = read_stored(file, admit)
    return in_common_units(image, rescales(image.metadata.native["dataset"], image.n_pages))


def read_stored(file: BinaryIO, admit: Admit) -> Image:
    """The stored values, even where each frame has a rescale of its own."""
    dataset = _parse(file, admit)
    if not any(keyword in dataset for keyword in PIXEL_KEYWORDS):
        raise DenoiseError("is a DICOM file without pixels, or one that is cut short.")
    if dataset.get("Modality") == "SEG" or dataset.get("BitsAllocated") == 1:
        raise DenoiseError("is a segmentation, which has no noise.")
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax not in uid.AllTransferSyntaxes or syntax in uid.MPEGTransferSyntaxes:
        raise DenoiseError(f"its compression, {syntax.name}, is not supported.")
    n_frames = int(get_nr_frames(dataset, warn=False))
    admit(n_frames * (dataset.get("Rows") or 0) * (dataset.get("Columns") or 0))
    has_palette = dataset.get("PhotometricInterpretation") == "PALETTE COLOR"
    name, lock = getattr(file, "name", ""), threading.Lock()

    def load(index: int) -> NDArray:
        with blaming(name), lock:
            frame = _decode(dataset, index, n_frames)
            return _through_palette(frame, dataset) if has_palette else frame

    first = load(0)
    is_film = "FrameTime" in dataset or "FrameTimeVector" in dataset
    axes = ("T" if is_film else "Z") * (n_frames > 1) + "YXS"[: first.ndim]
    pixels = Stream((n_frames, *first.shape), first.dtype, load) if n_frames > 1 else first
    maximum = None
    if first.dtype.kind != "f" and not has_palette and dataset.BitsStored < 8 * first.itemsize:
        maximum = 2 ** (dataset.BitsStored - (first.dtype.kind == "i")) - 1
    notes = ("palette expanded to RGB",) * has_palette
    names = ("DICOM attributes, with any rescale and window",)
    record = provenance.split(str(dataset.get("DerivationDescription") or "").encode())[1]
    metadata = Metadata("DICOM", native={"dataset": dataset}, native_names=names, provenance=record)
    nodata, limit = (_padding(dataset, first.dtype, end) for end in ("Value", "RangeLimit"))
    image = Image(pixels, axes, maximum=maximum, notes=notes, metadata=metadata, nodata=nodata)
    if nodata is None or limit is None or first.ndim > 2:
        return image
    low, high = sorted((nodata, limit))
    values = image.loaded().pixels
    return replace(image, pixels=values, mask=(low <= values) & (values <= high))


def exported(image: Image) -> Image:
    """The image as a viewer shows it, for a format in which low values are always dark."""
    dataset, limits = image.metadata.native.get("dataset", {}), image.limits
    if dataset.get("PhotometricInterpretation") != "MONOCHROME1":
        return image
    white = -1 if image.pixels.dtype.kind == "i" else limits[1] if limits else 0
    pixels = Stream(image.pixels.shape, image.pixels.dtype, lambda index: white - image.page(index))
    nodata = None if image.nodata is None else white - image.nodata
    notes = (*image.notes, "its values are inverted, since in this DICOM file low ones are white")
    return replace(image, pixels=pixels, nodata=nodata, notes=notes)


def _through_palette(frame: NDArray, dataset: Any) -> NDArray:
    """RGB. The tables of ultrasound have 16 bits, but its RGB images may have only 8."""
    colours = apply_color_lut(frame, dataset)[..., :3]
    if colours.itemsize == 1 or "Ultrasound" not in uid.UID(dataset.get("SOPClassUID", "")).name:
        return colours
    table = apply_color_lut(np.arange(2**dataset.BitsStored, dtype=frame.dtype), dataset)
    return (colours >> 8 if table.max() > 255 else colours).astype(np.uint8)


def _parse(file: BinaryIO, admit: Admit) -> Any:
    has_preamble = read_preamble(file, force=True) is not None
    meta = read_dataset(file, False, True, stop_when=lambda tag, *_: tag >> 16 != 2)
    if has_preamble and meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
        inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
        while not inflater.eof and (packed := file.read(INFLATE_BYTES)):
            size += len(inflater.decompress(packed))  # measured, as pydicom inflates it all at once
            admit(1 + size // 8)
    file.seek(0)
    dataset = pydicom.dcmread(file, force=True)
    if not dataset.file_meta.get("TransferSyntaxUID"):  # as from scanners of the 1990s
        is_implicit, is_little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if is_implicit else explicit
        )
    return dataset


def _decode(dataset: Any, index: int, n_frames: int) -> NDArray:
    syntax = dataset.file_meta.TransferSyntaxUID
    is_lossy_colour = syntax == uid.JPEGExtended12Bit and dataset.SamplesPerPixel > 1
    if syntax not in CODECS or is_lossy_colour:
        frame = pixel_array(dataset, index=index)
        return frame.astype(frame.dtype.newbyteorder("="), copy=False)
    content = get_frame(dataset.PixelData, index, number_of_frames=n_frames)
    n_values = dataset.Rows * dataset.Columns * dataset.SamplesPerPixel
    bits = dataset.BitsStored
    if syntax in uid.JPEG2000TransferSyntaxes:  # which allocates before it looks at `out`
        start = content.index(b"\xff\x4f\xff\x51")
        width, height, depth = struct.unpack_from(">8x2I26xB", content, start)
        bits = (depth & 0x7F) + 1  # where the two differ, the stream is right
        if width * height > n_values:
            raise ValueError(f"frame {index + 1} is larger than its header says")
    frame = CODECS[syntax](content, out=bytearray(4 * n_values))
    if frame.shape[:2] != (dataset.Rows, dataset.Columns):
        raise ValueError(f"frame {index + 1} has another size than its header says")
    if dataset.PhotometricInterpretation == "YBR_FULL":
        frame = convert_color_space(frame, "YBR_FULL", "RGB")
    # The codecs know nothing of the sign, which is the highest bit.
    dtype = np.dtype(f"{'ui'[dataset.PixelRepresentation]}{dataset.BitsAllocated // 8}")
    unused = max(dataset.BitsAllocated - bits, 0)
    return frame.astype(dtype) << unused >> unused


def _padding(dataset: Any, dtype: np.dtype, end: str) -> float | None:
    """The value outside a scan's field of view. Many files store it with the wrong sign."""
    if dtype.kind == "f":
        return dataset.get(f"{'Double' * (dtype.itemsize == 8)}FloatPixelPadding{end}")
    value = dataset.get(f"PixelPadding{end}")
    return int(np.int64(value).astype(dtype)) if isinstance(value, int) else None
