"""LibRaw, through rawpy: decoding, and plain development."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from typing import Any

import numpy as np
import PIL.Image
import rawpy
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from denoise.errors import DenoiseError
from denoise.io.limits import Admit

SRGB_CURVE = (2.4, 12.92)  # its power, and its slope at black
CLIPPED = 0.001  # The share of the pixels that development may brighten to white.
PREVIEW_SIDE = 1024
LEAST_SIDE = 512  # LibRaw's usual demosaicing fails on a smaller X-Trans.


@contextmanager
def unpacked(content: bytes, admit: Admit | None = None) -> Iterator[rawpy.RawPy]:
    """Decode a RAW file. What LibRaw's arrays show is gone once the block ends."""
    # LibRaw's own threads would ignore --threads, and hang after a fork.
    with rawpy.RawPy() as raw, threadpool_limits(1, "openmp"):
        try:
            raw.open_buffer(BytesIO(content))
            if admit:
                admit(raw.sizes.raw_height * raw.sizes.raw_width)
            raw.unpack()
            yield raw
        except rawpy.LibRawFileUnsupportedError as error:
            version = ".".join(map(str, rawpy.libraw_version))
            raise DenoiseError(
                f"cut short, or a kind of camera RAW that LibRaw {version} does not know. "
                "Copy it again, or convert it with Adobe DNG Converter."
            ) from error
        except (rawpy.LibRawUnsufficientMemoryError, rawpy.LibRawTooBigError) as error:
            raise MemoryError from error
        except rawpy.LibRawError as error:
            raise DenoiseError("this camera RAW is truncated or damaged. Copy it again.") from error


def sensor_values(raw: rawpy.RawPy) -> NDArray[np.uint16]:
    """(H, W, S), margins included. LibRaw pads the samples of a linear file to four."""
    return np.atleast_3d(raw.raw_image)[..., : raw.num_colors].copy()


def develop(content: bytes, **options: Any) -> NDArray:
    """With the camera's white balance and colour matrix, and no sharpening or tone curve."""
    with unpacked(content) as raw:
        if min(raw.sizes.height, raw.sizes.width) < LEAST_SIDE:
            options["demosaic_algorithm"] = rawpy.DemosaicAlgorithm.VNG
        return raw.postprocess(
            use_camera_wb=True, gamma=SRGB_CURVE, auto_bright_thr=CLIPPED, **options
        )


def preview(content: bytes) -> PIL.Image.Image:
    """A small picture, turned as the sensor is."""
    pixels = develop(content, half_size=True, user_flip=0)
    picture = PIL.Image.fromarray(np.squeeze(pixels)).convert("RGB")
    # RawTherapee would take a preview as large as the raw picture for that.
    side = min(PREVIEW_SIDE, max(picture.size) - 1)
    picture.thumbnail((side, side))
    return picture


def thumbnail(content: bytes) -> bytes:
    """The camera's JPEG, if it made one. If that has no EXIF, LibRaw gives it a short one."""
    with suppress(rawpy.LibRawError, NotImplementedError), rawpy.imread(BytesIO(content)) as raw:
        if isinstance(data := raw.extract_thumb().data, bytes):
            return data
    return b""
