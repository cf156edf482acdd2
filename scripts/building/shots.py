"""Examples for the camera passes: simulated shots, taken through the pipeline as real ones are."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from building import pictures
from denoise.dictionary import Dictionary
from denoise.engines import choose_engine
from denoise.learning.examples import expected, run_to_the_end
from denoise.learning.training import Example
from denoise.pipeline.analysis.group import plan_group
from denoise.pipeline.pyramid import halve
from denoise.pipeline.run import engine_units
from denoise.pipeline.settings import Settings
from denoise.simulate.camera import Camera
from denoise.simulate.noise import add_noise

N_SHOTS, SIDE = 700, 256
OTHER_SHARE = 0.05  # Of blurred white noise, since all correlated noise takes these passes.
# A real camera's denoiser flattens the very blocks that the estimate reads, which the simulated one
# does not. So only this part of such noise is reported to the passes.
SEEN = (0.55, 0.85)
SIGMAS = (1.5, 45)  # On the 0-255 scale.


class Shot(NamedTuple):
    """Stabilised (1, H, W, 3) pixels, and the levels that the estimate found for them."""

    noisy: np.ndarray
    target: np.ndarray
    levels: np.ndarray


def scene(rng: np.random.Generator) -> np.ndarray:
    """A picture from 0 to 1, as a lens gives it: at its own pixels, no camera is quite sharp."""
    zoom = 2 ** rng.random() ** 2
    piece = pictures.piece(pictures.pictures(), int(SIDE / zoom) + 2, rng).clip(0, 255)
    picture = np.dstack([pictures.zoomed(plane, zoom) for plane in np.moveaxis(piece, 2, 0)])
    blur = rng.uniform(0.1, 0.8)
    picture = gaussian_filter(picture[:SIDE, :SIDE] / 255, (blur, blur, 0)).clip(0, 1)
    return (0.02 + 0.96 * picture * rng.choice([1, rng.uniform(0.25, 1)])).astype(np.float32)


def take(count: int, dictionary: Dictionary, seed: int = 0) -> list[Shot]:
    """Shoot with so many cameras, and keep the shots whose noise is found to be correlated."""
    rng, shots = np.random.default_rng(seed), []
    for _ in range(count):
        camera = Camera.random(rng)
        strongest = 11 if camera.sharpening else SIGMAS[1]  # Cameras that finish also smooth.
        sigma = SIGMAS[0] * (strongest / SIGMAS[0]) ** rng.random() ** 0.7
        clean, noisy = camera.shoot(scene(rng), sigma / 255, rng)
        if rng.random() < OTHER_SHARE:
            noisy = add_noise(clean, rng.uniform(5, 40) / 255, "correlated", rng).clip(0, 1)
        noisy = np.rint(255 * noisy)
        planned = plan_group([noisy.astype(np.uint8)], Settings(dictionary, advise=False))
        if planned.grid.pitch == 1 and len(planned.levels) > 1 and planned.levels.shape[1] == 3:
            noisy, clean = (engine_units(planned, x[None]) for x in (noisy, 255 * clean))
            seen = rng.uniform(*SEEN) if camera.sharpening else 1
            shots.append(Shot(noisy, expected(noisy, clean), planned.levels * np.float32(seen)))
    return shots


def examples(shots: list[Shot], dictionary: Dictionary, coarse: bool) -> list[Example]:
    """Return what the engine is given at full size, or else at each smaller scale."""
    engine = choose_engine(dictionary, "tuned", 3, None, False, 0.0, correlated=True)
    # The passes start from the noisy image. This estimate only says how much an example weighs.
    quick = choose_engine(dictionary, "tuned", 3, None, True, 0.0, correlated=True)
    engine = engine.coarse if coarse else replace(engine, denoise_tile=quick.denoise_tile)
    found = []
    for noisy, target, levels in shots:
        for scale in range(1, len(levels)) if coarse else [0]:
            if scale:
                noisy, target = halve(noisy), halve(target)
            if noisy.shape[1] >= 64:
                example = run_to_the_end(engine, levels[scale:], noisy, target)
                found.append(example._replace(estimate=example.noisy))
    return found
