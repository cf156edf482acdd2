import numpy as np
import pytest
from skimage.data import astronaut, brick
from skimage.metrics import peak_signal_noise_ratio

import denoise

SMALL = {"n_atoms": 24, "n_patches": 300, "n_iter": 3, "plain": True}


def test_the_patterns_that_images_are_made_of_become_atoms():
    y, x = np.indices((32, 32))
    patterns = [(-1.0) ** y, (-1.0) ** x, (-1.0) ** (x + y)]
    rng = np.random.default_rng(0)
    images = [128 + 50 * pattern + rng.normal(0, 2, x.shape) for pattern in patterns]
    atoms = denoise.learn(images, n_atoms=8, sparsity=1, n_patches=300, n_iter=5, plain=True).atoms
    for pattern in patterns:
        assert abs(atoms.reshape(8, 64) @ pattern[:8, :8].ravel() / 8).max() > 0.99


@pytest.mark.parametrize("preset", [None, "paper"])
@pytest.mark.parametrize("method", ["blotless", "mod", "ksvd", "simco"])
def test_atoms_are_mean_free_and_the_recipe_is_saved(method, preset, tmp_path):
    steps = []
    learned = denoise.learn(
        brick(), method=method, preset=preset, seed=np.int64(3), progress=steps.append, **SMALL
    )
    learned.save(tmp_path / "d.npz")
    recipe = denoise.Dictionary.load(tmp_path / "d.npz").recipe
    assert abs(learned.atoms.sum(axis=(1, 2))).max() < 1e-5
    assert (recipe["method"], recipe["seed"], recipe["patch_size"]) == (method, 3, 8)
    assert (recipe["init"], recipe["sparsity"]) == (("random", 10) if preset else ("data", 4))
    assert steps == [1, 1, 1]


def test_colour_atoms_are_6_by_6_with_luminance_first():
    atoms = denoise.learn(astronaut(), **SMALL).atoms
    assert atoms.shape == (24, 6, 6, 3)
    assert np.square(atoms[..., 0]).sum() > 0.7 * len(atoms)


def test_the_seed_decides_the_result():
    first, again, other = (denoise.learn(brick(), seed=s, **SMALL).atoms for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "pca"}, "ksvd"),
        ({"preset": "book"}, "paper"),
        ({"n_atoms": 0}, "atoms"),
        ({"n_atoms": 2.5}, "atoms"),
        ({"patch_size": 0}, "patch size"),
        ({"patch_size": 2, "sparsity": 4}, "sparsity"),
        ({"n_patches": 10}, "patches"),
        ({"n_iter": 0}, "iterations"),
        ({"seed": -1}, "seed"),
    ],
)
def test_impossible_arguments_are_named(options, cause):
    with pytest.raises(denoise.DenoiseError, match=cause):
        denoise.learn(brick(), **options)


def test_flat_images_are_refused():
    with pytest.raises(denoise.DenoiseError, match="0 patches that are not flat"):
        denoise.learn(np.full((40, 40), 0.3))


def test_plain_atoms_denoise_faces_of_other_subjects(data):
    images, subjects = denoise.load_orl(data / "orl" / "att_faces.zip")
    dictionary = denoise.learn(images[subjects <= 30], plain=True)
    rng = np.random.default_rng(0)
    for sigma, floor in ((10, 32.9), (20, 29.3), (30, 27.2)):
        scores = [
            peak_signal_noise_ratio(
                face, denoise.apply(rng.normal(face, sigma), dictionary, sigma), data_range=255
            )
            for face in images[subjects > 30][::10].astype(float)
        ]
        assert np.mean(scores) >= floor
