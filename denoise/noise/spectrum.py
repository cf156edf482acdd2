"""How strong the noise is at each scale, in luminance and chroma."""

from itertools import pairwise

import numpy as np

from denoise.colour import to_opponent
from denoise.noise.blocks import Array, cut_blocks, flattest, frequencies, powers
from denoise.noise.samples import Window, value_range

SIZE = 16
FEWEST = 12  # Blocks. With fewer, the smallest blocks are tried, and only for white noise.
# Bands of frequency, where 1 is the highest along an axis. COARSE, MIDDLE and FINE are octaves.
EDGES = [1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 2]
COARSE, MIDDLE, FINE, FINER, FINEST = range(5)
SUREST, FLAT, HALF, MOST = 0.03, 0.2, 0.5, 0.95  # Shares of the blocks, flattest first.
WHITE = 1.15  # A spectrum is flat if it falls by less than this, and chance, from FINER on.
DOUBT = 0.0012  # Blocks that are a third uneven may lose about 1% of the range. See _belief.
# What a band's level counts for at half and at quarter size. Halving an image halves the deviation
# of white noise; and these scales are spared a little, since the finer ones see what they leave.
HALF_SIZE, QUARTER_SIZE = 0.8 / 2, 0.65 / 4


def measure_levels(windows: list[Window]) -> tuple[Array, float]:
    """Return the (scales, channels) levels to remove from stabilised windows, and the deviation."""
    opponent = [to_opponent(window) for window in windows]
    channels = windows[0].shape[2]
    for size in (SIZE, 4):
        blocks = cut_blocks(opponent, size)
        if len(blocks) >= FEWEST:
            break
    else:
        return np.zeros((1, channels)), 0.0
    power = powers(blocks)

    def bands(share: float) -> Array:
        # Luminance says where the picture is flat, for chroma too.
        return np.transpose([_bands(flattest(p, share, power[:, 0])) for p in power.swapaxes(0, 1)])

    surest, flat, half = bands(SUREST), bands(FLAT), bands(HALF)
    chance = 0.07 + 3 / len(blocks) ** 0.5  # How far two such measurements of pure noise differ.
    is_white = surest[FINER] <= (WHITE + chance) * surest[FINEST]
    # Noise that never dips three deviations is that of rare photons. Its flattest blocks are the
    # ones that caught none, and are too calm.
    darkest, median = np.quantile(blocks[:, 0, ::4, ::4], [0.001, 0.5])
    white = flat[FINEST]
    if median - darkest < 2.8 * white[0]:
        white = np.minimum(bands(MOST), 1.3 * half)[FINEST]  # The bound keeps edges out.
    if size < SIZE or is_white.all():
        return white[None], float(np.sqrt(np.mean(white**2)))

    luminance = _without_picture(np.minimum(flat[:, 0], 1.5 * surest[:, 0]))
    spectrum = np.column_stack([luminance, *(_chroma(c, luminance) for c in half.T[1:])])
    if not is_white[0]:
        span = max(value_range(windows), 1) * channels**0.5
        spectrum *= _belief(surest[:, 0], flat[:, 0], span, chance)
    full_size = np.where(is_white, white, np.maximum(1.15 * spectrum[FINER], 0.65 * spectrum[FINE]))
    levels = np.array([full_size, HALF_SIZE * spectrum[MIDDLE], QUARTER_SIZE * spectrum[COARSE]])
    shares = np.histogram(frequencies(SIZE), EDGES)[0] / SIZE**2
    return levels, float(np.sqrt(np.mean(shares @ spectrum**2)))


def _bands(spectrum: Array) -> Array:
    """Return the deviation in each band, and next to nothing where there is none to measure."""
    frequency = frequencies(round(len(spectrum) ** 0.5))
    inside = [spectrum[(low <= frequency) & (frequency < high)] for low, high in pairwise(EDGES)]
    return np.sqrt([band.sum() / max(len(band), 1) + 1e-12 for band in inside])


def _without_picture(measured: Array) -> Array:
    """Hold the low bands, where even flat blocks show some picture, to what noise can reach.

    A picture's spectrum goes on rising towards low frequencies. That of blurred noise levels off.
    """
    bands = measured.copy()
    slope = max(bands[FINER] / bands[FINEST], 1)
    bands[FINE] = min(bands[FINE], bands[FINER] * slope)
    slope = max(bands[FINE] / bands[FINER], 1)
    bands[MIDDLE] = min(bands[MIDDLE], bands[FINE] * slope**0.6)
    bands[COARSE] = min(bands[COARSE], bands[MIDDLE] * slope**0.35)
    return bands


def _chroma(measured: Array, luminance: Array) -> Array:
    """Hold coarse chroma near luminance.

    A sensor's three colours have noise of their own, so at coarse scales chroma has about as much
    as luminance. JPEG hides it in flat blocks, and a colourful picture adds to it.
    """
    lowest, highest = [0.8, 0.4, 0.12, 0, 0], [1.3, 1.1, np.inf, np.inf, np.inf]
    return np.clip(measured, luminance * lowest, luminance * highest)


def _belief(surest: Array, flat: Array, span: float, chance: float) -> float:
    """Return the part of a coloured spectrum to believe, since it might be that of sand or grass.

    Noise is a floor that many blocks reach, so the flattest few show as much as the flatter fifth,
    and the stronger it is the more surely. Texture has no floor. The less even the blocks are, the
    less of the picture's range, `span`, may be taken for noise.
    """
    unevenness = max(flat[FINE] / surest[FINE] - 1 - chance, 1e-6)
    # Strong noise would also hide the picture in the flattest blocks, at least down to MIDDLE.
    picture = max(surest[MIDDLE] / _without_picture(surest)[MIDDLE] - 1.2 - chance, 0)
    unevenness += (unevenness + picture) * 10 * surest[FINE] / span
    near_white = surest[FINEST] ** 3 / surest[FINER] ** 2  # Pictures are never white.
    most = max(DOUBT * span / unevenness**2, near_white)
    return float(min(1, most / min(flat[FINE], 1.5 * surest[FINE])))
