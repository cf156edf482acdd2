"""Make docs/napari.png: the panel at work on a made stack. Needs napari and a screen."""

import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication
from scipy.ndimage import shift
from skimage import data

from denoise.napari import live

PHOTONS, DEPTH = 25, 10

stain = 1 - data.immunohistochemistry()[60:380, 40:360, 2] / 255
planes = [shift(stain, (0, 0.3 * k), order=1, mode="nearest") for k in range(DEPTH)]
stack = np.random.default_rng(0).poisson(2 + PHOTONS * np.square(planes)).astype(np.uint16)
live.LARGEST_DEEP = 200  # As on a large plane, so that the noise shows around the preview.

viewer = napari.Viewer()
viewer.window.resize(1200, 560)
_, panel = viewer.window.add_plugin_dock_widget("blotless", "Denoise")
viewer.add_image(stack, name="tissue", contrast_limits=(0, PHOTONS), axis_labels=list("zyx"))
for _ in range(2):  # The view is fitted once the window has its size.
    viewer.reset_view()
    QApplication.processEvents()
    while panel.live.is_busy:
        QApplication.processEvents()
        time.sleep(0.02)
picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
picture.quantize(64).save(Path(__file__).parents[1] / "docs" / "napari.png", optimize=True)
viewer.close()
