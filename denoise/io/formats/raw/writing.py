"""Write a DNG as Adobe does: a preview first, and under it the raw picture in lossless tiles."""

from dataclasses import dataclass
from io import BytesIO

import imagecodecs
import numpy as np
import PIL.Image
from numpy.typing import NDArray
from PIL.ExifTags import Base
from tifffile import COMPRESSION, DATATYPE, PHOTOMETRIC, PREDICTOR, SAMPLEFORMAT

from denoise.errors import DenoiseError
from denoise.io.formats.raw import containers
from denoise.io.formats.raw.clipping import keep_clipped, saturation
from denoise.io.formats.raw.dng import PREVIEW, needs_stored_units
from denoise.io.formats.raw.negative import Negative, Picture, edited, reals, tag_of
from denoise.io.formats.tiff.directories import SUBIFDS, Directory, Tag, Writer
from denoise.io.image import Image

TILE = 256
LEVELS = (Base.BlackLevel, Base.BlackLevelDeltaH, Base.BlackLevelDeltaV, Base.WhiteLevel)
# Steps of an eighth of σ add a rounding error of σ / 28, well under what denoising leaves.
STEPS_IN_SIGMA = 8
PREVIEW_QUALITY = 90
SRGB = 2  # as PreviewColorSpace numbers it


@dataclass(frozen=True)
class Parts:
    """A DNG whose raw picture is encoded. Its preview is developed from that."""

    main: Directory
    pictures: tuple[Picture, ...]
    big_endian: bool

    @classmethod
    def of(cls, image: Image) -> "Parts":
        negative: Negative | None = image.metadata.native.get("negative")
        if negative is None or image.page_shape != negative.values[negative.active].shape:
            raise DenoiseError("a DNG must have the size of the camera RAW that it was read from.")
        main, xmp = negative.main, image.metadata.xmp
        if xmp:
            main = edited(main, Tag(Base.XMLPacket, DATATYPE.BYTE, xmp))
        (clean,) = image.pages()
        if not np.array_equal(clean, negative.values[negative.active]):
            raw = _encoded(*_stored(negative, clean), is_lossy=negative.lossy is not None)
        elif lossy := negative.lossy:  # To compress it again would change it.
            raw = Picture(edited(negative.raw, *lossy.directory.tags), lossy.segments)
        else:
            raw = _encoded(negative.raw, negative.values, is_lossy=False)
        return cls(main, (raw, *negative.attached), negative.big_endian)

    def assemble(self, preview: PIL.Image.Image | None = None) -> bytes:
        file = BytesIO()
        file.write((b"MM\0*" if self.big_endian else b"II*\0") + bytes(4))
        shown = _placed(_preview(preview or PIL.Image.new("RGB", (16, 16))), file)
        first = edited(self.main, *shown.tags)
        first.children[SUBIFDS] = [_placed(picture, file) for picture in self.pictures]
        Writer(file).write([first])
        return file.getvalue()


def _stored(negative: Negative, clean: NDArray) -> tuple[Directory, NDArray]:
    """The whole sensor's values with the result in their active area, and their tags."""
    raw, values = negative.raw, negative.values
    noisy = values[negative.active]
    raw = edited(raw, without=[Base.NoiseProfile])  # By it, editors would remove the noise again.
    if values.dtype.kind == "f":
        stored = values.astype(np.float32)
        stored[negative.active] = clean
        return raw, stored

    whites = np.resize(reals(raw, Base.WhiteLevel, ()), values.shape[2]).astype(int)
    clipped = np.array([saturation(noisy[..., s], white) for s, white in enumerate(whites)])
    largest = np.iinfo(values.dtype).max
    room = 1 if needs_stored_units(raw) else largest // max(whites.max(), values.max(), 1)
    scale = _scale(clean, noisy, room)
    stored = values * values.dtype.type(scale)
    for top in range(0, len(clean), TILE):
        rows = slice(top, top + TILE)
        band = keep_clipped(clean[rows], noisy[rows], clipped) * scale
        lowest = (negative.bad_value == 0) & (noisy[rows] > 0)  # 0 would mark the pixel as bad
        stored[negative.active][rows] = np.clip(np.rint(band), lowest, largest)
    levels = [(tag, reals(raw, tag.code, ()) * scale) for tag in raw.tags if tag.code in LEVELS]
    scaled = [tag_of(tag.code, tag.type, numbers) for tag, numbers in levels if scale > 1]
    return edited(raw, *scaled), stored


def _scale(clean: NDArray, noisy: NDArray, room: int) -> int:
    """The power of two, up to `room`, that makes the steps fine beside the noise in the shadows."""
    sample = np.s_[:: 1 + 2 * (len(clean) // 512)]  # odd steps meet every colour
    result, removed = clean[sample], clean[sample] - noisy[sample]
    sigma = np.sqrt(np.mean(removed[result <= np.quantile(result, 0.25)] ** 2))
    scale = 1
    while scale * sigma < STEPS_IN_SIGMA and 2 * scale <= room:
        scale *= 2
    return scale


def _encoded(raw: Directory, values: NDArray, is_lossy: bool) -> Picture:
    height, width, n_samples = values.shape
    if values.dtype.kind == "f":
        values, encode = values.astype(np.float32, copy=False), _deflated
        coding = {
            Base.Compression: COMPRESSION.ADOBE_DEFLATE,
            Base.Predictor: PREDICTOR.FLOATINGPOINT,
            Base.SampleFormat: [SAMPLEFORMAT.IEEEFP] * n_samples,
        }
    elif is_lossy:  # LibRaw and darktable apply its opcodes only to this compression.
        coding, encode = {Base.Compression: COMPRESSION.JPEG_LOSSY}, _finest_jpeg
    else:
        coding, encode = {Base.Compression: COMPRESSION.JPEG}, _lossless_jpeg
    # LibRaw misreads tiles that are larger than the picture, or just half as wide.
    sides = range(min(TILE, (min(height, width) - 1) // 16 * 16), 0, -16)
    side = next((side for side in sides if 2 * side != width), 16)
    tiles = []
    for top in range(0, height, side):
        for left in range(0, width, side):
            tile = values[top : top + side, left : left + side]
            short = [(0, side - tile.shape[0]), (0, side - tile.shape[1]), (0, 0)]
            tiles.append(bytes(encode(np.pad(tile, short, "edge"))))
    layout = {Base.NewSubfileType: 0, Base.TileWidth: side, Base.TileLength: side}
    return Picture(edited(raw, *_layout(values, layout | coding)), tiles)


def _lossless_jpeg(tile: NDArray) -> bytes | bytearray:
    """Pairs of a mosaic's columns are two components, so that each is predicted from its colour."""
    components = tile.reshape(len(tile), -1, max(tile.shape[2], 2))
    return imagecodecs.jpeg8_encode(
        components,
        lossless=True,
        predictor=1,
        bitspersample=16,
        colorspace="unknown",
        outcolorspace="unknown",
    )


def _finest_jpeg(tile: NDArray) -> bytes | bytearray:
    return imagecodecs.jpeg8_encode(tile, 100, subsampling="444", optimize=True)


def _deflated(tile: NDArray) -> bytes | bytearray:
    return imagecodecs.zlib_encode(imagecodecs.floatpred_encode(tile, axis=-2).tobytes())


def _preview(picture: PIL.Image.Image) -> Picture:
    picture.save(encoded := BytesIO(), "JPEG", quality=PREVIEW_QUALITY, subsampling="4:2:0")
    layout = {
        Base.NewSubfileType: PREVIEW,
        Base.RowsPerStrip: picture.height,
        Base.Compression: COMPRESSION.JPEG,
        Base.PhotometricInterpretation: PHOTOMETRIC.YCBCR,
        Base.YCbCrSubSampling: [2, 2],
        Base.PreviewColorSpace: SRGB,
    }
    return Picture(Directory(_layout(np.asarray(picture), layout)), [encoded.getvalue()])


def _layout(values: NDArray, more: dict) -> list[Tag]:
    """The tags that say how (H, W, S) values are stored."""
    height, width, n_samples = values.shape
    numbers = more | {
        Base.ImageWidth: width,
        Base.ImageLength: height,
        Base.SamplesPerPixel: n_samples,
        Base.BitsPerSample: [8 * values.itemsize] * n_samples,
        Base.PlanarConfiguration: 1,
    }
    long = (Base.NewSubfileType, Base.PreviewColorSpace)
    return [
        tag_of(code, DATATYPE.LONG if code in long else DATATYPE.SHORT, value)
        for code, value in numbers.items()
    ]


def _placed(picture: Picture, file: BytesIO) -> Directory:
    """Append a picture's strips or tiles, and return its directory with their places."""
    starts, sizes = [], []
    for segment in picture.segments:
        starts.append(file.tell())
        sizes.append(len(segment))
        file.write(segment + bytes(len(segment) % 2))
    codes = containers.TILES if picture.directory.get(Base.TileWidth) else containers.STRIPS
    places = zip(codes, (starts, sizes), strict=True)
    return edited(picture.directory, *(Tag.of(code, DATATYPE.LONG, n) for code, n in places))
