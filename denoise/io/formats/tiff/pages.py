"""A TIFF is a sequence of pages. This finds them all, and says which of them form stacks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import BinaryIO

from tifffile import FILETYPE, PHOTOMETRIC, TiffFile, TiffPage, TiffPageSeries

from denoise.io.formats.tiff import tags
from denoise.io.formats.tiff.directories import SUBIFDS, Directory, Reader, Tag

# Files that say how their pages form arrays, by tifffile's names. Only these are asked for their
# series: of any other, tifffile looks at three pages, or sorts the pages by shape.
OPEN_DIALECTS = ("shaped", "ome", "imagej")
VENDORS = (
    *("lsm", "fluoview", "stk", "sis", "svs", "scn", "qpi", "ndpi", "bif", "avs", "eer"),
    *("philips", "scanimage", "nih", "mdgel"),
)

Place = tuple[int, ...]  # the number of a page, and then that of each SubIFD on the way


@dataclass(frozen=True, eq=False)
class Page:
    place: Place
    directory: Directory

    @property
    def size(self) -> tuple[int, int]:
        return self.directory.number(tags.LENGTH), self.directory.number(tags.WIDTH)

    @property
    def is_mask(self) -> bool:
        flagged = int(self.directory.number(tags.SUBFILE_TYPE)) & FILETYPE.MASK
        return bool(flagged) or self.directory.number(tags.PHOTOMETRIC) == PHOTOMETRIC.MASK

    @property
    def is_copy(self) -> bool:
        """Whether it is a thumbnail, or a level of a pyramid."""
        reduced = int(self.directory.number(tags.SUBFILE_TYPE)) & FILETYPE.REDUCEDIMAGE
        return bool(reduced) or len(self.place) > 1

    def key(self, *codes: int) -> tuple:
        """The values of these tags, to compare pages by."""
        found = {tag.code: tag for tag in self.directory.tags if tag.code in codes}
        return tuple(map(_value, map(found.get, codes)))

    def open(self, tiff: TiffFile) -> TiffPage:
        """tifffile's view of it, made from its own tags and never from those of a neighbour."""
        tiff.filehandle.seek(self.directory.offset)
        return TiffPage(tiff, self.place)


@dataclass(frozen=True)
class Stack:
    """Like pages, and the `series` that describes them, if one does.

    A series may have more planes than pages: in large ImageJ files only the first has tags.
    """

    pages: list[Page]
    series: TiffPageSeries | None = None


@lru_cache(maxsize=64)  # pages repeat their values
def _value(tag: Tag | None) -> tuple:
    """The same whichever type of integer the tag has. A palette is too long to unpack."""
    if tag is None:
        return ()
    if tag.code == tags.PALETTE:
        return (tag.data,)
    return () if tag.code in tags.ONE_BY_DEFAULT and set(tag.numbers) == {1} else tag.numbers


def find(file: BinaryIO) -> list[Page]:
    """Every page in order, each followed by its SubIFDs."""

    def family(place: Place, directory: Directory) -> Iterator[Page]:
        yield Page(place, directory)
        for number, child in enumerate(directory.children.get(SUBIFDS, ())):
            yield from family((*place, number), child)

    chain = Reader(file, skipped=tags.SEGMENTS).pages()
    return [page for number, top in enumerate(chain) for page in family((number,), top)]


def dialect(tiff: TiffFile) -> str:
    """The kind of description that the file claims to have; empty if none."""
    order = ("shaped", "lsm", "ome", "imagej", *VENDORS)  # tifffile's
    return next((name for name in order if getattr(tiff, f"is_{name}", False)), "")


def described(tiff: TiffFile, pages: Sequence[Page]) -> list[Stack]:
    """The series that the file describes; none if the description is not true of its pages."""
    if not dialect(tiff):
        return []
    by_offset = {page.directory.offset: page for page in pages}
    n_pages = pages[-1].place[0] + 1
    try:
        levels = [level for series in tiff.series for level in series.levels]
        if tiff.series[0].kind not in (*OPEN_DIALECTS, *VENDORS):
            return []
        stacks = [Stack([by_offset[at] for at in _offsets(s, n_pages)], s) for s in levels]
    except (LookupError, RuntimeError, TypeError, ValueError):  # tifffile meeting a false one
        return []

    codes: tuple[int, ...] = tags.PIXELS
    if tiff.series[0].kind == "shaped":  # In the others a palette is only a look-up table.
        codes += (tags.PALETTE,)
    elif tiff.series[0].kind in VENDORS:  # LSM, for one, stores an offset in place of the bits.
        codes = (tags.WIDTH, tags.LENGTH, tags.SAMPLES)
    alike = all(len({page.key(*codes) for page in stack.pages}) == 1 for stack in stacks)
    members = [page for stack in stacks for page in stack.pages]
    return stacks if alike and len(set(members)) == len(members) else []


def n_planes(series: TiffPageSeries) -> int:
    return math.prod(series.shape) // max(series.keyframe.size, 1)


def _offsets(series: TiffPageSeries, n_pages: int) -> list[int]:
    first, count = series.keyframe, n_planes(series)
    if series.dataoffset is not None and (series.is_truncated or count > n_pages):
        return [first.offset]
    found = [series[index] for index in range(count)]
    if not found or first.size * count != math.prod(series.shape) or None in found:
        raise LookupError("a plane is missing")
    return [page.offset for page in found if page is not None]


def arrange(pages: Sequence[Page], series: list[Stack]) -> tuple[list[Stack], dict[Page, Page]]:
    """Put each page in one stack, the `series` first, unless it is the mask of another page.

    Also return those other pages, each with its mask.
    """
    masks = _masks(pages)
    attached = set(masks.values())
    stacks = [stack for stack in series if not attached.issuperset(stack.pages)]
    taken = {page for stack in stacks for page in stack.pages}
    rest = [page for page in pages if page not in taken and page not in attached]
    stacks += _runs(rest, pages[0].key(tags.NODATA)[0])
    return stacks, {owner: mask for owner, mask in masks.items() if mask not in taken}


def _runs(pages: Sequence[Page], nodata: tuple) -> list[Stack]:
    """Gather neighbours that are alike. Smaller copies stand aside, and gather among themselves.

    `nodata` stands in where a page names no value of its own.
    """
    codes = (*tags.PIXELS, *tags.CODING, tags.PALETTE, tags.ORIENTATION)
    stacks: list[Stack] = []
    latest: dict[tuple, tuple[tuple, Stack]] = {}
    for page in pages:
        key = (page.key(*codes), page.key(tags.NODATA)[0] or nodata, page.is_mask)
        role = (page.place[1:], page.size) if page.is_copy else ()
        if role not in latest or latest[role][0] != key:
            stacks.append(Stack([]))
            latest[role] = key, stacks[-1]
        latest[role][1].pages.append(page)
    return stacks


def _masks(pages: Sequence[Page]) -> dict[Page, Page]:
    """The pages that have a mask of one bit, each with that mask."""
    owners: dict[tuple[int, int], list[Page]] = {}
    found: dict[tuple[int, int], list[tuple[Page, Page]]] = {}
    for page in pages:
        plain = page.directory.number(tags.BITS, 1) == page.directory.number(tags.SAMPLES, 1) == 1
        if not page.is_mask:
            owners.setdefault(page.size, []).append(page)
        elif plain and page.size in owners:
            found.setdefault(page.size, []).append((owners[page.size][-1], page))

    pairs: dict[Page, Page] = {}
    for size, nearest in found.items():
        if len(nearest) == len(owners[size]):  # one each, wherever they stand
            pairs.update(zip(owners[size], (mask for _, mask in nearest), strict=True))
        else:
            pairs.update(reversed(nearest))
    return pairs
