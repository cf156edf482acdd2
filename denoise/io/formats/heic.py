"""HEIC and HIF, through pillow-heif: the primary image, in its own depth and colours."""

from io import BytesIO
from typing import BinaryIO

import numpy as np
import pillow_heif
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.exif import PREFIX, TURNS, orientation_of, unturned
from denoise.io.formats.avif import SRGB, UNSPECIFIED
from denoise.io.formats.boxes import boxes
from denoise.io.image import Image, Metadata, from_page
from denoise.io.limits import Admit

QUALITY = 80  # Its error is about that of a JPEG of quality 97.
LOSSLESS = -1  # for a picture with alpha, which has no quality of its own
# x265's usual preset takes longer than the denoising, and its threads would ignore --threads.
ENCODER = {"preset": "ultrafast", "x265:pools": "none", "x265:frame-threads": "1"}
TILE = 512  # as phones write; their decoders take no large picture whole
SRGB_CODES = {"color_primaries": SRGB[0], "transfer_characteristics": SRGB[1]}
KEPT = (
    *("nclx_profile", "icc_profile_type", "chroma", "pixel_aspect_ratio", "metadata"),
    *("content_light_level", "mastering_display_colour_volume", "ambient_viewing_environment"),
    "nominal_diffuse_white_luminance",
)


def read(file: BinaryIO, admit: Admit) -> Image:
    content = file.read()
    heif = pillow_heif.open_heif(BytesIO(content), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    admit(heif.size[0] * heif.size[1])
    info = heif.info
    exif = (info["exif"] or b"").removeprefix(PREFIX) or None
    native = {key: info[key] for key in KEPT if key in info}
    codes = info.get("nclx_profile", SRGB_CODES)
    is_srgb = all(codes[key] in (usual, UNSPECIFIED) for key, usual in SRGB_CODES.items())
    names = () if is_srgb else ("colour space",)
    metadata = Metadata("HEIC", info.get("icc_profile"), exif, info.get("xmp"), None, native, names)
    if (orientation := orientation_of(exif)) == 1:
        metadata = unturned(metadata)  # pillow-heif would turn the result as the XMP says
    lost = _left_out(heif, content)
    return from_page(
        _as_shot(np.asarray(heif), orientation),
        bands="RGBa" if heif.premultiplied_alpha and heif.mode.startswith("RGB") else "",
        maximum=2 ** info["bit_depth"] - 1 if info["bit_depth"] > 8 else None,
        metadata=metadata,
        notes=(f"left out {', '.join(lost)}",) if lost else (),
    )


def _as_shot(upright: NDArray, orientation: int) -> NDArray:
    """libheif turns the pixels. Turn them back, so that the EXIF is true of them, as in a JPEG."""
    swap, down, across = TURNS.get(orientation, (False, 1, 1))
    pixels = upright[::down, ::across]
    return np.array(pixels.swapaxes(0, 1) if swap else pixels, order="C")


def _left_out(heif: pillow_heif.HeifFile, content: bytes) -> list[str]:
    auxiliary = [kind.lower() for kind in heif.info.get("aux", ())]
    others = [kind for kind in auxiliary if "gainmap" not in kind]
    parts = {kind: body for kind, body in boxes(content) if kind != b"mdat"}
    held = {
        "the HDR gain map": len(others) < len(auxiliary) or b"tmap" in parts.get(b"ftyp", b""),
        "the depth map": heif.info["depth_images"],
        "the portrait mattes and other auxiliary images": others,
        "all images but the primary": len(heif) > 1,
        "the video": parts.keys() & {b"moov", b"mpvd"},
    }
    return [name for name, is_held in held.items() if is_held]


def check(image: Image, dtype: np.dtype) -> None:
    if dtype != np.uint8 and image.maximum not in (2**10 - 1, 2**12 - 1):
        raise DenoiseError("HEIC holds only 8, 10 or 12 bits. Write .png or .tif instead.")


def retyped(image: Image, dtype: np.dtype) -> Image:
    check(image, dtype)
    return image


def write(file: BinaryIO, image: Image) -> None:
    metadata, (height, width, _) = image.metadata, image.page_shape
    check(image, image.pixels.dtype)
    depth = 8 if image.pixels.dtype == np.uint8 else (image.maximum or 0).bit_length()
    (page,) = image.pages()
    portable = {
        "icc_profile": metadata.icc,
        "exif": metadata.exif and PREFIX + metadata.exif,
        "xmp": metadata.xmp,
    }
    options = metadata.native | {key: value for key, value in portable.items() if value}
    if metadata.icc:  # pillow-heif would add the codes of sRGB, which some viewers prefer.
        options["save_nclx_profile"] = False
    pillow_heif.encode(
        image.bands + f";{depth}" * (depth > 8),
        (width, height),
        page.tobytes(),
        file,
        quality=LOSSLESS if image.bands[-1] in "Aa" else QUALITY,
        enc_params=dict(ENCODER),
        tile_size=TILE,
        **options,
    )
