"""Read a camera's own RAW format, and put what LibRaw knows of it into a DNG's tags."""

import numpy as np
import rawpy
from numpy.typing import NDArray
from PIL.ExifTags import Base
from tifffile import DATATYPE, PHOTOMETRIC

from denoise.io.formats.raw import containers, libraw
from denoise.io.formats.raw.clipping import saturation
from denoise.io.formats.raw.negative import CFA_PATTERN, COLOURS, Negative, edited, tag_of
from denoise.io.formats.tiff.directories import EXIF, GPS, Directory, Tag
from denoise.io.formats.tiff.portable import EXIF_TAGS
from denoise.io.limits import Admit

BYTE, SHORT, LONG = DATATYPE.BYTE, DATATYPE.SHORT, DATATYPE.LONG
RATIONAL, SRATIONAL = DATATYPE.RATIONAL, DATATYPE.SRATIONAL
KEPT = {*EXIF_TAGS, Base.XMLPacket, Base.IPTCNAA, Base.DNGPrivateData}
ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's, by LibRaw's `flip`
D65 = 21  # as EXIF numbers light sources
XYZ_TO_SRGB = np.array(
    [[3.2405, -1.5371, -0.4985], [-0.9693, 1.8760, 0.0416], [0.0556, -0.2040, 1.0572]]
)
PERIODS = (1, 2, 6)  # of the mosaics that editors know: none, Bayer or four colours, and X-Trans
PHASE_ONE = (b"IIII", b"MMMM")  # among a file's first 32 bytes


def read(content: bytes, pages: list[Directory], admit: Admit) -> Negative:
    containers.check_whole(content, pages)
    with libraw.unpacked(content, admit) as raw:
        main = _shot(raw, containers.camera_tags(content, pages, libraw.thumbnail(content)))
        colour, notes = _colour(raw)
        if _is_plain(raw, content):
            values, meaning = _sensor(raw)
            balance = _white_balance(raw)
        else:
            balance = _white_balance(raw)
            values, meaning = _demosaiced(raw)
            notes += ("a DNG cannot hold this sensor's mosaic, so it was demosaiced first",)
    return Negative(edited(main, *colour, *balance), Directory(meaning), values, notes=notes)


def _shot(raw: rawpy.RawPy, found: Directory) -> Directory:
    """The camera, the orientation and the EXIF."""
    make, model = (
        tag.data.split(b"\0")[0].strip() if tag else b""
        for tag in map(found.get, (Base.Make, Base.Model))
    )
    brand = make.partition(b" ")[0]
    name = model if model.lower().startswith(brand.lower()) else brand + b" " + model
    # The EXIF that LibRaw gives a preview names dcraw, whose own files readers take for developed.
    tags = [tag for tag in found.tags if tag.code in KEPT and not tag.data.startswith(b"dcraw")]
    tags += [
        Tag.of(Base.DNGVersion, BYTE, [1, 4, 0, 0]),
        Tag.of(Base.DNGBackwardVersion, BYTE, [1, 1, 0, 0]),
        Tag.text(Base.UniqueCameraModel, name or b"Unknown camera"),
        Tag.of(Base.Orientation, SHORT, [ORIENTATIONS[raw.sizes.flip % 8]]),
    ]
    own, *_ = found.children.get(EXIF) or [Directory()]
    exif = edited(Directory(_exposure_and_lens(raw), own.children), *own.tags)
    return Directory(tags, {EXIF: [exif], GPS: found.children.get(GPS, [])})


def _exposure_and_lens(raw: rawpy.RawPy) -> list[Tag]:
    """What LibRaw found, often in the maker's note, for where the EXIF does not say it."""
    shot, lens = raw.other, raw.lens
    numbers = {
        (Base.ExposureTime, RATIONAL): [shot.shutter_speed],
        (Base.FNumber, RATIONAL): [shot.aperture],
        (Base.FocalLength, RATIONAL): [shot.focal_length],
        (Base.ISOSpeedRatings, SHORT): [min(shot.iso_speed, 2**16 - 1)],
        (Base.LensSpecification, RATIONAL): [lens.min_focal, lens.max_focal, 0, 0],
    }
    taken = f"{shot.timestamp:%Y:%m:%d %H:%M:%S}" if shot.timestamp.year > 1970 else ""
    texts = {Base.LensMake: lens.make, Base.LensModel: lens.model, Base.DateTimeOriginal: taken}
    return [
        Tag(Base.ExifVersion, DATATYPE.UNDEFINED, b"0230"),
        *(tag_of(*key, values) for key, values in numbers.items() if 0 < values[0] < 2**30),
        *(Tag.text(code, text.encode()) for code, text in texts.items() if text),
    ]


def _colour(raw: rawpy.RawPy) -> tuple[list[Tag], tuple[str, ...]]:
    """The matrix from XYZ to the camera's colours, and a note if it is not known."""
    if (n_colours := raw.num_colors) == 1:
        return [], ()
    matrix: NDArray = raw.rgb_xyz_matrix[:n_colours].astype(float)
    notes: tuple[str, ...] = ()
    if not matrix.any():  # LibRaw's table lacks the camera, but the file may have its own.
        to_srgb: NDArray = raw.color_matrix[:, :n_colours]
        if not to_srgb.any():
            to_srgb = np.eye(3, n_colours)
            notes = ("LibRaw has no colour matrix for this camera, so colours will be dull",)
        daylight = np.array(raw.daylight_whitebalance[:n_colours])
        matrix = np.linalg.pinv(to_srgb) @ XYZ_TO_SRGB / np.where(daylight, daylight, 1)[:, None]
    illuminant = Tag.of(Base.CalibrationIlluminant1, SHORT, [D65])
    return [tag_of(Base.ColorMatrix1, SRATIONAL, matrix), illuminant], notes


def _white_balance(raw: rawpy.RawPy) -> list[Tag]:
    """As shot. LibRaw settles it only in developing: some cameras store a white patch instead."""
    if raw.num_colors == 1 or raw.camera_whitebalance[0] <= 0:
        return []
    n_colours = raw.num_colors
    raw.dcraw_process(half_size=True, use_camera_wb=True)
    gains = np.array(raw.auto_whitebalance)[:n_colours]
    return [tag_of(Base.AsShotNeutral, RATIONAL, gains.min() / gains)] if gains.all() else []


def _is_plain(raw: rawpy.RawPy, content: bytes) -> bool:
    """Whether the decoded values are a picture as they stand.

    A Super CCD's lie on the diagonal, and Phase One's still need their calibration.
    """
    sizes, pattern = raw.sizes, raw.raw_pattern
    is_diagonal = sizes.height > sizes.raw_height or sizes.width > sizes.raw_width
    is_known = pattern is None or len(pattern) in PERIODS
    return is_known and not is_diagonal and not any(mark in content[:32] for mark in PHASE_ONE)


def _sensor(raw: rawpy.RawPy) -> tuple[NDArray, list[Tag]]:
    """The values, and the tags for their layout and levels."""
    sizes, values = raw.sizes, libraw.sensor_values(raw)
    top, left = sizes.top_margin, sizes.left_margin
    period = 1 if raw.raw_pattern is None else len(raw.raw_pattern)
    blacks = np.array(raw.black_level_per_channel)
    if period == 1:
        blacks = blacks[: values.shape[2]]
        tags = [Tag.of(Base.PhotometricInterpretation, SHORT, [PHOTOMETRIC.LINEAR_RAW])]
    else:
        places = np.ndindex(period, period)
        planes = np.array([raw.raw_color(top + row, left + column) for row, column in places])
        blacks = blacks[planes] if np.ptp(blacks[planes]) else blacks[planes[:1]]
        tags = _filters(planes, raw.color_desc.decode())
        tags.append(Tag.of(Base.BlackLevelRepeatDim, SHORT, [period if len(blacks) > 1 else 1] * 2))

    # Editors hold a DNG to its white level, and show highlights that clip under it as pink.
    white = saturation(raw.raw_image_visible, raw.white_level)
    tags.append(tag_of(Base.BlackLevel, LONG, blacks))
    tags.append(tag_of(Base.WhiteLevel, LONG, [white] * values.shape[2]))
    # Readers disagree on where the pattern starts, unless the margins are whole periods.
    values = values[top % period :, left % period :]
    top, left = top - top % period, left - left % period
    tags.append(tag_of(Base.ActiveArea, LONG, [top, left, top + sizes.height, left + sizes.width]))
    return values, tags + _crop(sizes)


def _filters(planes: NDArray, letters: str) -> list[Tag]:
    """Describe the mosaic. LibRaw counts a Bayer's second green as a fourth plane."""
    codes = [COLOURS.index(letter if letter in COLOURS else "C") for letter in letters]  # emerald
    pattern = [codes[plane] for plane in planes]
    return [
        Tag.of(Base.PhotometricInterpretation, SHORT, [PHOTOMETRIC.CFA]),
        Tag.of(Base.CFARepeatPatternDim, SHORT, [round(len(planes) ** 0.5)] * 2),
        Tag.of(CFA_PATTERN, BYTE, pattern),
        Tag.of(Base.CFAPlaneColor, BYTE, [c for c in dict.fromkeys(codes) if c in pattern]),
    ]


def _crop(sizes: rawpy.ImageSizes) -> list[Tag]:
    """The part that the camera shows, within the active area, and the shape of its pixels."""
    whole = np.array([sizes.width, sizes.height])
    start = np.array([sizes.crop_left_margin, sizes.crop_top_margin])
    start = np.clip(start - (sizes.left_margin, sizes.top_margin), 0, whole)
    size = np.minimum((sizes.crop_width, sizes.crop_height), whole - start)
    if not size.all():
        start, size = np.zeros(2), whole
    scale = (max(sizes.pixel_aspect, 1), max(1 / sizes.pixel_aspect, 1))
    return [
        tag_of(Base.DefaultCropOrigin, LONG, start),
        tag_of(Base.DefaultCropSize, LONG, size),
        tag_of(Base.DefaultScale, RATIONAL, scale),
    ]


def _demosaiced(raw: rawpy.RawPy) -> tuple[NDArray, list[Tag]]:
    """Like `_sensor`, as a linear DNG: the camera's own colours, from black at 0 to white."""
    values = raw.postprocess(
        output_color=rawpy.ColorSpace.raw,
        output_bps=16,
        gamma=(1, 1),
        user_wb=[1, 1, 1, 1],
        user_flip=0,
        no_auto_bright=True,
    )
    return values.copy(), [
        Tag.of(Base.PhotometricInterpretation, SHORT, [PHOTOMETRIC.LINEAR_RAW]),
        Tag.of(Base.WhiteLevel, LONG, [2**16 - 1] * values.shape[2]),
    ]
