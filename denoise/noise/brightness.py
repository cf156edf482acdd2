"""How the noise's variance depends on brightness."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from denoise.noise.blocks import Array, cut_blocks, flattest, frequencies, powers
from denoise.noise.model import NoiseModel
from denoise.noise.samples import Window
from denoise.noise.stabilise import Stabiliser

SIZE = 8  # Small blocks have one brightness each.
HIGH = frequencies(SIZE) >= 0.55  # Where pictures are faintest.
N_BINS = 14
FEWEST = 40  # Blocks that a bin needs.
N_KNOTS = 48
CONSTANT = 1.25  # A deviation that varies by less than this factor is put down to texture.


def deviation_curve(windows: list[Window]) -> tuple[Array, Array] | None:
    """Return brightnesses and the noise's relative deviation at each, or None if it is constant."""
    blocks = cut_blocks(windows, SIZE).reshape(-1, SIZE, SIZE)
    if len(blocks) < 4 * FEWEST:
        return None
    brightness, variance, counts = _measure(blocks)
    if len(brightness) < 4:
        return None
    curve = _fit(brightness, variance, counts)
    fitted = np.maximum(curve(brightness), variance.min())
    if fitted.max() < CONSTANT**2 * fitted.min():
        return None
    # Closer together in the dark, where the deviation changes fastest.
    knots = blocks.min() + np.ptp(blocks) * np.linspace(0, 1, N_KNOTS) ** 2
    return knots, np.sqrt(np.maximum(curve(knots), max(fitted.min(), fitted.max() / 400)))


def inverse_bias(windows: list[Window], noise: NoiseModel) -> Array:
    """Return how far a mean taken after stabilising falls below the true one, at each knot.

    It is measured, since no formula holds for a fraction of a photon or for clipped values.
    """
    stabiliser = Stabiliser(noise)
    blocks = cut_blocks([stabiliser.forward(w) for w in windows], SIZE).reshape(-1, SIZE, SIZE)
    means, power = stabiliser.inverse(blocks.mean(axis=(1, 2))), powers(blocks)
    gaps = stabiliser.inverse(blocks).mean(axis=(1, 2)) - means

    def noise_share(members: NDArray[np.intp]) -> float:
        # Detail opens a gap too, but as much of it survives as a Wiener filter would keep. Noise
        # has a variance of 1 here, or that of the high frequencies where rare photons raise it.
        spectrum = np.maximum(power[members].mean(axis=0), 1)
        gain = np.maximum(1 - spectrum[HIGH].mean() / spectrum, 0)
        return 1 - np.average(gain[1:] ** 2, weights=spectrum[1:])

    rows = [(means[b].mean(), gaps[b].mean() * noise_share(b)) for b in _bins(means)]
    # Nothing averages to the darkest or brightest value but that value itself.
    knots = noise.brightness
    return np.interp(knots, *np.transpose([(knots[0], 0), *rows, (knots[-1], 0)]))


def _bins(means: Array) -> list[NDArray[np.intp]]:
    """Group blocks, half by rank and half by value, so that no background takes every bin."""
    order = np.argsort(means, kind="stable")
    place = np.linspace(0, 1, len(means)) + (means[order] - means.min()) / (np.ptp(means) or 1)
    edges = np.searchsorted(place, np.linspace(0, 2, N_BINS + 1)[1:-1])
    return [members for members in np.split(order, edges) if len(members) >= FEWEST]


def _measure(blocks: Array) -> tuple[Array, Array, Array]:
    """Return each brightness bin's centre, noise variance at high frequencies, and size."""
    means, power = blocks.mean(axis=(1, 2), dtype=float), powers(blocks)
    bins = [(means[b].mean(), flattest(power[b], 0.3)[HIGH].mean(), len(b)) for b in _bins(means)]
    brightness, variance, counts = np.reshape([row for row in bins if row[1] > 0], (-1, 3)).T
    return brightness, variance, counts


def _fit(brightness: Array, variance: Array, counts: Array) -> Polynomial:
    """Fit a line, as photon noise gives, or an arch, as a tone curve or clipping makes of it."""
    for degree in (2, 1):
        trust = np.minimum(counts, 10 * FEWEST) ** 0.5 / variance
        weights = trust
        for _ in range(8):
            curve = Polynomial.fit(brightness, variance, degree, w=weights)
            # Texture only ever adds variance, so a bin far above the curve counts for little.
            excess = 1 - np.maximum(curve(brightness), 0) / variance
            weights = trust / np.hypot(1, excess / np.where(excess > 0, 0.15, 0.3)) ** 0.5
        if curve.coef[-1] <= 0:
            break
    return curve
