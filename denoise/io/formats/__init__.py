"""The file formats: how each is recognised, what it can hold, and which module codes it.

Each module has `read(file, admit) -> Image` and `write(file, image)`. It is imported on first
use, so that a PGM does not wait for the TIFF library. A format that `comes_back_as` another has no
`write`.
"""

import os
import re
import threading
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path, PurePath
from types import ModuleType

from denoise.errors import DenoiseError

HEAD_BYTES = 348  # NIfTI's signature ends here
# As in .png, .ome.tif and .nii.gz. Digits alone are no suffix: scanners name files 1.2.840.7.
SUFFIX = re.compile(r"(?i)(?<=.)(\.ome)?\.(?!\d+$)[^.]+(\.gz|\.fz)?$")
_IMPORTING = threading.Lock()  # Pillow's modules import each other, and can deadlock


@dataclass(frozen=True)
class Format:
    """One format.

    Attributes
    ----------
    signature
        A regular expression for the first bytes of a file.
    dtypes, bands
        What it can hold. Left empty, anything.
    keeps
        The fields of `Metadata` that it can hold. One that has XMP but no other place for text
        holds the provenance in that.
    floats
        Whether it is a field's usual place for measurements of any type, such as a residual.
    markers
        For a format that is a folder, the files of which any one marks it. Its module has
        `read(path, admit)` and `write(path, image, overwrite)`.
    container
        Whether a file holds many arrays. In place of `read`, its module has `holds_image(file)`
        and the context manager `opened(file, admit, selection)`.
    sidecar
        Whether its header is a second file. Its module has `write(create, path, image)`.
    own_only
        Whether only an image that was read in this format can be written in it.
    series
        Whether a stack may come as a file a plane. Its module has `find_series(paths, admit)`,
        `open_series(series, admit)` and `slices_of(image)`.
    chunked
        Whether pixels are read and written as lazy chunks, so that a plane may exceed memory.
    comes_back_as
        The suffix under which its images are written, where files with its others are only read.
    develops
        Whether its images are denoised as they are, and only then made into a picture that other
        formats can hold. Its module has `developed(image, target)`.
    extra
        The extra that installs its library.
    gzip
        Whether its files also come gzipped whole, with .gz after their suffix.
    """

    name: str
    module: str
    suffixes: tuple[str, ...]
    signature: bytes
    dtypes: tuple[str, ...] = ()
    bands: tuple[str, ...] = ()
    stacks: bool = False
    max_side: int = 2**31 - 1
    keeps: tuple[str, ...] = ()
    floats: bool = False
    markers: tuple[str, ...] = ()
    container: bool = False
    sidecar: bool = False
    own_only: bool = False
    series: bool = False
    chunked: bool = False
    comes_back_as: str = ""
    develops: bool = False
    extra: str = ""
    gzip: bool = False

    @property
    def output(self) -> "Format":
        """The format in which such an input is written, unless another is asked for."""
        return by_suffix(PurePath(f"image{self.comes_back_as}")) if self.comes_back_as else self

    @property
    def holds_provenance(self) -> bool:
        return bool({"provenance", "xmp"} & set(self.keeps))

    @property
    def codec(self) -> ModuleType:
        with _IMPORTING:
            try:
                return import_module(f"{__name__}.{self.module}")
            except ModuleNotFoundError as error:
                if not self.extra:
                    raise
                raise DenoiseError(
                    f'{self.name} needs the extra "{self.extra}": pip install ".[{self.extra}]"'
                ) from error


_BYTES, _WORDS = ("uint8",), ("uint8", "uint16")
_OPAQUE, _USUAL = ("L", "RGB"), ("L", "LA", "RGB", "RGBA")
_NO_SIGNATURE = rb"(?!)"
_EMBEDDED = ("icc", "exif", "xmp")
_TEXT = ("provenance",)
_ALL = ("icc", "exif", "xmp", "dpi", *_TEXT)

# fmt: off
FORMATS = {entry.name: entry for entry in (
    # First, since its first 128 bytes are free to look like a TIFF's.
    Format("DICOM", "dicom", (".dcm", ".dicom", ".ima"), rb".{128}DICM", bands=_OPAQUE, stacks=True,
           keeps=_TEXT, series=True, extra="formats"),
    # Before TIFF, which a CR2 is too. Most others are TIFFs with no signature of their own.
    Format("RAW", "raw", (".dng", ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".erf", ".fff",
                          ".iiq", ".kdc", ".mef", ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef",
                          ".raf", ".rw2", ".rwl", ".sr2", ".srf", ".srw", ".x3f"),
           rb"II\*\0.{4}CR|.{4}ftypcrx |II.{4}HEAPCCDR|FUJIFILM|IIR[OS]|MMOR|IIU\0|\0MRM|FOVb",
           comes_back_as=".dng", develops=True, keeps=("xmp",), extra="raw"),
    Format("PNG", "png", (".png", ".apng"), rb"\x89PNG", _WORDS, _USUAL, keeps=_ALL),
    Format("JPEG", "jpeg", (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"), rb"\xff\xd8\xff",
           _BYTES, (*_OPAQUE, "CMYK"), max_side=65500, keeps=_ALL),
    Format("TIFF", "tiff", (".tif", ".tiff", ".btf", ".tf8"), rb"II[*+]\0|MM\0[*+]",
           stacks=True, floats=True, keeps=(*_ALL, "scene", "nodata", "mask")),
    Format("PNM", "netpbm", (".pgm", ".ppm", ".pnm", ".pbm"), rb"P[1-6][\s#]", _WORDS, _OPAQUE,
           keeps=("maximum", *_TEXT)),
    Format("PFM", "netpbm", (".pfm",), rb"P[fF]\s", ("float32",), _OPAQUE),
    Format("BMP", "bmp", (".bmp",), rb"BM.{13}\0\0\0", _BYTES, (*_OPAQUE, "RGBA"), keeps=("dpi",)),
    Format("WebP", "webp", (".webp",), rb"RIFF.{4}WEBP", _BYTES, _USUAL, max_side=16383,
           keeps=_EMBEDDED),
    Format("GIF", "gif", (".gif",), rb"GIF8[79]a", _BYTES, ("L",), max_side=65535, keeps=_TEXT),
    Format("NPY", "npy", (".npy",), rb"\x93NUMPY", stacks=True, floats=True),
    Format("Zarr", "zarr", (".zarr",), _NO_SIGNATURE, stacks=True, floats=True, chunked=True,
           markers=("zarr.json", ".zarray", ".zgroup"), keeps=_TEXT, extra="cluster"),
    Format("FITS", "fits", (".fits", ".fit", ".fts", ".fz"), rb"SIMPLE  =", stacks=True,
           floats=True, keeps=("nodata", *_TEXT), extra="formats", gzip=True),
    Format("NIfTI", "nifti", (".nii",), rb".{344}n\+1\0|.{4}n\+2\0", bands=("L", "RGB", "RGBA"),
           stacks=True, floats=True, keeps=_TEXT, extra="formats", gzip=True),
    Format("MRC", "mrc", (".mrc", ".mrcs", ".ccp4", ".map", ".rec", ".st", ".ali"),
           rb".{208}MAP[ \0]", ("int8", "uint8", "int16", "uint16", "float16", "float32"), ("L",),
           stacks=True, floats=True, keeps=_TEXT, extra="formats", gzip=True),
    *(Format(name, "hdf5", suffixes, rb"\x89HDF\r\n", stacks=True, floats=True, keeps=_TEXT,
             container=True, own_only=name != "HDF5", extra="formats")
      for name, suffixes in (("HDF5", (".h5", ".hdf5", ".hdf", ".he5")), ("NWB", (".nwb",)),
                             ("Imaris", (".ims",)))),
    Format("MATLAB", "matlab", (".mat",), rb"MATLAB [57]\.", stacks=True, floats=True, keeps=_TEXT,
           container=True),
    Format("ENVI", "envi", (".img", ".hdr", ".bsq", ".bil", ".bip", ".dat", ".raw"), _NO_SIGNATURE,
           ("uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"),
           stacks=True, floats=True, keeps=("nodata", *_TEXT), sidecar=True),
    Format("CZI", "czi", (".czi",), rb"ZISRAWFILE", comes_back_as=".ome.tif", extra="formats"),
    Format("ND2", "nd2", (".nd2",), rb"\xda\xce\xbe\n", comes_back_as=".ome.tif", extra="formats"),
    Format("LIF", "lif", (".lif", ".lof"), rb"p\0\0\0.{4}\*.{4}[<L]\0", comes_back_as=".ome.tif",
           extra="formats"),
    Format("AVIF", "avif", (".avif",), rb".{4}ftyp(.{4}){0,12}avi[fs]", _WORDS, _USUAL,
           max_side=16384, keeps=(*_EMBEDDED, "maximum")),
    Format("HEIC", "heic", (".heic", ".heif", ".hif"), rb".{4}ftyp(.{4}){0,12}he(i[cxms]|v[cx])",
           _WORDS, _USUAL, max_side=16384, keeps=(*_EMBEDDED, "maximum"), extra="heic"),
    Format("JPEG XL", "jxl", (".jxl",), rb"\xff\n|\0\0\0\x0cJXL ", (*_WORDS, "float16", "float32"),
           _USUAL, keeps=_EMBEDDED),
    Format("Other", "other", (".dds", ".j2k", ".jp2", ".jpx", ".pcx", ".psd", ".qoi", ".ras",
                              ".sgi", ".tga"), _NO_SIGNATURE, comes_back_as=".tif"),
)}
# Old variants that have no signature of their own: their suffixes, and how they start.
_UNSIGNED = (
    ("MRC", FORMATS["MRC"].suffixes, rb"..\0\0|\0\0"),
    ("DICOM", ("", *FORMATS["DICOM"].suffixes), rb"[\2\x08]\0[\0\1\5\x08]\0(UL|OB|CS|.\0\0\0)"),
    ("HDF5", FORMATS["HDF5"].suffixes, rb""),  # A block of the user's own may come first.
    ("ND2", (".nd2",), rb"\0\0\0\x0cjP"),
)
# fmt: on
# MP4 and QuickTime, AVI, Matroska and WebM, MPEG, and Windows Media.
_VIDEO = rb".{4}(ftyp|moov|mdat|wide)|RIFF.{4}AVI |\x1aE\xdf\xa3|\0\0\1[\xb3\xba]|0&\xb2u"
UNKNOWN = "not an image in a known format. Export it as PNG or TIFF."

_BY_SUFFIX = {suffix: entry for entry in FORMATS.values() for suffix in entry.suffixes}
_BY_SUFFIX |= {f"{suffix}.gz": entry for suffix, entry in _BY_SUFFIX.items() if entry.gzip}
# Files of other kinds have these too, so in a folder only the content can tell.
# An input without a suffix gives an output that ends in .denoised.
SHARED_SUFFIXES = {"", ".denoised", ".map", ".map.gz", ".rec", ".st", ".ali"}
SHARED_SUFFIXES |= {suffix for suffix, entry in _BY_SUFFIX.items() if entry.container}
IMAGE_SUFFIXES = {suffix for suffix, entry in _BY_SUFFIX.items() if not entry.sidecar}
IMAGE_SUFFIXES -= SHARED_SUFFIXES


def suffix_of(name: str) -> str:
    """The suffix that tells a file's type, in lower case: .tif, .nii.gz, .fz, or none."""
    suffix = match[0].lower().removeprefix(".ome.") if (match := SUFFIX.search(name)) else ""
    return ".fz" if suffix.endswith(".fz") else suffix and "." + suffix.lstrip(".")


def recognise(head: bytes) -> Format | None:
    """The format of a file that starts with `head`, if it is one of ours."""
    return next((f for f in FORMATS.values() if re.match(f.signature, head, re.DOTALL)), None)


def by_marker(folder: Path) -> Format | None:
    """The format of a folder that is one image, if it is one."""
    return next(
        (f for f in FORMATS.values() if any(os.path.isfile(folder / m) for m in f.markers)),  # noqa: PTH113 (never raises)
        None,
    )


def by_content(head: bytes, name: str) -> Format:
    """Like `recognise`, but say what else the file is."""
    if not head:
        raise DenoiseError("the file is empty. Copy or export it again.")
    found, suffix = recognise(head), suffix_of(name)
    # Most RAW files are TIFFs whose first image is a thumbnail, so here the name counts.
    if suffix in FORMATS["RAW"].suffixes and found in (None, FORMATS["TIFF"]):
        return FORMATS["RAW"]
    if found:  # NWB and Imaris are HDF5.
        named = _BY_SUFFIX.get(suffix, found)
        return named if named.signature == found.signature else found
    for format_name, suffixes, start in _UNSIGNED:
        if suffix.removesuffix(".gz") in suffixes and re.match(start, head, re.DOTALL):
            return FORMATS[format_name]
    if head[344:348] == b"ni1\0" or head[4:8] == b"ni2\0":
        raise DenoiseError(
            "NIfTI in two files is not supported. Join them: nib-convert a.hdr a.nii"
        )
    if re.match(_VIDEO, head, re.DOTALL):
        raise DenoiseError("video is not supported. Export its frames as a TIFF stack.")
    is_foreign = suffix not in _BY_SUFFIX or _BY_SUFFIX[suffix].name in ("Other", "ENVI")
    if is_foreign and suffix not in SHARED_SUFFIXES:
        return FORMATS["Other"]
    raise DenoiseError(UNKNOWN)


def by_suffix(path: PurePath) -> Format:
    """The format that an output's name asks for."""
    found = _BY_SUFFIX.get(suffix := suffix_of(path.name))
    if found is None or found.comes_back_as not in ("", suffix):
        written = (f for f in FORMATS.values() if f.comes_back_as in ("", f.suffixes[0]))
        known = ", ".join(f.suffixes[0] for f in written)
        raise DenoiseError(f"{path}: cannot write this type of file. End the name in {known}.")
    return found
