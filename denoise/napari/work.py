"""The long jobs behind the panel's two buttons."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import denoise
from denoise.learning.atoms import choose_recipe, learn_from_planes
from denoise.learning.fine_tuning import fine_tuned, outcome, training_set_for
from denoise.learning.samples import training_samples
from denoise.napari.choices import Choices
from denoise.napari.source import Box, Source

# Is told what is being done and, if that is known, the fraction done. It may raise, to cancel.
Report = Callable[[str, float | None], object]

MOST_VALUES = 2**23  # Read for learning: twice what it takes of noisy images.
AMPLE_SIDE, AMPLE_DEPTH = 512, 16  # The shape that a layer's middle tends to, as it is cut down.


def denoised(source: Source, choices: Choices, report: Report) -> list[Any]:
    """Return `denoise.apply`'s result for each level; for lazy ones that computes only the plan."""
    report("Measuring the noise", None)
    if not source.is_lazy:
        progress, arguments = partial(report, "Denoising"), choices.arguments()
        return [denoise.apply(source.levels[0], axes=source.axes, progress=progress, **arguments)]
    results = []
    for level in source.levels:
        results.append(denoise.apply(level, axes=source.axes, **choices.arguments()))
        report("Measuring the noise", len(results) / len(source.levels))
        choices = replace(choices, sigma=None)  # It is that of the largest level.
    return results


def learned(source: Source, report: Report) -> tuple[denoise.Dictionary, str]:
    """Take the steps of `denoise.learn`, with a stack as a stack. Also say what was gained."""
    report("Looking at the layer", None)
    image = source.image(_middle(source))
    image = replace(image, pixels=np.asanyarray(image.pixels))
    recipe, training_set = (
        choose_recipe(None),
        training_set_for(training_samples([image]), None, None),
    )
    report("Learning atoms", None)
    rounds = iter(range(1, recipe.n_iter + 1))
    atoms = learn_from_planes(
        training_set.clean_planes(),
        recipe,
        lambda _: report("Learning atoms", next(rounds) / recipe.n_iter),
    )
    report("Making examples", None)
    dictionary = fine_tuned(
        atoms, training_set, recipe.seed, progress=lambda done, of: report("Training", done / of)
    )
    return dictionary, f"Learned from {training_set.describe()}: {outcome(dictionary)}."


def _middle(source: Source) -> Box:
    """Return the middle of a large layer, with all its channels."""
    whole = source.levels[0].shape
    shape = np.array(whole)
    ample = [
        np.inf if letter in "CS" else AMPLE_SIDE if letter in "YX" else AMPLE_DEPTH
        for letter in source.axes
    ]
    while shape.prod(dtype=float) > MOST_VALUES and (excess := (shape - 1) / ample).any():
        shape[excess.argmax()] = shape[excess.argmax()] * 3 // 4
    starts = (np.array(whole) - shape) // 4 * 2  # Even, as a colour mosaic needs.
    return tuple(slice(int(at), int(at + side)) for at, side in zip(starts, shape, strict=True))
