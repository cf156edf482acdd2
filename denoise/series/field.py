"""Atoms of the whole field, for cubes: the same few spectra recur all over the picture.

This follows FastHyDe (Zhuang and Bioucas-Dias, 2018).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from denoise.engines import Engine
from denoise.series.haar import binned
from denoise.series.images import denoise_images, denoise_patches
from denoise.series.patches import cover

Array = NDArray[np.float32]

BINNINGS = 3  # Faint smooth atoms show once the planes are binned, by 2 and then by 4.
SAFETY = 1.02  # On the greatest singular value of noise.
FAINT = 0.01  # Of the noise's variance. A weaker coefficient image is not denoised again.


def field_atoms(planes: Array) -> Array:
    """Return the orthonormal (k, N) atoms that stand above unit white noise."""
    atoms = np.zeros((0, len(planes)))
    for _ in range(BINNINGS):
        samples = planes.reshape(len(planes), -1).astype(np.float64)
        others = np.eye(len(planes)) - atoms.T @ atoms
        edge = SAFETY * (len(planes) ** 0.5 + samples.shape[1] ** 0.5)
        gram = others @ (samples @ samples.T) @ others
        atoms = np.concatenate([atoms, eigh(gram, subset_by_value=(edge**2, np.inf))[1].T[::-1]])
        planes = binned(planes)
    return atoms.astype(np.float32)


def denoise_coefficients(images: Array, engine: Engine) -> Array:
    """Denoise (k, Z, H, W) coefficient images, each a volume if the engine spans planes.

    A patch holds fewer materials than the field. So a first result gives each patch's principal
    components, and those are denoised: 0.7 dB better on made cubes.
    """
    if len(images) == 0:
        return images
    pilot = np.stack([denoise_images(image, engine) for image in images])
    if len(images) == 1:
        return pilot
    patches = cover(*images.shape[2:])
    rotations, noisy = [], []
    for patch in patches:
        first = patch.of(pilot).reshape(len(images), -1)
        variances, vectors = np.linalg.eigh(np.cov(first))
        rotations.append(vectors[:, variances > FAINT].astype(np.float32))
        noisy.append(np.tensordot(rotations[-1], patch.of(images), (0, 0)))
    cuts = np.cumsum([len(each) for each in noisy])[:-1]
    components = np.split(denoise_patches(np.concatenate(noisy), engine), cuts)

    clean = pilot.copy()
    for patch, rotation, new in zip(patches, rotations, components, strict=True):
        old = np.tensordot(rotation, patch.of(pilot), (0, 0))
        patch.of(clean)[:] += np.tensordot(rotation, new - old, 1) * patch.weights
    return clean
