"""What HDF5 and MATLAB have in common: many arrays, of which one is denoised."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from denoise.errors import DenoiseError
from denoise.io.axes import MOST_CHANNELS, check_shape
from denoise.io.image import GUESSED

LEAST_SIDE = 16  # An array that is narrower is taken for a table, if there is a wider one.
MOST_LISTED = 12
Shapes = Mapping[str, tuple[int, ...]]


class Selection(NamedTuple):
    """What the user says of such a file: which array, and its axes."""

    dataset: str | None = None
    axes: str | None = None

    def choose(self, shapes: Shapes) -> str:
        """The array that is named, or else the only one that is like an image."""
        choices = image_like(shapes)
        if self.dataset is not None:
            raise DenoiseError(f"has no array of numbers named {self.dataset}. {_listed(choices)}")
        if not choices:
            raise DenoiseError(
                "holds no array like an image. Links to other files are not followed."
            )
        if len(choices) > 1:
            raise DenoiseError(f"holds {len(choices)} arrays like images. {_listed(choices)}")
        return next(iter(choices))

    def axes_for(self, shape: tuple[int, ...]) -> str | None:
        if self.axes:
            check_shape(self.axes, shape)
        return self.axes


def image_like(shapes: Shapes) -> Shapes:
    """The arrays with two long axes."""
    for least in (LEAST_SIDE, MOST_CHANNELS + 1):
        wide = {name: s for name, s in shapes.items() if sum(size >= least for size in s) > 1}
        if found := {name: shape for name, shape in wide.items() if all(shape)}:
            return found
    return {}


def guess_matlab_axes(shape: tuple[int, ...]) -> tuple[str, tuple[str, ...]]:
    """MATLAB's images have rows, columns, then any colours, and then their planes."""
    if len(shape) == 2:
        return "YX", ()
    if shape[2] == 3:
        return "YXS".ljust(len(shape), "Q"), (f"the third axis was taken for RGB{GUESSED}",)
    note = f"taken for a stack of grey planes on the first two axes{GUESSED}"
    return "YX".ljust(len(shape), "Q"), (note,)


def matlab_class(dtype: np.dtype) -> str:
    if dtype == np.float16:
        raise DenoiseError("float16 does not fit in MATLAB. Ask for --dtype float32.")
    return {"float32": "single", "float64": "double"}.get(dtype.name, dtype.name)


def _listed(choices: Shapes) -> str:
    named = [f"{name} ({'×'.join(map(str, shape))})" for name, shape in choices.items()]
    more = f" and {len(named) - MOST_LISTED} more" if len(named) > MOST_LISTED else ""
    return f"Choose with --dataset: {', '.join(named[:MOST_LISTED]) or 'there is none'}{more}."
