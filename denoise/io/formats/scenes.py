"""What CZI, ND2 and LIF have in common: several scenes, which come back as one OME-TIFF."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.faults import blaming
from denoise.io.image import Image, Metadata, Scene, Stream
from denoise.io.limits import Admit, count_pixels


class Scenes:
    """Gathers the scenes of one file."""

    def __init__(self, format_name: str, file: BinaryIO, admit: Admit) -> None:
        self._format, self._name, self._admit = format_name, getattr(file, "name", ""), admit
        self._lock = threading.Lock()
        self.images: list[Image] = []

    def add(
        self,
        scene: Scene,
        sizes: list[tuple[str, int]],
        dtype: np.dtype,
        load: Callable[[tuple[int, ...]], NDArray],
    ) -> None:
        """Add a scene, whose `sizes` end in Y, X and S. Other axes of one element are dropped.

        `load` gives a page for its place on the axes before Y, and is never called twice at once.
        """
        stack_shape = [size for _, size in sizes[:-3]]
        kept = [(axis, size) for axis, size in sizes if size != 1 or axis in "YX"]
        axes, shape = "".join(axis for axis, _ in kept), tuple(size for _, size in kept)
        self._admit(count_pixels(tuple(size for _, size in sizes[-3:]), "YXS"))

        def load_page(index: int) -> NDArray:
            with blaming(self._name), self._lock:
                return load(tuple(map(int, np.unravel_index(index, stack_shape))))

        steps = {axis: step for axis, step in scene.steps.items() if 0 < step < math.inf}
        names = (f"{self._format} metadata other than axes, pixel sizes and names",)
        metadata = Metadata(self._format, scene=replace(scene, steps=steps), native_names=names)
        self.images.append(Image(Stream(shape, dtype, load_page), axes, metadata=metadata))

    def joined(self, left_out: list[str]) -> Image:
        """The first scene, with the rest as its `others`."""
        if not self.images:
            raise DenoiseError("holds no image that can be read.")
        first, *others = self.images
        notes = (f"left out {', '.join(left_out)}",) if left_out else ()
        return replace(first, others=tuple(others), notes=notes)
