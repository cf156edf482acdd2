"""Read a DNG, with every tag that stays true of a denoised copy."""

from io import BytesIO

import numpy as np
from numpy.typing import NDArray
from PIL.ExifTags import Base
from tifffile import COMPRESSION, DATATYPE, SAMPLEFORMAT, TiffFile, TiffPage

from denoise.errors import DenoiseError
from denoise.io.formats.raw import containers, libraw
from denoise.io.formats.raw.negative import (
    CFA_PATTERN,
    FIX_BAD_PIXELS_CONSTANT,
    Negative,
    Picture,
    edited,
    opcodes,
)
from denoise.io.formats.tiff import tags
from denoise.io.formats.tiff.directories import EXIF, GPS, Directory, Tag
from denoise.io.limits import Admit

PREVIEW, ENHANCED = 1, 16  # bits of NewSubfileType; the raw picture has none
# Tags that belong beside the raw values, though a file of one directory has them among the rest.
RAW_TAGS = {
    *(Base.CFARepeatPatternDim, CFA_PATTERN, *range(Base.CFAPlaneColor, Base.ColorMatrix1)),
    *(Base.BayerGreenSplit, Base.ChromaBlurRadius, Base.AntiAliasStrength, Base.BestQualityScale),
    *(Base.ActiveArea, Base.MaskedAreas, Base.NoiseReductionApplied, Base.NoiseProfile),
    *(Base.OpcodeList1, Base.OpcodeList2, Base.OpcodeList3),
    *(51125, 52525),  # DefaultUserCrop, ProfileGainTableMap
}
ENCODING = {*tags.LAYOUT, Base.NewSubfileType, Base.SubTileBlockSize} - {EXIF, GPS}
# Tags that describe the old encoding, the old preview or the old values.
STALE = {
    *ENCODING,
    *range(Base.PreviewApplicationName, Base.PreviewDateTime + 1),
    *(Base.RawDataUniqueID, Base.RawImageDigest, 51111),  # NewRawImageDigest
}
EXTRA_PROFILES = 50933  # offsets into the file
# These opcodes map or add to the stored values: they would be wrong of values in other units.
VALUE_OPCODES = {7, 8, 10, 11}


def read(content: bytes, pages: list[Directory], admit: Admit) -> Negative:
    pictures = list(containers.all_directories(pages))
    if not (raw := next((p for p in pictures if not p.number(Base.NewSubfileType)), None)):
        raise ValueError("this DNG has lost its raw picture")
    admit(raw.number(Base.ImageWidth) * raw.number(Base.ImageLength))
    containers.check_whole(content, pages)
    _check_supported(raw)
    main, is_lossy = pages[0], raw.number(Base.Compression) == COMPRESSION.JPEG_LOSSY

    is_float = raw.number(Base.SampleFormat) == SAMPLEFORMAT.IEEEFP
    white = 1 if is_float else 2 ** min(raw.number(Base.BitsPerSample), 16) - 1
    meaning = [
        Tag.of(Base.WhiteLevel, DATATYPE.LONG, [white] * raw.number(Base.SamplesPerPixel, 1))
    ]
    meaning += [tag for tag in main.tags if tag.code in RAW_TAGS]
    if raw is not main:
        meaning += [tag for tag in raw.tags if tag.code not in STALE]
    meaning += [tag for tag in raw.tags if tag.code == Base.PhotometricInterpretation]
    applied = [] if is_lossy else [Base.LinearizationTable]

    others = [p for p in pictures if p is not raw and not p.number(Base.NewSubfileType) & PREVIEW]
    attached = [p for p in others if p.number(Base.NewSubfileType) not in (0, ENHANCED)]
    lost = ["its further raw or enhanced pictures"] * (len(others) > len(attached))
    lost += ["its extra camera profiles"] * bool(main.get(EXTRA_PROFILES))
    return Negative(
        edited(main, without={*STALE, *RAW_TAGS, EXTRA_PROFILES}),
        edited(edited(Directory(), *meaning), without=applied),
        _values(content, raw, is_lossy or is_float),
        _copied(content, raw) if is_lossy else None,
        tuple(_copied(content, picture) for picture in attached),
        content.startswith(b"MM"),
        (f"left out {' and '.join(lost)}",) if lost else (),
    )


def needs_stored_units(raw: Directory) -> bool:
    """Whether an editor will do something to the values that depends on their units."""
    return any(
        code in VALUE_OPCODES or (code == FIX_BAD_PIXELS_CONSTANT and any(body[:4]))
        for code, body in opcodes(raw)
    )


def _check_supported(raw: Directory) -> None:
    kinds = {
        "compressed with JPEG XL": raw.number(Base.Compression) == COMPRESSION.JPEGXL_DNG,
        "from a Super CCD, or another staggered sensor": (
            raw.number(Base.CFALayout, 1) != 1 or raw.number(Base.SamplesPerPixel) == 2
        ),
        "with interleaved rows": raw.number(Base.RowInterleaveFactor, 1) != 1,
        "whose opcodes come before its linearisation table": (
            needs_stored_units(raw) and raw.get(Base.LinearizationTable)
        ),
    }
    if kind := next((kind for kind, is_so in kinds.items() if is_so), None):
        raise DenoiseError(f"a DNG {kind} is not supported. Develop it to a 16-bit TIFF first.")


def _values(content: bytes, raw: Directory, as_stored: bool) -> NDArray:
    """LibRaw would turn floats into 14 bits, and apply a lossy file's opcodes."""
    if as_stored:
        with TiffFile(BytesIO(content)) as tiff:
            tiff.filehandle.seek(raw.offset)
            values = np.atleast_3d(TiffPage(tiff, index=0).asarray(maxworkers=1))
    else:
        with libraw.unpacked(content) as decoded:
            values = libraw.sensor_values(decoded)
    if values.shape[:2] != (raw.number(Base.ImageLength), raw.number(Base.ImageWidth)):
        raise ValueError("the raw picture is not of the size that it declares")
    return values


def _copied(content: bytes, picture: Directory) -> Picture:
    segments = [content[place] for place in containers.segments(picture)]
    # If it is the file's first picture, it has the tags about the shot too.
    own = [tag for tag in picture.tags if tag.code in ENCODING or not picture.get(Base.DNGVersion)]
    return Picture(Directory(own), segments)
