"""Fit the network of denoise/noise/spectrum.py to made noise, and print its errors by kind.

    DENOISE_DATA=data python scripts/fit_noise.py

It reads photos-free and photos-cc0 and no noisy photograph. Needs JAX, and about twenty minutes.
Examples are kept in build/noise; delete them after a change to the features or the curve.
"""

from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import fft

from benchmarks.common import data_folder, table
from blotless.blas import single_threaded_blas
from building import patterns
from denoise.colour import to_opponent
from denoise.noise import perceptron, spectrum
from denoise.noise.estimate import stabilise
from denoise.noise.features import measure
from denoise.noise.perceptron import Layers
from denoise.noise.stabilise import Stabiliser
from denoise.simulate.camera import Camera
from made import fitting, noises, pictures
from made.pictures import between

CACHE = Path(__file__).parents[1] / "build" / "noise"
BATCH = 1000  # Examples. The first batch is held out, with photographs of its own.
PICTURES = {
    "photograph": 0.42,
    "scene": 0.14,
    "text": 0.06,
    "lattice": 0.12,
    "spots": 0.13,
    "smooth": 0.04,
    "texture": 0.06,
    "drawing": 0.03,
}
NOISES = {
    "none": 0.14,
    "white": 0.17,
    "heavy_tailed": 0.02,
    "photons": 0.12,
    "speckle": 0.04,
    "blurred": 0.1,
    "blotchy": 0.22,
    "camera": 0.14,
    "enlarged": 0.05,
}
QUIET = {"none": 0.65, "faint": 0.35}
GRAINY = {"grain": 0.45, "blurred": 0.3, "speckle": 0.1, "none": 0.15}
DENSE = {"dense": 1.0}
MIXES = 18 * [NOISES] + 4 * [QUIET] + 3 * [GRAINY] + 4 * [DENSE]  # What each batch is drawn from.
KINDS = [*NOISES, "faint", "grain", "dense"]
N_NETWORKS = 3
RECIPE = fitting.Recipe(
    [128, 96, 64, len(spectrum.SHARES)], steps=12_000, rows=256, rate=2e-3, decay=0.5, jitter=0.1
)
FAINT = 0.01  # Of its range, what a clean picture may lose. That is 40 dB down.
NEXT_TO_NONE = 0.1  # Of the features' unit. Bands weaker than this need not be told apart.


@cache
def photographs(held_out: bool) -> list[Image.Image]:
    paths = [*(data_folder() / "photos-free").iterdir(), *(data_folder() / "photos-cc0").iterdir()]
    chosen = [path for k, path in enumerate(sorted(paths)) if (k % 10 == 0) == held_out]
    return [Image.open(path).convert("RGB") for path in chosen]


def draw(shares: dict[str, float], rng: np.random.Generator) -> str:
    return str(rng.choice(list(shares), p=list(shares.values())))


def make_picture(side: int, held_out: bool, rng: np.random.Generator) -> np.ndarray:
    kind = draw(PICTURES, rng)
    if kind != "photograph":
        return getattr(pictures, kind)(side, rng)
    sources = photographs(held_out)
    source = sources[rng.integers(len(sources))]
    # The hard crops are those without a flat place, so take the roughest of a few.
    crops = [pictures.photograph(source, side, rng) for _ in range(rng.choice([1, 1, 4]))]
    return max(crops, key=lambda crop: np.quantile(abs(np.diff(crop[::4, :, 1])), 0.3))


def make_pair(kind: str, held_out: bool, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a clean picture and its noisy twin, not yet rounded or clipped."""
    side = 2 * int(
        rng.choice([between(12, 48, rng), between(48, 112, rng), 160], p=[0.12, 0.83, 0.05])
    )
    if kind == "faint":  # As in deep exposures, and weaker than any photograph's own.
        draw_picture = rng.choice([pictures.spots, pictures.spots, pictures.scene, pictures.smooth])
        add = rng.choice([noises.white, noises.white, noises.photons, noises.blurred])
        clean = draw_picture(side, rng)[..., : rng.choice([1, 3])]
        return clean, add(clean, between(0.03, 2, rng) / 255, rng)
    if kind == "dense":  # Small print and fine lattices leave no block flat.
        tones = rng.choice([patterns.print_, patterns.lattice, pictures.halftone])(side, rng)
        clean = pictures.coloured(tones if rng.random() < 0.3 else 1 - tones, rng)
        clean = clean[..., : rng.choice([1, 1, 3])]
        add = rng.choice(
            [noises.white, noises.white, noises.photons, noises.blurred, noises.blotchy]
        )
        return clean, add(clean, between(0.5, 40, rng) / 255, rng)
    clean, sigma = make_picture(side, held_out, rng), between(2, 60, rng) / 255
    channels = slice(None) if rng.random() < 0.45 else slice(1, 2)
    if kind == "camera":
        channels = slice(None) if rng.random() < 0.8 else channels
        exposed = clean * rng.choice([1, between(0.2, 1, rng)])
        clean, noisy = Camera.random(rng).shoot(np.float32(exposed), min(sigma, 0.15), rng)
        return clean[..., channels], noisy[..., channels]
    if kind == "grain":
        return clean, noises.grain(clean, sigma, rng)
    clean = clean[..., channels]
    if kind == "none":
        return clean, clean
    if kind == "enlarged":
        small = noises.enlarged(clean, int(side / rng.uniform(1.3, 5)), Image.Resampling.BOX)
        noisy = noises.white(small, between(4, 40, rng) / 255, rng)
        method = rng.choice([Image.Resampling[name] for name in ("BILINEAR", "BICUBIC", "LANCZOS")])
        return noises.enlarged(small, side, method), noises.enlarged(noisy, side, method)
    if kind == "speckle":
        clean, sigma = clean ** rng.uniform(1, 2.2), between(0.02, 0.35, rng)
    if kind == "blotchy":
        sigma = between(1.5, 20, rng) / 255
    return clean, getattr(noises, kind)(clean, sigma, rng)


def stored(noisy: np.ndarray, kind: str, rng: np.random.Generator) -> np.ndarray:
    """Return it as floats, in 8 bits or as a JPEG."""
    if kind == "faint":
        return noisy
    jpeg_share = {"blotchy": 0.6, "none": 0.25, "camera": 0.2}.get(kind, 0.06)
    if rng.random() < jpeg_share:
        noisy = noises.eight_bits(noisy, int(rng.integers(70, 100)), int(rng.integers(3)))
    elif rng.random() < (0.15 if kind == "speckle" else 0.6):
        noisy = noises.eight_bits(noisy)
    return noisy


def example(kind: str, held_out: bool, rng: np.random.Generator) -> np.ndarray | None:
    """Return for each channel: the features, the bands' true deviations, and `FAINT`."""
    clean, unclipped = make_pair(kind, held_out, rng)
    noisy = stored(unclipped, kind, rng).astype(np.float64)
    shape, stabilised = stabilise([noisy])
    if not shape.sigma:
        return None
    measured = measure(stabilised, shape.deviation.max() / shape.deviation.min())
    if measured is None:
        return None
    features, unit, _ = measured
    noise = (noisy - clean) * (kind != "none")
    bands = true_bands(noise)
    # The level is that of the stabilised noise, where each pixel counts as it does in the file.
    deviation = np.interp(clean, shape.brightness, shape.deviation)
    if len(shape.deviation) > 1:
        errors = stabilised[0] - Stabiliser(shape).forward(clean)
        errors -= np.average(errors, weights=deviation**2)
        level = np.sqrt(np.average(errors**2, weights=deviation**2))
    else:  # Clipping spares white paper some noise, but not the print on it.
        is_clipped = np.mean((unclipped < 0) | (unclipped > 1)) > 0.1
        level = np.std(unclipped - clean if is_clipped else noise) / shape.sigma
    faint = FAINT * max(np.ptp(clean), 0.3) / deviation.mean()
    truth = np.column_stack([bands * level / (noise.std() or 1), np.full(len(unit), faint)])
    return np.column_stack([features, truth / unit[:, None]])


def true_bands(noise: np.ndarray) -> np.ndarray:
    """Return the (channels, bands) deviations of some noise."""
    power = fft.dctn(to_opponent(np.float32(noise)), axes=(0, 1), norm="ortho") ** 2
    band = np.digitize(np.hypot(*np.indices(power.shape[:2])) / len(power), spectrum.EDGES) - 1
    return np.sqrt([power[band == k].mean(axis=0) for k in range(len(spectrum.SHARES))]).T


@single_threaded_blas()
def batch(number: int) -> np.ndarray:
    """Return the rows of some examples, each with its kind of noise in a last column."""
    path = CACHE / f"{number}.npy"
    if not path.exists():
        rng, rows = np.random.default_rng(number), []
        for _ in range(BATCH):
            kind = draw(MIXES[number], rng)
            if (found := example(kind, number == 0, rng)) is not None:
                rows += [[*row, KINDS.index(kind)] for row in found]
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, np.array(rows, np.float32))
    rows = np.load(path)
    return rows[np.isfinite(rows).all(axis=1)]  # A clean drawing can exceed the stabiliser's reach.


def split(rows: np.ndarray) -> list[np.ndarray]:
    """Return features, true bands, the faint deviation and the kind."""
    return np.split(rows, [-len(spectrum.SHARES) - 2, -2, -1], axis=1)


def loss(layers: Layers, features: np.ndarray, bands: np.ndarray, faint: np.ndarray) -> np.ndarray:
    """The absolute error of the logarithms.

    That gives the median, which does not split the difference between texture and noise.
    """
    import jax
    import jax.numpy as jnp

    found = perceptron.predict(layers, features)
    errors = jnp.logaddexp(found, np.log(NEXT_TO_NONE)) - jnp.log(bands + NEXT_TO_NONE)
    # A clean picture may lose what is too faint to see. It might well be noise of its own.
    total = jax.nn.logsumexp(2 * found, axis=1, b=spectrum.SHARES, keepdims=True) / 2
    excess = jnp.maximum(total - jnp.log(faint), 0)
    errors = jnp.where(bands.any(axis=1, keepdims=True), errors, excess / 2)
    return jnp.sqrt(errors**2 + 0.01**2).mean()


def errors(layers: Layers, rows: np.ndarray) -> list[str]:
    """Tabulate the found over the true deviation; without noise, over 1% of the range."""
    features, bands, faint, kinds = split(rows)
    found = np.sqrt(np.exp(2 * perceptron.predict(layers, features).mean(axis=0)) @ spectrum.SHARES)
    true = np.sqrt(bands**2 @ spectrum.SHARES)
    ratios = found / np.where(true > 0, true, faint[:, 0])
    points = [0.02, 0.1, 0.5, 0.9, 0.98]
    lines = [
        [kind, *np.quantile(ratios[kinds[:, 0] == k], points)] for k, kind in enumerate(NOISES)
    ]
    return table(["Noise", *(f"{point:.0%}" for point in points)], lines)


if __name__ == "__main__":
    held_out, *batches = (batch(number) for number in range(len(MIXES)))
    features, *truths, _ = split(np.vstack(batches))
    networks = [fitting.fit(features, truths, loss, RECIPE, seed) for seed in range(N_NETWORKS)]
    stacked = []
    for layers in zip(*networks, strict=True):
        weights, offsets = (np.stack(part) for part in zip(*layers, strict=True))
        stacked.append((weights, offsets[:, None]))
    perceptron.save(spectrum.WEIGHTS, stacked)
    print("\n".join(errors(stacked, held_out)))
