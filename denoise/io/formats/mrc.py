"""MRC and CCP4: micrographs, tilt series, tomograms and density maps."""

import math
from typing import Any, BinaryIO

import numpy as np
from mrcfile import utils
from mrcfile.dtypes import HEADER_DTYPE
from mrcfile.mrcobject import MrcObject
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io import provenance
from denoise.io.formats.planes import Coding, Reader
from denoise.io.image import GUESSED, Image, Metadata, check_dtype
from denoise.io.limits import Admit

RGB_MODE, NIBBLE_MODE = 16, 101  # IMOD's additions to the standard
IMOD_STAMP, IMOD_AT = 1146047817, 152  # after it come flags, of which the first is "signed bytes"
IMAGE_STACK = 0  # the space group of particles, tilt series and films
N_LABELS, LABEL_BYTES = 10, 80


def read(file: BinaryIO, admit: Admit) -> Image:
    reader = Reader(file, admit)
    header = _parse(reader.exactly(0, HEADER_DTYPE.itemsize))
    content = reader.exactly(0, HEADER_DTYPE.itemsize + int(header.nsymbt))
    shape, axes = _layout(header)
    notes: tuple[str, ...] = ()
    is_stack = header.ispg == IMAGE_STACK or str(getattr(file, "name", "")).endswith(".mrcs")
    if is_stack and axes.startswith("Z"):
        axes = axes.replace("Z", "Q")
        notes = (f"a stack of separate images, which are not mixed{GUESSED}",)
    pixels = reader.stream(len(content), shape, axes, Coding(_stored(header)))
    record = provenance.unwrapped(header.label.tolist(), LABEL_BYTES)[1]
    metadata = Metadata(
        "MRC", native={"header": content}, native_names=("MRC header",), provenance=record
    )
    return Image(pixels, axes, notes=notes, metadata=metadata, unrelated="Q")


def write(file: BinaryIO, image: Image) -> None:
    content = image.metadata.native.get("header") or _new_header(image)
    header, dtype = _parse(content), image.pixels.dtype
    shape = _layout(header)[0]
    if shape != image.pixels.shape and "header" in image.metadata.native:
        header = _parse(content := _new_header(image))
    if _stored(header).newbyteorder("=") != dtype:
        try:
            header.mode = utils.mode_from_dtype(dtype)
        except ValueError:
            raise DenoiseError(f"{dtype} does not fit in MRC. Write .tif instead.") from None
    if header.mode == 0:
        _mark_sign(header, signed=dtype.kind == "i")
    _label(header, image.metadata.provenance)

    file.write(content)
    lows, highs, means, variances = [], [], [], []
    for page in image.pages():
        file.write(page.astype(_stored(header), order="C").data)
        lows.append(page.min())
        highs.append(page.max())
        with np.errstate(invalid="ignore"):
            means.append(page.mean(dtype=float))
            variances.append(page.var(dtype=float))
    # Viewers set their contrast and contour levels by these.
    header.dmin, header.dmax, header.dmean = np.min(lows), np.max(highs), np.mean(means)
    header.rms = math.sqrt(np.mean(variances) + np.var(means))
    file.seek(0)
    file.write(header.tobytes())


def _parse(content: bytes) -> Any:
    """The header in the byte order that makes sense: old programs stamp it wrongly, or never."""
    orders = [
        np.frombuffer(bytearray(content), HEADER_DTYPE.newbyteorder(order), 1).reshape(())
        for order in "<>"
    ]
    header = min(orders, key=lambda h: sum(abs(int(h[key])) for key in ("nx", "ny", "nz", "mode")))
    return header.view(np.recarray)


def _stored(header: Any) -> np.dtype:
    if header.mode == NIBBLE_MODE:
        raise DenoiseError("4-bit MRC is not supported. Unpack it with IMOD's newstack.")
    if header.mode == RGB_MODE or (header.mode == 0 and _has_unsigned_bytes(header)):
        return np.dtype("u1")
    check_dtype(dtype := utils.data_dtype_from_header(header))
    return dtype


def _label(header: Any, record: provenance.Record | None) -> None:
    """Put the record in the free labels, and in those of an earlier one."""
    labels = header.label.tolist()[: max(0, header.nlabl)]
    taken, _ = provenance.unwrapped(labels, LABEL_BYTES)
    labels = [label for index, label in enumerate(labels) if index not in taken]
    labels += provenance.wrapped(record, LABEL_BYTES, (N_LABELS - len(labels)) * LABEL_BYTES)
    header.label, header.nlabl = labels + [b""] * (N_LABELS - len(labels)), len(labels)


def _imod_words(header: Any) -> NDArray:
    """IMOD's stamp and flags, as a view of the header."""
    return np.frombuffer(header, header.dtype["mode"], 2, IMOD_AT)


def _has_unsigned_bytes(header: Any) -> bool:
    """The standard's bytes are signed, but before 2014 most programs wrote them unsigned."""
    stamp, flags = _imod_words(header)
    return not flags & 1 if stamp == IMOD_STAMP else header.dmin >= 0 and header.dmax > 127


def _mark_sign(header: Any, signed: bool) -> None:
    """Unsigned bytes get IMOD's stamp, since their new range may no longer tell."""
    words = _imod_words(header)
    if words[0] == IMOD_STAMP:
        words[1] = words[1] & ~1 | signed
    elif not signed:
        words[:] = IMOD_STAMP, 0


def _layout(header: Any) -> tuple[tuple[int, ...], str]:
    shape = utils.data_shape_from_header(header)
    axes = "QZYX"[-len(shape) :]
    return ((*shape, 3), axes + "S") if header.mode == RGB_MODE else (shape, axes)


def _new_header(image: Image) -> bytes:
    blank = MrcObject()
    blank._create_default_attributes()
    header = blank.header
    header.label[0], header.nlabl = b"", 0  # it held the time
    header.ny, header.nx = header.my, header.mx = image.page_shape[:2]
    header.nz = header.mz = image.n_pages
    header.ispg = int(image.n_pages > 1)  # a volume, or a single image
    if image.bands == "RGB":
        header.mode = RGB_MODE
    return header.tobytes()
