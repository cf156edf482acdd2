"""What a picture is, where that is not what its file says: a drawing, or a channel called alpha."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LEAST_PIXELS = 256
EVEN = 0.7  # Of a label image's pixels, those equal to two neighbours. Regions 7 wide reach it.
LONELY = 0.002  # Of its pixels at an edge, those equal to none of their four neighbours.
FEW_VALUES = 32  # An enlargement with no more is taken for squares of labels.
ROUGH = 0.4  # Of a line's pixels, the peaks and troughs. White noise has two thirds.


def drawing(windows: list[Array], enlarged: bool) -> str | None:
    """Name the kind, if the values of (H, W, C) windows are classes and cannot be averaged."""
    if windows[0][..., 0].size < LEAST_PIXELS:
        return None
    step = 7 if windows[0][..., 0].size > 50 * LEAST_PIXELS else 1
    some = np.concatenate([window[::step, ::step].ravel() for window in windows])
    n_values = len(np.unique(some[np.isfinite(some)]))
    if n_values <= 2 and _is_bilevel(windows):
        return "a two-level image"
    if n_values > len(some) / 2 and not enlarged:
        return None
    return "a label image" if (enlarged and n_values <= FEW_VALUES) or _is_labels(windows) else None


def looks_measured(window: Array) -> bool:
    """Whether an (H, W, C) window is as rough as noise makes it, which transparency is not."""
    rises = np.diff(np.where(np.isfinite(window), window, 0), axis=1) > 0
    return window.size >= LEAST_PIXELS and bool(np.mean(rises[:, 1:] != rises[:, :-1]) > ROUGH)


def _is_bilevel(windows: list[Array]) -> bool:
    levels = np.unique(np.concatenate([np.unique(window) for window in windows]))
    levels = levels[np.isfinite(levels)]
    if levels.tolist() != [0, 1]:
        return len(levels) == 2
    # Very rare photons have these two values too, but fall regardless of their neighbours.
    ones = np.concatenate([window[:, :-1].ravel() == 1 for window in windows])
    nexts = np.concatenate([window[:, 1:].ravel() == 1 for window in windows])
    return bool(ones.mean() > 0.1 or (ones & nexts).sum() > 0.2 * ones.sum())


def _is_labels(windows: list[Array]) -> bool:
    """Whether the windows consist of constant regions. Noise, however faint, leaves lone pixels."""
    counts = np.zeros(4)
    for window in windows:
        middle = window[1:-1:3, 1:-1]
        around = window[:-2:3, 1:-1], window[2::3, 1:-1], window[1:-1:3, :-2], window[1:-1:3, 2:]
        equal = np.array([(middle == other).all(axis=2) for other in around])
        known = np.isfinite(middle).all(axis=2)
        even, lonely = equal[0] & equal[2], known & ~equal.any(axis=0)
        counts += [known.sum(), even.sum(), (known & ~equal.all(axis=0)).sum(), lonely.sum()]
    n_known, n_even, n_edge, n_lonely = counts
    return bool(n_edge and n_even >= EVEN * n_known and n_lonely <= max(LONELY * n_edge, 2))
