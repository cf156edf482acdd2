"""What else is used along a long axis. Each takes (N, ...) planes whose noise has σ = 1."""

import numpy as np

import blotless
from denoise.dictionary import Dictionary
from denoise.engines import choose_engine
from denoise.series.field import field_atoms
from denoise.series.haar import binned
from denoise.series.images import denoise_images
from denoise.series.patches import cover

SPARSITY = 3  # Atoms at a pixel. On made cubes and recordings, 2 and 5 are no better.
SAMPLES = 3000


def shrunk_svd(planes: np.ndarray) -> np.ndarray:
    """Shrink the singular values optimally (Gavish and Donoho, 2017), about the mean image."""
    mean = planes.mean(axis=0)
    samples = (planes - mean).reshape(len(planes), -1)
    left, values, right = np.linalg.svd(samples, full_matrices=False)
    short, long = sorted(samples.shape)
    aspect, scaled = short / long, np.maximum(values / long**0.5, 1e-9)
    shrunk = np.sqrt(np.maximum((scaled**2 - aspect - 1) ** 2 - 4 * aspect, 0)) / scaled
    shrunk *= (scaled > 1 + aspect**0.5) * long**0.5
    return mean + (left * shrunk @ right).reshape(planes.shape)


def local_pca(planes: np.ndarray) -> np.ndarray:
    """The same in overlapping patches of 16 × 16 pixels, slice by slice."""
    if planes.ndim == 4:
        return np.stack([local_pca(each) for each in planes.swapaxes(0, 1)], axis=1)
    clean = np.zeros_like(planes)
    for patch in cover(*planes.shape[1:]):
        patch.of(clean)[:] += patch.weights * shrunk_svd(patch.of(planes))
    return clean


def mp_pca(planes: np.ndarray) -> np.ndarray:
    """DIPY's MP-PCA, with the smallest patch that has more pixels than there are planes.

    It finds σ by itself. DIPY needs a volume, so single planes get patches one slice thick.
    """
    from dipy.denoise.localpca import mppca

    if planes.ndim == 4:
        return mppca(planes.T, patch_radius=2).T
    radius = max(int(np.ceil((len(planes) ** 0.5 - 1) / 2 + 1e-9)), 2)
    return mppca(planes[:, None].T, patch_radius=np.array([radius, radius, 0])).T[:, 0]


def by_svd(planes: np.ndarray) -> np.ndarray:
    """The whole field's singular vectors as atoms, and their coefficient images by the engine."""
    return _through_engine(planes, field_atoms(planes))


def by_blotless(planes: np.ndarray) -> np.ndarray:
    """As many atoms, learned by BLOTLESS with sparse codes.

    They are learned within the span of the singular vectors, which keeps noise out of them, and
    then made orthonormal. On made cubes, skew atoms lose 1 to 10 dB and sparse codes alone 3 to 6.
    """
    basis = field_atoms(planes)
    samples = (basis @ binned(planes).reshape(len(planes), -1)).T
    samples = samples[:: max(len(samples) // SAMPLES, 1)]
    learned = blotless.learn(samples, len(basis), min(SPARSITY, len(basis) - 1), n_iter=30)
    left, _, right = np.linalg.svd(learned.atoms)
    return _through_engine(planes, left @ right @ basis)


def _through_engine(planes: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    depth = planes.shape[1] if planes.ndim == 4 else 1
    engine = choose_engine(Dictionary.builtin(), None, 1, None, False, 0.0, depth)
    images = np.tensordot(atoms, planes, 1).astype(np.float32)
    volumes = images.reshape(len(images), depth, *images.shape[-2:])
    clean = np.stack([denoise_images(volume, engine) for volume in volumes])
    return np.tensordot(atoms, clean, (0, 0)).reshape(planes.shape)
