"""Write a DICOM file as a new instance, derived from the one that was read."""

import copy
import hashlib
import uuid
from typing import Any, BinaryIO

import numpy as np
from pydicom import Dataset, dcmwrite, uid

from denoise.errors import DenoiseError
from denoise.io import provenance
from denoise.io.formats.dicom.reading import PIXEL_KEYWORDS
from denoise.io.formats.dicom.rescale import in_stored_units
from denoise.io.image import Image

# What described the old pixels or their storage.
OUTDATED = (
    "SmallestImagePixelValue",
    "LargestImagePixelValue",
    "SmallestPixelValueInSeries",
    "LargestPixelValueInSeries",
    "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths",
    "EncapsulatedPixelDataValueTotalLength",
    "DigitalSignaturesSequence",
    "MACParametersSequence",
)
LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit)
DESCRIPTION_LENGTH, SERIES_LENGTH = 1024, 64  # of the text types ST and LO


def retyped(image: Image, dtype: np.dtype) -> Image:
    if dtype != image.pixels.dtype:
        raise _cannot_become(dtype)
    return image


def check(image: Image, dtype: np.dtype) -> None:
    if "dataset" not in image.metadata.native:
        raise DenoiseError("only a DICOM input can be written as DICOM. Write .tif instead.")


def write(file: BinaryIO, image: Image) -> None:
    check(image, image.pixels.dtype)
    image = in_stored_units(image)
    dataset = _copy(image.metadata.native["dataset"])
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in LOSSY:
        dataset.LossyImageCompression = "01"
    if syntax.is_compressed:
        syntax = dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    for keyword in OUTDATED:
        dataset.pop(keyword, None)
    if syntax != image.metadata.native["dataset"].file_meta.TransferSyntaxUID:
        dataset.pop("IconImageSequence", None)  # which may be compressed too
    content = _store_pixels(dataset, image, "<" if syntax.is_little_endian else ">")
    _mark_derived(dataset, hashlib.sha256(content).hexdigest(), image.metadata.provenance)
    dataset.preamble = bytes(128)  # some hold a TIFF header, which points at the old pixels
    dcmwrite(file, dataset, enforce_file_format="SOPClassUID" in dataset)


def _cannot_become(dtype: np.dtype) -> DenoiseError:
    return DenoiseError(f"a DICOM image cannot change its type to {dtype}. Write .tif instead.")


def _copy(dataset: Any) -> Any:
    """A copy to change. Elements stay as stored, valid or not, unless they belie the syntax."""
    is_implicit = dataset.file_meta.TransferSyntaxUID.is_implicit_VR
    copied: Any = Dataset()
    for element in dataset.elements():
        is_usable = element.VR or is_implicit
        copied[element.tag] = copy.deepcopy(element if is_usable else dataset[element.tag])
    copied.file_meta = copy.deepcopy(dataset.file_meta)
    copied.set_original_encoding(*dataset.original_encoding, dataset.original_character_set)
    return copied


def _store_pixels(dataset: Any, image: Image, byteorder: str) -> bytes:
    dtype = image.pixels.dtype
    keyword = next(keyword for keyword in PIXEL_KEYWORDS if keyword in dataset)
    if dataset.get("PhotometricInterpretation") == "PALETTE COLOR":
        for element in [element for element in dataset if "Palette" in element.keyword]:
            del dataset[element.tag]
        dataset.BitsAllocated = dataset.BitsStored = 8 * dtype.itemsize
        dataset.HighBit = dataset.BitsStored - 1
    if dataset.BitsAllocated != 8 * dtype.itemsize or (dtype.kind == "f") == (
        keyword == "PixelData"
    ):
        raise _cannot_become(dtype)
    dataset.Rows, dataset.Columns, dataset.SamplesPerPixel = image.page_shape
    if image.bands == "RGB":
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0

    pages = image.pages()
    if image.maximum and dtype.kind == "i":
        pages = (page.clip(-image.maximum - 1, None) for page in pages)
    content = b"".join(page.astype(dtype.newbyteorder(byteorder)).tobytes() for page in pages)
    vr = {"f4": "OF", "f8": "OD", "u1": "OB", "i1": "OB"}.get(dtype.str[1:], "OW")
    del dataset[keyword]
    dataset.add_new(keyword, vr, content + bytes(len(content) % 2))
    return content


def _mark_derived(dataset: Any, digest: str, record: provenance.Record | None) -> None:
    """New UIDs follow from the old ones and the settings.

    So a series stays one series, whichever process writes its files, and other settings give
    another.
    """
    recipe = [(record or {}).get(key) for key in ("version", "settings")]
    source = Dataset()
    source.ReferencedSOPClassUID = dataset.get("SOPClassUID")
    source.ReferencedSOPInstanceUID = instance = dataset.get("SOPInstanceUID")
    dataset.SourceImageSequence = [source]
    dataset.SOPInstanceUID = _derived_uid(instance, digest, recipe)
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    dataset.SeriesInstanceUID = _derived_uid(dataset.get("SeriesInstanceUID") or instance, recipe)

    dataset.ImageType = _derived_type(dataset.get("ImageType"))
    for keyword in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for group in dataset.get(keyword) or ():
            for element in group.iterall():
                if element.keyword == "FrameType":
                    element.value = _derived_type(element.value)
    earlier = str(dataset.get("DerivationDescription") or "").encode()
    own = provenance.split(earlier)[0].decode()[: DESCRIPTION_LENGTH // 2]
    line = provenance.line(record, DESCRIPTION_LENGTH - len(own) - 1) if record else provenance.MARK
    dataset.DerivationDescription = f"{own}\n{line.decode()}".lstrip()
    dataset.SeriesDescription = _appended(
        dataset.get("SeriesDescription"), "denoised", SERIES_LENGTH
    )


def _derived_uid(*sources: object) -> uid.UID:
    """Under the root 2.25, which is for any UUID."""
    name = " ".join(map(str, (provenance.MARK.decode(), *sources)))
    return uid.UID(f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, name).int}")


def _derived_type(values: Any) -> list[str]:
    rest = [] if isinstance(values, str) else list(values or ())[1:]
    return ["DERIVED", *(rest or ["SECONDARY"])]


def _appended(text: object, addition: str, length: int) -> str:
    return f"{str(text)[: length - len(addition) - 2]}; {addition}" if text else addition
