"""Planes help each other where they can, and nothing leaks between them."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from skimage import data

import denoise
from denoise.pipeline import tiling

SCENE = data.camera()[100:164, 200:264] * 1.0
STILL = np.broadcast_to(SCENE, (8, 64, 64))
UNRELATED = np.stack(
    [data.camera()[y : y + 64, x : x + 64] * 1.0 for y in (120, 330) for x in (150, 230, 310)]
)


def with_noise(clean, sigma=20):
    return np.random.default_rng(0).normal(clean, sigma).astype("f4")


@pytest.mark.parametrize("axes", ["ZYX", "TYX", "QYX"])
def test_related_planes_go_together_and_it_is_said(through, gain, axes):
    result = through(noisy := with_noise(STILL), metadata={"axes": axes})
    assert result.record["planes"] == "together"
    assert "together" in result.notes
    assert gain(STILL, denoise.apply(noisy), result.pixels) > 2


@pytest.mark.parametrize("shape", [(2, 64, 64), (3, 64, 64), (4, 64, 64, 3)])
def test_short_stacks_and_colour_gain_too(gain, shape):
    clean = np.broadcast_to(data.chelsea()[90:154, 140:204] if len(shape) == 4 else SCENE, shape)
    noisy = with_noise(clean)
    assert gain(clean, denoise.apply(noisy), denoise.apply(noisy, axes="TYXS"[: len(shape)])) > 1


def test_an_array_goes_plane_by_plane_unless_asked():
    noisy = with_noise(STILL[:3])
    apart = denoise.apply(noisy, sigma=20)
    np.testing.assert_allclose(apart[1], denoise.apply(noisy[1], sigma=20), atol=1e-3)
    assert_array_equal(apart, denoise.apply(noisy, sigma=20, axes="ZYX", planes="apart"))
    together = denoise.apply(noisy, sigma=20, planes="together")
    assert_array_equal(together, denoise.apply(noisy, sigma=20, axes="ZYX"))


def test_unrelated_pictures_stay_apart_even_along_z(through):
    result = through(with_noise(UNRELATED), "--sigma", 20, metadata={"axes": "ZYX"})
    assert "do not seem related" in result.notes
    assert_array_equal(result.pixels, denoise.apply(with_noise(UNRELATED), sigma=20))


@pytest.mark.parametrize(("order", "helpful"), [((0, 1, 2, 3), "T"), ((1, 0, 2, 3), "Z")])
def test_of_z_and_t_the_more_helpful_is_taken(through, order, helpful):
    sliding = np.stack([data.camera()[100:148, x : x + 48] for x in range(200, 208, 2)])
    clean = np.broadcast_to(sliding, (4, 4, 48, 48)).transpose(order)
    result = through(with_noise(clean, 10), "--fast", metadata={"axes": "TZYX"})
    assert f"along {helpful}" in result.notes


@pytest.mark.parametrize("kind", ["fixed", "averaged"])
def test_noise_that_planes_share_does_not_pass_for_picture(gain, kind):
    noise = with_noise(np.zeros((9, 64, 64)))
    noisy = STILL + (noise[1:] + (noise[:1] if kind == "fixed" else noise[:-1])) / 2**0.5
    assert gain(STILL, denoise.apply(noisy), denoise.apply(noisy, axes="ZYX")) > -0.05


def test_a_flash_stays_in_its_frame_and_bleaching_keeps_each_mean():
    flat = np.full((8, 64, 64), 500.0) * np.exp(-np.arange(8) / 10)[:, None, None] + STILL / 2
    spot = np.exp(-(np.hypot(*(np.indices((64, 64)) - 20)) ** 2) / (2 * 2.5**2))
    flash = 5 * 20 * spot * (np.arange(8) == 4)[:, None, None]
    without, with_ = (
        denoise.apply(with_noise(c), sigma=20, planes="together") for c in (flat, flat + flash)
    )
    heights = ((with_ - without) * spot).sum(axis=(1, 2)) / (100 * spot**2).sum()
    assert heights[4] > 0.85
    assert abs(np.delete(heights, 4)).max() < 0.1
    np.testing.assert_allclose(without.mean(axis=(1, 2)), flat.mean(axis=(1, 2)), rtol=0.01)


def test_a_dictionary_of_single_pictures_goes_plane_by_plane_with_a_note(through):
    result = through(
        noisy := with_noise(STILL[:2]), "--dictionary", "dct", "--fast", "--planes", "together"
    )
    assert "plane by plane" in result.notes
    assert_array_equal(result.pixels, denoise.apply(noisy, "dct", fast=True))


@pytest.mark.parametrize("memory", [0, 2**30])
def test_slabs_give_the_same_bytes_every_way_and_read_a_page_once(through, monkeypatch, memory):
    da = pytest.importorskip("dask.array")
    for name, value in (("TILE", 32), ("DEEP_TILE", 32), ("DEPTH", 16)):
        monkeypatch.setattr(tiling, name, value)
    monkeypatch.setattr("denoise.running.spill.MEMORY", memory)
    noisy = with_noise(np.broadcast_to(SCENE[:52, :12], (40, 2, 52, 12)))
    options = {"sigma": 20, "axes": "TCYX", "planes": "together", "fast": True}
    expected = denoise.apply(noisy, threads=1, **options)
    assert_array_equal(denoise.apply(da.from_array(noisy, 9), **options).compute(), expected)

    decoded, decode = [], tifffile.TiffPage.asarray
    monkeypatch.setattr(
        tifffile.TiffPage, "asarray", lambda *a, **k: decoded.append(1) or decode(*a, **k)
    )
    monkeypatch.setattr(tifffile, "imread", lambda path: len(decoded))
    flags = ["--sigma", 20, "--planes", "together", "--fast", "--threads", 3]
    n_decoded = through(noisy, *flags, metadata={"axes": "TCYX"}, compression="zlib").pixels
    assert 80 <= n_decoded <= 80 + 2 * (12 + 16 + 1)  # and each channel's samples
    with tifffile.TiffFile("a.denoised.tif") as written:
        assert_array_equal(written.asarray(), expected)
