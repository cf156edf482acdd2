"""libjxl's C interface, in the copy that imagecodecs ships.

imagecodecs' own functions neither give nor take a colour profile, and tell no size before decoding.
"""

import ctypes
import ctypes.util
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ctypes import byref, c_float, c_int, c_size_t, c_uint32, c_void_p
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.limits import Admit

SUCCESS, NEED_OUTPUT, NEED_PIXELS = 0, 2, 5  # of the encoder, and of the decoder
BASIC_INFO, COLOUR, FULL_IMAGE = 0x40, 0x100, 0x1000  # the decoder's events
ORIGINAL, DECODED = 0, 1  # the profile of the picture, and that of the decoder's output
DEPTH_AS_STORED = 1  # so that 10 bits run to 1023
TYPES = {"float32": 0, "uint8": 2, "uint16": 3, "float16": 5}
EFFORT_SETTING, EFFORT = 0, 3  # of 10; the usual 7 takes longer than the denoising
ENCODING_BYTES, STEP_BYTES = 104, 1 << 20  # the size of JxlColorEncoding; of a piece of output
ONLY_STILLS = "JPEG XL is supported as a still in grey or RGB, with any alpha."


class Info(ctypes.Structure):
    """JxlBasicInfo."""

    _fields_ = (
        *[(name, c_uint32) for name in ("container", "width", "height", "bits", "exponent_bits")],
        ("tone_mapping", c_uint32 * 4),
        *[(name, c_uint32) for name in ("original_profile", "preview", "animation", "orientation")],
        *[(name, c_uint32) for name in ("colours", "extras", "alpha_bits", "alpha_exponent_bits")],
        ("premultiplied", c_uint32),
        ("rest", c_uint32 * 33),
    )


class Picture(NamedTuple):
    """(H, W, S) pixels, and their colour space: as a profile, and by its codes if it has any."""

    pixels: NDArray
    info: Info
    icc: bytes | None
    encoding: bytes | None


class _Layout(ctypes.Structure):
    """JxlPixelFormat."""

    _fields_ = (("samples", c_uint32), ("type", c_int), ("order", c_int), ("align", c_size_t))


def decode(content: bytes, admit: Admit) -> Picture:
    """Decode a still as it is stored, without turning it."""
    with _coder("Decoder") as call:

        def reach(event: int) -> None:
            if call("ProcessInput", check=False) != event:
                raise ValueError("libjxl cannot decode it")

        call("SubscribeEvents", BASIC_INFO | COLOUR | FULL_IMAGE)
        call("SetKeepOrientation", 1)
        call("SetInput", content, c_size_t(len(content)))
        reach(BASIC_INFO)
        call("GetBasicInfo", byref(info := Info()))
        admit(info.width * info.height)
        if info.animation or info.extras > (info.alpha_bits > 0):
            raise DenoiseError(ONLY_STILLS)
        reach(COLOUR)
        encoding = ctypes.create_string_buffer(ENCODING_BYTES)
        has_codes = call("GetColorAsEncodedProfile", ORIGINAL, encoding, check=False) == SUCCESS
        icc, decoded_icc = _profile(call, ORIGINAL), _profile(call, DECODED)
        in_own_space = has_codes or info.original_profile
        reach(NEED_PIXELS)
        shape = (info.height, info.width, info.colours + info.extras)
        pixels = np.empty(shape, dtype_of(info) if in_own_space else np.float32)
        call("SetImageOutBuffer", *_described(pixels))
        if pixels.dtype.kind == "u":
            call("SetImageOutBitDepth", (c_uint32 * 3)(DEPTH_AS_STORED))
        reach(FULL_IMAGE)
    if not in_own_space:
        pixels = _converted(pixels, info, decoded_icc, icc)
    return Picture(pixels, info, icc, encoding.raw if has_codes else None)


def _profile(call: Any, which: int) -> bytes:
    call("GetICCProfileSize", which, byref(size := c_size_t()))
    call("GetColorAsICCProfile", which, icc := ctypes.create_string_buffer(size.value), size)
    return icc.raw


def _converted(floats: NDArray, info: Info, source: bytes, target: bytes) -> NDArray:
    """Bring floats to the picture's profile and type. libjxl 0.13 fails to do that itself."""
    colours = np.ascontiguousarray(floats[..., : info.colours])
    space = "gray" if info.colours == 1 else "rgb"
    floats[..., : info.colours] = imagecodecs.cms_transform(
        colours.squeeze(2) if info.colours == 1 else colours,
        source,
        target,
        colorspace=space,
        outcolorspace=space,
        intent=imagecodecs.CMS.INTENT.RELATIVE_COLORIMETRIC,
    ).reshape(colours.shape)
    if dtype_of(info).kind == "u":
        floats = np.rint(floats.clip(0, 1) * (2**info.bits - 1))
    return floats.astype(dtype_of(info))


def encode(picture: Picture, distance: float) -> bytes:
    """A file of boxes. A distance of 0 is lossless."""
    pixels, info = np.ascontiguousarray(picture.pixels), picture.info
    with _coder("Encoder") as call:
        call("UseContainer", 1)
        call("SetBasicInfo", byref(info))
        if picture.icc and not picture.encoding:
            call("SetICCProfile", picture.icc, c_size_t(len(picture.icc)))
        else:
            call("SetColorEncoding", picture.encoding or srgb(info.colours == 1))
        frame = c_void_p(call("FrameSettingsCreate", None, check=False))
        call("FrameSettingsSetOption", EFFORT_SETTING, ctypes.c_int64(EFFORT), on=frame)
        call("SetFrameDistance", c_float(distance), on=frame)
        call("SetFrameLossless", int(not distance), on=frame)
        if info.extras:
            call("SetExtraChannelDistance", c_size_t(0), c_float(0), on=frame)  # alpha stays exact
        if pixels.dtype.kind == "u":
            call("SetFrameBitDepth", (c_uint32 * 3)(DEPTH_AS_STORED), on=frame)
        call("AddImageFrame", *_described(pixels), on=frame)
        call("CloseInput", check=False)
        pieces, status = [], NEED_OUTPUT
        while status == NEED_OUTPUT:
            piece, left = ctypes.create_string_buffer(STEP_BYTES), c_size_t(STEP_BYTES)
            cursor = c_void_p(ctypes.addressof(piece))
            status = call("ProcessOutput", byref(cursor), byref(left), check=False)
            pieces.append(piece.raw[: STEP_BYTES - left.value])
    if status != SUCCESS:
        raise DenoiseError("libjxl could not encode it. Write .png or .tif instead.")
    return b"".join(pieces)


def new_info() -> Info:
    _library().JxlEncoderInitBasicInfo(byref(info := Info()))
    return info


def srgb(grey: bool) -> bytes:
    encoding = ctypes.create_string_buffer(ENCODING_BYTES)
    _library().JxlColorEncodingSetToSRGB(encoding, int(grey))
    return encoding.raw


def dtype_of(info: Info) -> np.dtype:
    if info.exponent_bits or info.bits > 16:
        return np.dtype("f2" if (info.bits, info.exponent_bits) == (16, 5) else "f4")
    return np.dtype("u1" if info.bits <= 8 else "u2")


def _described(pixels: NDArray) -> tuple[Any, c_void_p, c_size_t]:
    layout = _Layout(pixels.shape[2], TYPES[pixels.dtype.name])
    return byref(layout), c_void_p(pixels.ctypes.data), c_size_t(pixels.nbytes)


@contextmanager
def _coder(kind: str) -> Iterator[Any]:
    """Yield a function that calls the methods of a new JxlDecoder or JxlEncoder."""
    library = _library()
    handle = c_void_p(getattr(library, f"Jxl{kind}Create")(None))

    def call(name: str, *arguments: Any, on: c_void_p = handle, check: bool = True) -> int:
        status = getattr(library, f"Jxl{kind}{name}")(on, *arguments)
        if check and status != SUCCESS:
            raise DenoiseError(f"libjxl failed in Jxl{kind}{name}. Use PNG or TIFF instead.")
        return status

    try:
        yield call
    finally:
        call("Destroy", check=False)


def is_available() -> bool:
    """Not where imagecodecs has it linked in statically, as on Windows, and the system has none."""
    return _library() is not None


@cache
def _library() -> Any:
    """A module's handle also finds the functions of the libraries that it is linked to."""
    module = find_spec("imagecodecs._jpegxl")
    for path in filter(None, (module.origin if module else None, ctypes.util.find_library("jxl"))):
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(path)
            for name in ("DecoderCreate", "EncoderCreate", "EncoderFrameSettingsCreate"):
                getattr(library, f"Jxl{name}").restype = c_void_p
            return library
    return None
