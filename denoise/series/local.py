"""Atoms of each patch, for recordings: a few cells lie in a patch, each with its own trace."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct
from scipy.linalg.lapack import dpotrf, dsyevx

from denoise.engines import Engine
from denoise.series.haar import binned, diagonal
from denoise.series.images import denoise_patches
from denoise.series.patches import Patch, cover
from denoise.series.traces import denoise_traces

Array = NDArray[np.float32]

# A faint atom shows sooner above the noise of a smaller matrix. So atoms are sought first in the
# lowest frequencies of a binned patch, these shares of those in space and along the axis, and then
# in all of it. That gains 1 dB on made recordings.
BANDS = ((0.56, 0.25), (1.0, 1.0))
FEWEST = 8  # Frequencies along the axis in any band.
SAFETY = 1.04  # On the greatest singular value of noise. On made recordings 0.95 loses 0.9 dB.
PER_KURTOSIS, MOST_CAUTION = 0.08, 1.5  # At a tenth of a photon a pixel, this gains 5 dB.
PROBES = 16  # Patches in which the noise of a band is measured.


def denoise_locally(planes: Array, engine: Engine) -> tuple[Array, float]:
    """Denoise (N, H, W) planes with unit white noise. Also return the mean number of atoms."""
    patches = cover(*planes.shape[1:])
    found = _find_traces(planes, patches)
    n_atoms = float(np.mean([len(traces) for traces in found]))
    clean = np.zeros_like(planes)
    if not n_atoms:
        return clean, n_atoms
    patches = [patch for patch, traces in zip(patches, found, strict=True) if len(traces)]
    found = [traces for traces in found if len(traces)]
    cuts = np.cumsum([len(traces) for traces in found])[:-1]

    def samples(patch: Patch) -> Array:
        return patch.of(planes).reshape(len(planes), -1)

    # Orthonormal atoms leave unit white noise in their coefficient images, and the reverse.
    atoms = map(_orthonormal, np.split(denoise_traces(np.concatenate(found)), cuts))
    images = np.concatenate([a @ samples(patch) for a, patch in zip(atoms, patches, strict=True)])
    images = denoise_patches(images.reshape(-1, 1, *patches[0].weights.shape), engine)
    footprints = list(map(_orthonormal, np.split(images.reshape(len(images), -1), cuts)))
    fitted = [f @ samples(patch).T for f, patch in zip(footprints, patches, strict=True)]
    traces = np.split(denoise_traces(np.concatenate(fitted)), cuts)

    for patch, footprint, trace in zip(patches, footprints, traces, strict=True):
        target = patch.of(clean)
        target += np.dot(trace.T, footprint * patch.weights.ravel()).reshape(target.shape)
    return clean, n_atoms


def _find_traces(planes: Array, patches: list[Patch]) -> list[Array]:
    """Return for each patch the (k, N) traces that stand above its noise."""
    small = dct(binned(planes), axis=0, norm="ortho")
    height, width = (length // 2 for length in patches[0].weights.shape)
    basis = _cosines(height, width)
    shapes = [
        (max(round(along * len(small)), min(len(small), FEWEST)), round(across * len(basis)))
        for across, along in BANDS
    ]

    def spectrum(patch: Patch) -> Array:
        top, left = patch.rows.start // 2, patch.columns.start // 2
        return small[:, top : top + height, left : left + width].reshape(len(small), -1) @ basis.T

    probes = np.stack([spectrum(patch) for patch in patches[:: max(len(patches) // PROBES, 1)]])
    edges = [SAFETY * _noise_level(probes[:, :n, :p]) * (n**0.5 + p**0.5) for n, p in shapes]
    found = []
    for patch, caution in zip(patches, _cautions(planes, patches), strict=True):
        rest, traces = spectrum(patch), []
        for (n, p), edge in zip(shapes, edges, strict=True):
            traces.append(_strong_directions(rest[:n, :p], caution * edge) @ rest[:, :p].T)
            if len(traces[-1]):
                atoms = _orthonormal(traces[-1])
                rest = rest - atoms.T @ (atoms @ rest)
        found.append(dct(np.concatenate(traces), type=3, norm="ortho"))
    return found


def _cautions(planes: Array, patches: list[Patch]) -> list[float]:
    """Return a factor on each patch's edges: with heavy tails, noise reaches further."""
    energy = diagonal(planes) ** 2
    moments = np.stack(
        [energy.mean(axis=0), np.einsum("nyx,nyx->yx", energy, energy) / len(energy)]
    )
    moments = moments.repeat(2, axis=1).repeat(2, axis=2)
    means = np.array([patch.of(moments).mean(axis=(1, 2)) for patch in patches], np.float64)
    excess = means[:, 1] / np.maximum(means[:, 0] ** 2, 1e-12) - 3
    return np.clip(1 + PER_KURTOSIS * excess, 1, MOST_CAUTION).tolist()


def _strong_directions(matrix: Array, edge: float) -> Array:
    """Return as rows the right singular vectors whose values are over the edge."""
    exact = matrix.astype(np.float64)
    gram = exact.T @ exact
    # Most often there are none, which Cholesky's factorisation shows ten times as fast.
    if dpotrf(edge**2 * np.eye(len(gram)) - gram)[1] == 0:
        return np.zeros((0, len(gram)), np.float32)
    _, vectors, count, *_ = dsyevx(gram, range="V", vl=edge**2, vu=np.inf)
    return vectors[:, :count].T.astype(np.float32)


def _noise_level(matrices: Array) -> float:
    """Return how much stronger than 1 the noise is, by the smaller half of the singular values.

    Real noise is seldom quite white, and a few percent too much would pass for dozens of atoms.
    """
    seen = np.median(_smaller_half(matrices))
    return max(float(seen) / _expected_half(*matrices.shape[1:]), 1.0)


def _smaller_half(matrices: Array) -> Array:
    values = np.linalg.svd(matrices, compute_uv=False)
    return values[:, values.shape[1] // 2 :].mean(axis=1)


@lru_cache
def _expected_half(height: int, width: int) -> float:
    noise = np.random.default_rng(0).standard_normal((PROBES, height, width), np.float32)
    return float(_smaller_half(noise).mean())


@lru_cache
def _cosines(height: int, width: int) -> Array:
    """Return the 2-D DCT's basis as rows, from low frequencies to high."""
    down, across = (dct(np.eye(length), axis=0, norm="ortho") for length in (height, width))
    frequency = np.hypot(*np.meshgrid(np.arange(width) / width, np.arange(height) / height))
    return np.kron(down, across)[np.argsort(frequency, axis=None, kind="stable")].astype(np.float32)


def _orthonormal(rows: Array) -> Array:
    """Return the rows' principal directions. Where they have too few, some are zero."""
    exact = rows.astype(np.float64)
    powers, vectors = np.linalg.eigh(exact @ exact.T)
    lengths = np.sqrt(np.where(powers > 1e-12 * powers[-1], powers, np.inf))
    return ((vectors / lengths).T @ exact).astype(np.float32)
