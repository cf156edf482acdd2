"""The plug-in's parts that need neither napari nor Qt."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile

import denoise
from denoise.napari import work
from denoise.napari.choices import Choices
from denoise.napari.preview import Previewer
from denoise.napari.source import Source, guess_axes

BOX = slice(21, 70), slice(37, 128)


def preview(pixels, axes, box, choices):
    return Previewer(Source("layer", [pixels], axes), choices).show(box, choices)


def rms(difference):
    return np.sqrt(np.nanmean(np.square(difference, dtype=float)))


@pytest.mark.parametrize(
    ("axes", "choices"),
    [
        ("YX", Choices()),
        ("YX", Choices(strength=0.6, stripes="rows", hot_pixels=True)),
        ("YX", Choices(strength=1.6, sigma=8, fast=True)),
        ("YXS", Choices(strength=0.5, chroma_strength=1.5, fast=True)),
        ("YXS", Choices(strength=1.3, chroma_strength=0.4, fast=True)),
    ],
)
def test_the_preview_shows_what_denoising_the_whole_layer_gives(noisy, axes, choices):
    pixels = noisy(rgb="S" in axes, dtype="f4")
    pixels[40, 60] += 2000
    pixels[30:34, 50:54] = np.nan
    if choices.stripes:
        pixels += np.random.default_rng(1).normal(0, 10, (len(pixels), 1))
    expected = denoise.apply(pixels, axes=axes, **choices.arguments())[BOX]
    clean, removed, _ = preview(pixels, axes, BOX, choices)
    assert np.array_equal(np.isnan(clean), np.isnan(expected))
    # σ is 15. The grids of patches and the search for similar ones start at a tile's corner.
    assert rms(clean - expected) < 1
    assert rms(pixels[BOX] - removed - clean) < 1e-3


@pytest.mark.parametrize(
    ("axes", "shape", "box"),
    [
        ("ZYX", (6,), np.s_[3:4, 5:40, 9:48]),
        ("ZYX", (6,), np.s_[1:5, 20:21, 0:48]),  # seen from the side
        ("TCYX", (2, 2), np.s_[1:2, 1:2, 5:40, 9:48]),
    ],
)
def test_a_stack_is_previewed_with_its_neighbouring_planes(noisy, axes, shape, box):
    pixels, choices = noisy(*shape, size=(48, 48)), Choices(planes="together", fast=True)
    expected = denoise.apply(pixels, axes=axes, **choices.arguments())[box]
    clean, *_ = preview(da.from_array(pixels, chunks=4 * len(pixels)), axes, box, choices)
    assert clean.dtype == pixels.dtype
    assert rms(clean.astype(int) - expected) < 0.5


def test_a_draft_is_the_plane_alone_until_the_real_preview_is_there(noisy):
    pixels, choices = noisy(4, size=(48, 48)), Choices(sigma=15, planes="together", fast=True)
    previewer, box = Previewer(Source("layer", [pixels], "ZYX"), choices), np.s_[2:3, 0:48, 0:48]
    draft = previewer.show(box, choices, quickly=True)
    assert draft.is_draft
    assert rms(draft.clean[0].astype(int) - denoise.apply(pixels[2], sigma=15, fast=True)) < 0.5
    assert rms(draft.removed - previewer.show(box, choices).removed) > 1
    assert not previewer.show(box, choices, quickly=True).is_draft


def test_axes_may_lie_in_any_order(noisy):
    pixels, choices = noisy(rgb=True), Choices(fast=True)
    clean, *_ = preview(pixels.transpose(2, 0, 1), "SYX", (slice(1, 2), *BOX), choices)
    assert np.array_equal(clean[0], preview(pixels, "YXS", BOX, choices).clean[..., 1])


def test_strengths_below_one_denoise_nothing_again(noisy, engine_calls):
    previewer = Previewer(Source("layer", [noisy()], "YX"), Choices())
    whole = previewer.show(BOX, Choices()).removed
    engine_calls.clear()
    for strength in 0.8, 0.3, 0:
        removed = previewer.show(BOX, Choices(strength=strength)).removed
        assert np.allclose(removed, strength * whole)
    assert not engine_calls
    previewer.show(BOX, Choices(strength=1.2))
    assert len(engine_calls) == 1


def test_the_command_line_does_the_same_to_a_folder(noisy, run_apply, tmp_path):
    pixels, path = noisy(3, size=(40, 48)), tmp_path / "my atoms.npz"
    denoise.Dictionary.dct().save(path)
    chosen = Choices(
        denoise.Dictionary.load(path), 0.7, 1.5, 14.0, "apart", True, "rows", "float32", True
    )
    (tmp_path / "noisy").mkdir()
    tifffile.imwrite(tmp_path / "noisy" / "a.tif", pixels, photometric="minisblack")
    denoise.Dictionary.dct().save(tmp_path / "dictionary.npz")  # It must not be picked up.
    for choices in chosen, replace(chosen, dictionary="builtin"):
        run_apply(*shlex.split(choices.command_line("ZYX"))[2:], "--overwrite")
        expected = denoise.apply(pixels, axes="ZYX", **choices.arguments())
        assert np.array_equal(tifffile.imread(tmp_path / "clean" / "a.tif"), expected)


@pytest.mark.parametrize(
    ("labels", "shape", "axes"),
    [
        ("-2 -1", (3, 3), "YX"),
        ("-3 -2 -1", (30, 64, 64), "ZYX"),
        ("-3 -2 -1", (3, 64, 64, 3), "ZYXS"),
        ("-4 -3 -2 -1", (30, 2, 64, 64), "ZCYX"),
        ("a b d e f", (9, 9, 9, 64, 64), "QTZYX"),
        ("Time -2 -1", (3, 64, 64), "TYX"),
        ("y x channel", (64, 64, 7), "YXC"),
        ("time z", (64, 64), "YX"),
    ],
)
def test_axes_come_from_the_labels_and_else_from_the_shape(labels, shape, axes):
    assert guess_axes(labels.split(), shape, rgb=len(shape) > len(labels.split())) == axes


def test_learning_reads_a_bounded_part_of_a_huge_layer():
    huge = da.zeros((500, 3, 200, 20_000, 20_000), chunks=-1)
    part = huge[work._middle(Source("huge", [huge], "TCZYX"))]
    assert work.MOST_VALUES / 2 < part.size <= work.MOST_VALUES
    assert part.shape[1] == 3
    assert min(part.shape[2:]) >= 4


def test_nothing_else_imports_napari_or_qt():
    package = Path(denoise.__file__).parent
    imports = re.compile(r"^\s*(from|import) (denoise\.)?(napari|qtpy|superqt|PySide|PyQt)", re.M)
    users = {
        path.parent for path in package.rglob("*.py") if imports.search(path.read_text("utf-8"))
    }
    assert users == {package / "napari"}
