"""Other people's denoisers, for comparison.

Each takes an (H, W, C) float plane on a 0–255 scale, or a (D, H, W, C) stack of them if it
`takes_stacks`, and the noise's deviation on that scale.
The settings of scikit-image's are the best of a small grid at σ = 10, 25 and 50, in grey and in
colour, on crops of its astronaut and rocket pictures. Its own defaults do much worse.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from skimage import restoration

from denoise.colour import from_opponent, to_opponent
from denoise.learning.samples import Plane

GRID = (10, 25, 50)
BM3D_MIN_SIDE = 16  # The package refuses an image that is not larger than its blocks.
BM4D_MIN_DEPTH = 5  # Below it the package's own default is a profile with flat blocks.


class Peer(NamedTuple):
    """`run` needs `module`, which is installed as `package`."""

    run: Callable[[Plane, float], Plane]
    title: str
    description: str
    module: str = "skimage"
    package: str = "scikit-image"
    takes_stacks: bool = False


def non_local_means(noisy: Plane, sigma: float) -> Plane:
    size = 7 if noisy.shape[2] == 1 and sigma > 20 else 5
    cutoff = sigma * np.interp(sigma, GRID, (0.7, 0.6, 0.55))
    return restoration.denoise_nl_means(
        noisy, patch_size=size, patch_distance=6, h=cutoff, sigma=sigma, channel_axis=-1
    ).reshape(noisy.shape)


def wavelet(noisy: Plane, sigma: float) -> Plane:
    shrink = partial(
        restoration.denoise_wavelet, sigma=sigma, wavelet="db2", wavelet_levels=4, channel_axis=-1
    )
    with warnings.catch_warnings(action="ignore"):  # that a small image has too few levels
        return from_opponent(
            restoration.cycle_spin(to_opponent(noisy), shrink, 3, 1, 1, channel_axis=-1)
        )


def total_variation(noisy: Plane, sigma: float) -> Plane:
    weight = sigma * np.interp(sigma, GRID, (0.65, 0.8, 1.0))
    return from_opponent(
        restoration.denoise_tv_chambolle(to_opponent(noisy), weight, channel_axis=-1)
    )


def block_matching(noisy: Plane, sigma: float) -> Plane:
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    height, width, channels = noisy.shape
    lacking = [(0, max(0, BM3D_MIN_SIDE - side)) for side in (height, width)]
    padded = np.pad(noisy / 255, [*lacking, (0, 0)], "symmetric")
    run = bm3d.bm3d_rgb if channels == 3 else bm3d.bm3d
    return 255 * np.atleast_3d(run(padded.squeeze(), sigma / 255, profile))[:height, :width]


def volume_matching(noisy: Plane, sigma: float) -> Plane:
    import bm4d

    depth, height, width, _ = noisy.shape
    profile = bm4d.BM4DProfile() if depth >= BM4D_MIN_DEPTH else bm4d.BM4DProfile2D()
    profile.num_threads = 1
    lacking = [(0, max(0, BM3D_MIN_SIDE - side)) for side in (height, width)]
    padded = np.pad(to_opponent(noisy) / 255, [(0, 0), *lacking, (0, 0)], "symmetric")
    volumes = padded.swapaxes(0, 3)  # The package has channels first and planes last.
    if len(volumes) == 1:
        clean = bm4d.bm4d(volumes[0], sigma / 255, profile)
    else:
        clean = bm4d.bm4d_multichannel(volumes, sigma / 255, profile)
    return 255 * from_opponent(clean.reshape(volumes.shape).swapaxes(0, 3)[:, :height, :width])


PEERS = {
    "nlm": Peer(non_local_means, "Non-local means", "scikit-image's non-local means"),
    "wavelet": Peer(
        wavelet, "BayesShrink", "scikit-image's BayesShrink, over 16 shifts", "pywt", "PyWavelets"
    ),
    "tv": Peer(total_variation, "Total variation", "scikit-image's total variation (Chambolle)"),
    "bm3d": Peer(block_matching, "BM3D", "BM3D, from the bm3d package", "bm3d", "bm3d"),
    "bm4d": Peer(volume_matching, "BM4D", "BM4D, from the bm4d package", "bm4d", "bm4d", True),
}
