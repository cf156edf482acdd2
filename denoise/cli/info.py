"""`denoise info`: what an image or a dictionary file holds."""

import json
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from denoise.cli import options
from denoise.cli.console import announce_compiling, explain, say
from denoise.errors import DenoiseError

if TYPE_CHECKING:
    from denoise.dictionary import Dictionary
    from denoise.io import Image
    from denoise.noise.model import NoiseModel

Facts = Iterator[tuple[str, str]]

MAP_CELLS = 6  # Along the longer side.


def info(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH",
            readable=False,
            help="Images, folders of them, dictionary files, builtin or dct.",
        ),
    ],
    atlas: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw a dictionary's atoms in this picture.")
    ] = None,
    threads: options.Threads = None,
    dataset: options.Dataset = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Describe images and their noise, or dictionaries.

    \b
    Examples:
      denoise info photo.jpg stack.tif
      denoise info dictionary.npz --atlas atoms.png
    """
    if atlas and len(paths) > 1:
        raise typer.BadParameter("it shows one dictionary.", param_hint="'--atlas'")
    announce_compiling()
    status = 0
    for path in chain.from_iterable(map(_files, paths)):
        try:
            _describe(path, atlas, dataset, overwrite)
        except (DenoiseError, OSError, MemoryError) as error:
            say(explain(error))
            status = 1
    raise typer.Exit(status)


def _files(path: Path) -> list[Path]:
    from denoise.io.sources import find
    from denoise.pipeline.settings import NAMED_DICTIONARIES

    return [path] if str(path) in NAMED_DICTIONARIES else [source.path for source in find(path)]


def _describe(path: Path, atlas: Path | None, dataset: str | None, overwrite: bool) -> None:
    from denoise.dictionary import Dictionary
    from denoise.io import write
    from denoise.io.files import open_image
    from denoise.io.formats.containers import Selection
    from denoise.io.image import from_page
    from denoise.io.limits import MAX_PIXELS, check_pixels
    from denoise.pipeline.settings import NAMED_DICTIONARIES
    from denoise.report.pictures import enlarged_atlas

    if str(path) in NAMED_DICTIONARIES:
        dictionaries = [NAMED_DICTIONARIES[str(path)](channels) for channels in (1, 3)]
    elif path.suffix.lower() == ".npz" or _holds_atoms(path):
        dictionaries = [Dictionary.load(path)]
    elif atlas:
        raise typer.BadParameter(f"{path} is not a dictionary.", param_hint="'--atlas'")
    else:
        admit = partial(check_pixels, max_pixels=MAX_PIXELS)
        with open_image(path, admit, Selection(dataset)) as image:
            _print_facts(str(path), _about_image(image))
        return
    if atlas:
        write(atlas, from_page(enlarged_atlas(dictionaries)), overwrite=overwrite)
    for dictionary in dictionaries:
        _print_facts(dictionary.name, _about_dictionary(dictionary))


def _holds_atoms(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "atoms.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _about_image(image: "Image") -> Facts:
    from denoise.io.axes import stored_shape
    from denoise.pipeline.analysis.image import analyse
    from denoise.pipeline.settings import Settings

    sizes = zip(image.stored_axes or image.axes, stored_shape(image), strict=True)
    bands = {"L": "grey", "LA": "grey with alpha"}.get(image.bands, image.bands)
    limits = "" if image.limits is None else ", which holds {} to {}".format(*image.limits)
    yield "format", str(image.metadata.format)
    if image.metadata.dataset:
        yield "dataset", image.metadata.dataset
    yield "axes", " × ".join(f"{axis} {size}" for axis, size in sizes)
    yield "type", f"{bands}, {image.pixels.dtype.name}{limits}"
    if image.nodata is not None:
        yield "no data", f"{image.nodata:g}"
    if record := image.metadata.provenance:
        try:
            yield from list(_about_record(record))
        except (LookupError, TypeError, AttributeError, ValueError):  # of a later release, perhaps
            yield "history", json.dumps(record)
    image_plan = analyse(image, Settings())
    for group, plan in image_plan.plans.items():
        yield f"noise, {group.name}".removesuffix(", "), plan.noise.describe()
        yield from _about_map(plan.noise, group.frame)
    if image.others:
        yield "note", f"the file holds {len(image.others)} more images"
    yield from (("note", note) for note in (*image.notes, *image_plan.notes))


def _about_map(noise: "NoiseModel", frame: tuple[int, int]) -> Facts:
    """A small table of σ over the frame, top row first. `apply --also noise` writes all of it."""
    import numpy as np

    if noise.map is None:
        return
    counts = np.ceil(MAP_CELLS * np.divide(frame, max(frame))).astype(int)
    name = "  σ over the frame"
    for strip in np.array_split(noise.sigma * noise.map, min(counts[0], len(noise.map))):
        cells = np.array_split(strip, min(counts[1], strip.shape[1]), axis=1)
        yield name, " ".join(f"{cell.mean():7.3g}" for cell in cells)
        name = ""


def _about_record(record: dict[str, Any]) -> Facts:
    """How the file was made, and before that its input."""
    from denoise.running.outcome import describe_noise

    done = {"partial": "partly denoised", "unchanged": "left unchanged"}
    made = f"{done.get(record.get('status', ''), 'denoised')} by BLOTLESS {record['version']}"
    yield "history", f"the {record['holds']} of a file {made}" if "holds" in record else made
    for used in record.get("dictionaries", ()):
        yield "  dictionary", f"{used['name']}, hash {used['hash']}, {record['engine']} engine"
    if settings := record.get("settings"):
        yield "  settings", ", ".join(f"{name} {value}" for name, value in settings.items())
    if noise := record.get("noise"):
        yield "  noise found", describe_noise(noise)
    if earlier := record.get("earlier"):
        yield from _about_record(earlier)


def _about_dictionary(dictionary: "Dictionary") -> Facts:
    from denoise.report.pictures import caption
    from denoise.running.outcome import dictionary_hash

    yield "atoms", caption(dictionary)
    yield "hash", dictionary_hash(dictionary)
    yield "engine", "tuned" if dictionary.is_tuned else "omp (not tuned; see `denoise tune`)"
    for name, value in dictionary.recipe.items():
        if name != "tuning":  # The log of every training run is of no use to a reader.
            yield name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _print_facts(title: str, facts: Facts) -> None:
    from denoise.report.text import printable

    rows = list(facts)
    width = max(len(name) for name, _ in rows)
    for line in (title, *(f"  {name:{width}}  {value}" for name, value in rows)):
        print(printable(line))
