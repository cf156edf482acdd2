"""The tags of each written page, brought up to date, and the order of the pages."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from tifffile import DATATYPE, FILETYPE, PHOTOMETRIC

from denoise.io.formats.tiff import ome, portable, storage, tags
from denoise.io.formats.tiff.directories import SUBIFDS, Directory, Tag
from denoise.io.formats.tiff.pages import Place
from denoise.io.formats.tiff.storage import Label, Storage
from denoise.io.image import Image

LAST: Place = (2**63,)  # for a new page among old ones


def of_file(images: Sequence[Image], storages: Sequence[Storage]) -> list[Label]:
    """A label for each page of each image, in that order."""
    from_scenes = images[0].metadata.scene is not None and not storage.kept(images[0])
    labels = []
    for image, stored in zip(images, storages, strict=True):
        labels += _of_image(image, replace(stored, shaped=None) if from_scenes else stored)
    first, metadata = labels[0].directory, images[0].metadata
    if metadata.provenance:
        portable.put_record(first, metadata.provenance)
    if from_scenes:
        first.tags = [tag for tag in first.tags if tag.code != tags.DESCRIPTION]
        first.tags.append(Tag.text(tags.DESCRIPTION, ome.describe(images)))
        return labels
    if metadata.exif != metadata.native.get("exif", metadata.exif):  # the caller changed it
        first.children = portable.from_exif(metadata.exif).children

    if any(label.place is None for label in labels):
        labels = [label._replace(place=None) for label in labels]
    dtypes = {
        stored.stored_dtype: image.pixels.dtype
        for image, stored in zip(images, storages, strict=True)
        if stored.stored_dtype is not None
    }
    places = {label.place for label in labels}
    whole = all((number,) in places for number in range(metadata.native.get("ome pages", 0)))
    for label in labels:
        _renew_ome(label.directory, dtypes, whole)
    return labels


def of_mask(stored: Storage, index: int, size: tuple[int, ...]) -> Label:
    """The label of the mask of one page."""
    known = stored.masks.get(index, Label(Directory(), LAST))
    page = Directory(list(known.directory.tags), known.directory.children)
    _put(page, Tag.of(tags.PHOTOMETRIC, DATATYPE.SHORT, [PHOTOMETRIC.MASK]))
    if not page.get(tags.SUBFILE_TYPE):
        _put(page, Tag.of(tags.SUBFILE_TYPE, DATATYPE.LONG, [FILETYPE.MASK]))
    if stored.shaped is not None and not page.get(tags.DESCRIPTION):
        page.tags.append(_shaped(size, {}))  # tifffile drops all axes if one page lacks this
    return Label(page, known.place)


def attach(labels: Sequence[Label], bare: Sequence[Directory]) -> list[Directory]:
    """Join each bare page to its label, and return the file's pages in their old order."""
    pages = []
    for label, coded in zip(labels, bare, strict=True):
        own = {tag.code for tag in label.directory.tags}
        if own & tags.RESOLUTION or label.place is not None:  # tifffile's stand-in is for new files
            own |= tags.RESOLUTION
        layout = [tag for tag in coded.tags if tag.code not in own]
        page = Directory([*layout, *label.directory.tags], dict(label.directory.children))
        pages.append((label.place, page))
    if any(place is None for place, _ in pages):
        return [page for _, page in pages]

    chain: list[Directory] = []
    parents: dict[Place, Directory] = {}
    for place, page in sorted(pages, key=lambda pair: pair[0] or ()):
        assert place is not None
        parents.setdefault(place, page)
        if parent := parents.get(place[:-1]):
            parent.children.setdefault(SUBIFDS, []).append(page)
        else:
            chain.append(page)
    return chain


def _of_image(image: Image, stored: Storage) -> list[Label]:
    retyped = image.pixels.dtype != stored.dtype
    shown = stored.options["photometric"]
    stale = set(tags.RANGES) if retyped else set()
    if retyped and (stored.inverted or shown == PHOTOMETRIC.PALETTE):
        shown = PHOTOMETRIC.MINISBLACK
        stale.add(tags.PALETTE)

    # A page that had no tags of its own follows the first, and is shown like it.
    first = stored.labels[0]
    common = (tags.ORIENTATION, tags.PALETTE, tags.ICC_PROFILE, *tags.RESOLUTION)
    follower = Label(Directory([t for t in first.directory.tags if t.code in common]), first.place)
    labels = []
    for known in (*stored.labels, *[follower] * (stored.n_pages - len(stored.labels))):
        kept = [tag for tag in known.directory.tags if tag.code not in stale]
        page = Directory(kept, known.directory.children)
        _put(page, Tag.of(tags.PHOTOMETRIC, DATATYPE.SHORT, [shown]))
        _put_nodata(page, image, inverted=stored.inverted and not retyped)
        labels.append(Label(page, known.place))

    # Most readers take only one description, so a lone page's own comes before its axes.
    worded = first.place is None and labels[0].directory.get(tags.DESCRIPTION)
    if stored.shaped is not None and not (worded and stored.n_pages == 1 and not image.others):
        labels[0].directory.tags.append(_shaped(stored.stored_shape, stored.shaped))
    return labels


def _put_nodata(page: Directory, image: Image, inverted: bool) -> None:
    value, old = image.nodata, page.get(tags.NODATA)
    if value is None:
        return
    if inverted and image.limits:
        value = image.limits[1] - value
    try:
        same = old is not None and tags.number_in(old) == value
    except ValueError:
        same = False
    if not same:
        whole = image.limits is not None and float(value).is_integer()
        _put(page, Tag.text(tags.NODATA, repr(int(value) if whole else float(value)).encode()))


def _renew_ome(page: Directory, dtypes: dict[np.dtype, np.dtype], whole: bool) -> None:
    """Make OME-XML describe the copy, or drop it if pages that it names have gone."""
    for tag in list(page.tags):
        if tag.code == tags.DESCRIPTION and ome.is_ome(xml := tags.text(tag)):
            at = page.tags.index(tag)
            page.tags[at : at + 1] = [Tag.text(tag.code, ome.for_copy(xml, dtypes))] * whole


def _shaped(shape: tuple[int, ...], fields: dict) -> Tag:
    return Tag.text(tags.DESCRIPTION, json.dumps({"shape": list(shape), **fields}).encode())


def _put(page: Directory, tag: Tag) -> None:
    page.tags = [*(other for other in page.tags if other.code != tag.code), tag]
