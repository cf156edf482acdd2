"""The pipeline's results on small inputs of every kind, pinned so that no change goes unnoticed.

They use a fixed dictionary file, so new built-in weights do not move them. After a change that is
meant to move them, run this file as a script to pin them again.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data

import denoise

FIXTURES = Path(__file__).parents[2] / "fixtures"
GOLDEN = FIXTURES / "golden.npz"
# Of the change. Other processors' rounding moves a result by a tenth of this, at most.
TOLERANCE = 0.01
OPTIONS = {
    "grey": {},
    "sigma given": {"sigma": 15},
    "colour": {},
    "camera": {},
    "counts": {},
    "photons and read noise": {},
    "stack": {"axes": "ZYX"},
    "mosaic": {},
    "enlarged": {},
    "gaps": {},
    "stars": {},
    "hot pixels kept": {},
    "hot pixels replaced": {"hot_pixels": True},
    "stripes": {"stripes": "rows"},
}


def make_inputs():
    from denoise.simulate.noise import add_noise

    rng = np.random.default_rng(0)
    grey, colour = data.camera()[100:164, 200:264] * 1.0, data.coffee()[40:104, 150:214] * 1.0
    cells = 4 * gaussian_filter(data.cell()[330:394, 390:454] * 1.0, 1)
    rows, columns = np.indices(grey.shape)
    ramp = np.geomspace(2, 100, 96) * np.ones((96, 1))
    hot = np.where(rng.random(grey.shape) < 0.003, 2000, rng.normal(grey, 15))
    stars = gaussian_filter(2e4 * (rng.random(grey.shape) < 0.002), 1.2)
    inputs = {
        "grey": rng.normal(grey, 15),
        "sigma given": rng.normal(grey, 15),
        "colour": rng.normal(colour, 15),
        "camera": add_noise(data.astronaut()[:96, 330:426] * 1.0, 20, "camera", rng),
        "counts": rng.poisson(cells / cells.mean()),
        "photons and read noise": rng.normal(10 * rng.poisson(ramp), 3),
        "stack": rng.normal(grey[:48, :48], 15, (4, 48, 48)),
        "mosaic": rng.normal(cells * (1 + rows % 2 + columns % 2), 30),
        "enlarged": rng.normal(cells[:48, :48], 40).repeat(2, 0).repeat(2, 1),
        "gaps": np.where(np.hypot(rows - 20, columns - 30) < 9, np.nan, rng.normal(grey, 15)),
        "stars": rng.normal(stars, 10),
        "hot pixels kept": hot,
        "hot pixels replaced": hot,
        "stripes": rng.normal(grey + rng.normal(0, 15, (64, 1)), 15),
    }
    return {kind: np.round(noisy).astype("f2") for kind, noisy in inputs.items()}


def change_of(kind, noisy):
    dictionary = denoise.Dictionary.load(FIXTURES / "dictionary-v2.npz")
    return denoise.apply(noisy.astype("f4"), dictionary, threads=1, **OPTIONS[kind]) - noisy


@pytest.mark.parametrize("kind", OPTIONS)
def test_the_result_is_the_pinned_one(kind):
    with np.load(GOLDEN) as golden:
        change, pinned = change_of(kind, golden[kind]), golden[f"{kind}, change"].astype("f4")
    np.testing.assert_array_equal(np.isnan(change), np.isnan(pinned))
    assert np.nanmean((change - pinned) ** 2) < TOLERANCE**2 * np.nanmean(pinned**2)


@pytest.mark.parametrize(
    ("kind", "fast", "floor"),
    [
        ("grey", False, 8.8),
        ("grey", True, 8.7),
        ("colour", False, 10.2),
        ("colour", True, 10.0),
        ("correlated", False, 6.3),
        ("volume", False, 10.1),
    ],
)
def test_each_built_in_network_reaches_its_floor(gain, kind, fast, floor):
    """The floors are in decibels gained, about 0.3 under what the networks reach."""
    from denoise.simulate.noise import add_noise

    grey, colour = data.camera()[80:208, 180:308, None], data.astronaut()[40:168, 160:288]
    sliding = np.stack([grey[:64, x : x + 64] for x in range(6)])
    clean = {"grey": grey, "volume": sliding}.get(kind, colour) * 1.0
    is_white = kind != "correlated"
    noisy = add_noise(clean, 25, "white" if is_white else kind, np.random.default_rng(0))
    axes = "ZYXS"[-clean.ndim :]
    result = denoise.apply(noisy, sigma=25 if is_white else None, fast=fast, axes=axes)
    assert gain(clean, noisy, result) > floor


if __name__ == "__main__":
    arrays = make_inputs()
    changes = {f"{kind}, change": change_of(kind, arrays[kind]).astype("f2") for kind in OPTIONS}
    np.savez_compressed(GOLDEN, **arrays, **changes)
