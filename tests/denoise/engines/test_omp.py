import numpy as np
import pytest
from sklearn.linear_model import orthogonal_mp

from denoise.engines.omp import denoise_tile, tolerance


def random_atoms(rng, count, size, channels):
    atoms = rng.standard_normal((count, size, size, channels))
    atoms -= atoms.mean(axis=(1, 2), keepdims=True)
    return (atoms / np.sqrt(np.sum(atoms**2, axis=(1, 2, 3), keepdims=True))).astype(np.float32)


def patch_by_patch(tile, atoms, stride, blend):
    size, columns = atoms.shape[1], atoms.reshape(len(atoms), -1).T.astype(float)
    total, weight = blend * tile.astype(float), np.full(tile.shape, blend)
    for y in range(0, tile.shape[0] - size + 1, stride):
        for x in range(0, tile.shape[1] - size + 1, stride):
            window = np.s_[y : y + size, x : x + size]
            mean = tile[window].mean(axis=(0, 1), dtype=float)
            patch = (tile[window] - mean).ravel()
            fit = np.zeros_like(patch)
            for count in range(1, patch.size // 2 + 1):
                if np.sum((patch - fit) ** 2) > tolerance(patch.size):
                    fit = columns @ orthogonal_mp(columns, patch, n_nonzero_coefs=count)
            total[window] += fit.reshape(atoms.shape[1:]) + mean
            weight[window] += 1
    return total / weight


@pytest.mark.parametrize(
    ("shape", "size", "stride", "blend"),
    [((28, 23, 1), 4, 1, 1.2), ((13, 11, 3), 3, 2, 0.0), ((4, 4, 1), 4, 3, 0.0)],
)
def test_it_agrees_with_scikit_learn_run_patch_by_patch(shape, size, stride, blend):
    rng = np.random.default_rng(0)
    atoms = random_atoms(rng, 40, size, shape[2])
    # From flat on the left to more detail than half the atoms can describe on the right.
    contrast = np.geomspace(0.7, 9, shape[1])[:, None]
    tile = (100 + contrast * rng.standard_normal(shape)).astype(np.float32)
    original = tile.copy()
    result = denoise_tile(tile, atoms=atoms, stride=stride, blend=blend)
    assert result.dtype == np.float32
    np.testing.assert_allclose(result, patch_by_patch(tile, atoms, stride, blend), atol=1e-3)
    np.testing.assert_array_equal(tile, original)


def test_a_flat_tile_comes_back_unchanged():
    tile = np.full((9, 12, 3), [1e4, -3, 0], np.float32)
    atoms = random_atoms(np.random.default_rng(0), 5, 6, 3)
    np.testing.assert_allclose(
        denoise_tile(tile, atoms=atoms, stride=3, blend=2.0), tile, rtol=1e-6
    )


def test_the_tolerance_is_elad_and_aharons_and_tighter_for_colour():
    assert tolerance(64) == pytest.approx(64 * 1.15**2)
    assert np.sqrt(tolerance(192) / 192) == pytest.approx(1.08, abs=0.01)
