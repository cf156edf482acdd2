"""What is asked of the viewer, and done to it: the part in view, the preview, and the result."""

from itertools import product
from typing import Any

import dask.cache
import numpy as np
from napari.layers import Image
from napari.utils import resize_dask_cache

from denoise.napari.preview import Shown
from denoise.napari.source import Box
from denoise.napari.work import Report

PLACING = ("scale", "translate", "rotate", "shear", "units", "axis_labels")
LOOK = ("colormap", "contrast_limits", "gamma", "interpolation2d")
RENDERING = ("blending", "opacity", "rendering", "interpolation3d", "projection_mode")
MARK = "blotless preview"  # In a preview's metadata.
SPREAD = 3  # What was removed is shown from so many of its deviations below zero to as many above.


def in_view(viewer: Any, layer: Image) -> Box | None:
    """Return the part of the largest level that a 2-D view shows, if there is any."""
    camera, shown = viewer.scene.camera, list(viewer.dims.displayed)
    if len(shown) != 2 or min(shown) < viewer.dims.ndim - layer.ndim:
        return None
    reach = np.array(viewer.canvas.size) / camera.zoom / 2
    corners = np.tile(np.array(viewer.dims.point, float), (4, 1))
    corners[:, shown] = camera.center[-2:] + reach * list(product((-1, 1), repeat=2))
    corners = np.rint([layer.world_to_data(corner) for corner in corners])
    starts = np.maximum(corners.min(axis=0), 0)
    stops = np.minimum(corners.max(axis=0) + 1, layer.level_shapes[0][: layer.ndim])
    if (starts >= stops).any():
        return None
    return tuple(slice(int(start), int(stop)) for start, stop in zip(starts, stops, strict=True))


def middle_of(box: Box, side: int) -> Box:
    """Cut a box down to so many pixels a side."""
    starts = [max(span.start, (span.start + span.stop - side) // 2) for span in box]
    return tuple(slice(at, min(at + side, span.stop)) for at, span in zip(starts, box, strict=True))


def is_source(layer: Any) -> bool:
    return isinstance(layer, Image) and MARK not in layer.metadata


class Overlay:
    """The preview: a small layer that covers a part of its source, just above it in the list."""

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.layer: Image | None = None

    def show(self, source: Image, box: Box, shown: Shown, removed: bool) -> None:
        pixels, look = shown.clean, _copied(source, LOOK)
        if removed:
            pixels = shown.removed[..., :3] if source.rgb else shown.removed
            limit = SPREAD * float(pixels.std()) or 1.0
            look |= {"colormap": "gray", "contrast_limits": (-limit, limit), "gamma": 1.0}
        corner = source.data_to_world([span.start for span in box])
        look |= _copied(source, PLACING) | {"affine": source.affine.affine_matrix}
        look["translate"] = source.affine.inverse(corner)
        name = f"{source.name} {'removed' if removed else 'preview'}"

        if self.layer is None:
            self.layer = Image(pixels, rgb=source.rgb, name=name, metadata={MARK: True}, **look)
            self.layer.blending = "translucent_no_depth"
            selected = list(self.viewer.layers.selection)
            self.viewer.layers.insert(self.viewer.layers.index(source) + 1, self.layer)
            self.viewer.layers.selection = selected
            return
        self.layer.data, self.layer.name = pixels, name
        self.layer.contrast_limits_range = look["contrast_limits"]
        for key, value in look.items():
            setattr(self.layer, key, value)
        self.layer.visible = True

    def hide(self) -> None:
        """Removing a layer takes napari too long for a flick between before and after."""
        if self.layer is not None:
            self.layer.visible = False

    def remove(self) -> None:
        layer, self.layer = self.layer, None
        if layer in self.viewer.layers:
            self.viewer.layers.remove(layer)


def add_result(viewer: Any, source: Image, levels: list[Any]) -> None:
    """Add a layer that lies and looks as its source does."""
    layer = Image(
        levels if source.multiscale else levels[0],
        name=f"{source.name} denoised",
        rgb=source.rgb,
        multiscale=source.multiscale,
        affine=source.affine.affine_matrix,
        visible=False,  # or it would compute its first plane, in view or not
        **_copied(source, PLACING + LOOK + RENDERING),
    )
    layer.contrast_limits_range = source.contrast_limits_range
    viewer.layers.append(layer)
    if source.multiscale:
        layer.data_level, layer.corner_pixels = source.data_level, source.corner_pixels
    layer.visible = True
    if source.blending in ("additive", "minimum"):  # The noise would show through.
        source.visible = False


def drawn(viewer: Any, layer: Image) -> tuple[int, Box]:
    """Return the level that napari draws, and the part of it that napari reads for that."""
    level, first = layer.data_level, viewer.dims.ndim - layer.ndim
    point = layer.world_to_data(viewer.dims.point) / layer.downsample_factors[level][: layer.ndim]
    box = [slice(int(at), int(at) + 1) for at in np.rint(point)]
    for axis in (axis - first for axis in viewer.dims.displayed if axis >= first):
        start, last = layer.corner_pixels[:, axis].tolist()
        box[axis] = slice(start, last + 1) if layer.multiscale else slice(None)
    return level, tuple(box)


def prefetch(lazy: Any, report: Report) -> None:
    """Compute into napari's cache what it would otherwise compute on the interface's thread."""

    def check(*_: Any) -> None:
        report("Denoising the part in view", None)

    # Dask's callbacks hold state, so napari's own cannot serve a second thread.
    cache = dask.cache.Cache(resize_dask_cache().cache)
    callbacks = [cache._callback, (None, None, check, None, None)]
    lazy.compute(scheduler="threads", optimize_graph=False, callbacks=callbacks)


def _copied(layer: Image, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(layer, name) for name in names}
