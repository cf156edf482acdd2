"""Draw the README's picture from scikit-image's cat (CC0), which trained no built-in dictionary."""

from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

import denoise

clean = data.chelsea()[20:280, 60:420]
noisy = (clean + np.random.default_rng(0).normal(0, 25, clean.shape)).round().clip(0, 255)
noisy = noisy.astype(np.uint8)
gap = np.full((len(clean), 6, 3), 255, np.uint8)
picture = np.hstack([noisy, gap, denoise.apply(noisy, channel_axis=-1)])
Image.fromarray(picture).save(Path(__file__).parents[1] / "docs" / "before-after.png")
