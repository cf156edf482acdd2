"""A sensor's noise is found under any texture, and mosaics other than Bayer's are denoised."""

import numpy as np
import pytest
from skimage.data import astronaut, gravel

import denoise
from denoise.io import read
from denoise.pipeline import tiling
from made import raws

GRAVEL = gravel()[..., None] * np.array([1.0, 0.9, 0.7])


def psnr(result, truth):
    return 10 * np.log10(255**2 / np.mean((result - truth) ** 2))


def denoised(run_apply, noisy, pattern, *flags):
    """Only a file can declare these patterns. A DNG of floats rounds nothing."""
    pytest.importorskip("rawpy")
    levels = {"BlackLevel": ("H", (0,)), "WhiteLevel": ("H", (255,))}
    raws.write_dng("a.dng", noisy.astype("f4"), pattern, levels)
    run_apply("a.dng", "--overwrite", "--fast", *flags)
    return read("a.denoised.dng").pixels


@pytest.mark.parametrize("photons", [100, 1000])
def test_shot_and_read_noise_are_found_under_texture(photons):
    shares = 0.9 * raws.light(GRAVEL, "RGGB")
    noise = denoise.estimate_noise(raws.expose(shares, photons), mosaic="RGGB")
    gain = (raws.WHITE - raws.BLACK) / photons
    counts = np.quantile(shares, [0.3, 0.9]) * photons
    found = np.interp(raws.BLACK + gain * counts, noise.brightness, noise.deviation)
    np.testing.assert_allclose(found, gain * np.sqrt(counts + 1.5**2), rtol=0.2)


def test_white_noise_on_a_mosaic_is_found_to_be_nearly_even():
    clean = raws.mosaic(astronaut(), "GRBG")
    noisy = clean + np.random.default_rng(0).normal(0, 15, clean.shape)
    np.testing.assert_allclose(denoise.estimate_noise(noisy, mosaic="GRBG").deviation, 15, rtol=0.1)


@pytest.mark.parametrize(("pattern", "gain"), [(raws.X_TRANS, 5), ("GMYC", 6)])
def test_other_mosaics_gain_with_no_flags_and_keep_their_colours(run_apply, pattern, gain):
    clean = raws.mosaic(astronaut()[:240, 120:360], pattern)
    noisy = clean + np.random.default_rng(0).normal(0, 15, clean.shape)
    result = denoised(run_apply, noisy, pattern)
    assert psnr(result, clean) > psnr(noisy, clean) + gain
    assert abs((result - noisy).reshape(40, 6, 40, 6).mean(axis=(0, 2))).max() < 1.5


def test_an_x_trans_shows_no_seam_between_tiles(run_apply, monkeypatch):
    clean = raws.mosaic(astronaut()[:64], raws.X_TRANS)
    noisy = clean + np.random.default_rng(0).normal(0, 15, clean.shape)
    whole = denoised(run_apply, noisy, raws.X_TRANS, "--sigma", 15)
    monkeypatch.setattr(tiling, "TILE", 256)
    parts = denoised(run_apply, noisy, raws.X_TRANS, "--sigma", 15)
    assert psnr(parts, clean) == pytest.approx(psnr(whole, clean), abs=0.1)
    assert abs(parts - whole)[:, 252:260].mean() < 1.5


def test_a_hot_pixel_of_an_x_trans_stays_or_goes_without_a_trace(run_apply):
    noisy = raws.mosaic(np.full((96, 96, 3), (30, 60, 40)), raws.X_TRANS)
    clean, noisy = noisy.copy(), noisy + np.random.default_rng(0).normal(0, 2, noisy.shape)
    noisy[48, 50] = 250
    kept = denoised(run_apply, noisy, raws.X_TRANS) - clean
    assert kept[48, 50] > 200
    kept[48, 50] = 0
    assert abs(kept).max() < 10
    assert abs(denoised(run_apply, noisy, raws.X_TRANS, "--hot-pixels") - clean).max() < 10
