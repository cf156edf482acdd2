"""`denoise.compare`: the Python interface to a comparison."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from denoise.learning.atoms import choose_recipe
from denoise.report.cases import Source, as_sources
from denoise.report.comparison import Comparison, Experiment
from denoise.report.formats import check_format, write_report
from denoise.report.protocol import Protocol, usual_methods
from denoise.report.rows import Entries
from denoise.report.tables import as_markdown, records
from denoise.report.terminal import as_text

Images = ArrayLike | str | os.PathLike[str] | Iterable[Any] | Mapping[str, ArrayLike]

COMMAND = "denoise.compare()"


class Scores:
    """What `compare` found. Printing it gives the table, with its notes."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison

    def __repr__(self) -> str:
        return as_text(self._comparison)

    def _repr_markdown_(self) -> str:
        return as_markdown(self._comparison, COMMAND)

    @property
    def images(self) -> list[str]:
        """The names of the images that were tested."""
        return self._comparison.images

    @property
    def records(self) -> list[dict[str, Any]]:
        """A dict for each σ and method, as in the JSON file. `pandas.DataFrame` takes the list."""
        return records(self._comparison)

    @property
    def failures(self) -> dict[str, str]:
        """What went wrong with each of your functions that failed, by the name of its row."""
        return {row.name: message for row, message in self._comparison.failures.items()}

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the table as `.tex`, `.md`, `.csv`, `.json` or `.html`."""
        check_format(Path(path))
        write_report(Path(path), self._comparison, COMMAND, overwrite)


def compare(
    images: Images,
    methods: Entries | None = None,
    sigma: float | Iterable[float] | None = None,
    *,
    train: Images | None = None,
    reference: Images | None = None,
    noise: str = "white",
    planes: str = "auto",
    preset: str | None = None,
    n_atoms: int | None = None,
    patch_size: int | None = None,
    sparsity: int | None = None,
    n_patches: int | None = None,
    n_iter: int | None = None,
    init: str | None = None,
    block_size: int | None = None,
    trials: int = 1,
    seed: int = 0,
    threads: int = 1,
) -> Scores:
    """Score denoisers by PSNR, SSIM and time, on the same noise.

    No image that a method learns from is tested on. If a function of yours raises an exception,
    or returns something unusable, its row fails with a warning, and the others are scored.

    Parameters
    ----------
    images : array, path, an iterable of them, or a dict of arrays by name
        Clean images. A path is a file, a folder or an archive. An array is (H, W) grey or
        (H, W, 3) RGB, and with more axes it is several such images.
    methods : dict or list, optional
        Each is a name such as "ksvd" or "builtin", a `Dictionary` or its file, a denoiser
        ``(noisy, sigma) -> image``, or a dictionary update
        ``(samples, atoms, codes) -> (atoms, codes)``. A dict's keys name the rows. By default
        BLOTLESS, MOD, K-SVD, SimCO and the built-in network.
    sigma : float or list of float, optional
        Standard deviations of the noise, in the images' units. By default 10, 20 and 30 in
        255ths of each image's range.
    train : like images, optional
        What methods learn from. By default the last quarter of `images` is held out for the
        test, and they learn from the rest.
    reference : like images, optional
        Says that `images` are noisy already, and gives their clean versions: in a folder by name,
        and otherwise in the same order.
    noise : {"white", "poisson", "correlated", "camera"}
        The noise to simulate.
    planes : {"auto", "together", "apart"}
        Whether the planes of a file are one stack. Those of an array are only if "together".
    preset, n_atoms, patch_size, sparsity, n_patches, n_iter, init, block_size
        How atoms are learned, as for `learn`.
    trials : int
        Repeats learning and noise with so many seeds, and reports the standard deviation.
    seed : int
        The first of those seeds.
    threads : int
        For denoising with a dictionary. With one, the seconds of all rows can be compared.

    Returns
    -------
    Scores

    Examples
    --------
    >>> import denoise, scipy.ndimage, skimage.data
    >>> def blur(noisy, sigma):
    ...     return scipy.ndimage.gaussian_filter(noisy, sigma / 25)
    >>> scores = denoise.compare(skimage.data.camera()[:64, :64], {"Blur": blur}, sigma=25)
    >>> [record["method"] for record in scores.records]
    ['noisy', 'dct', 'Blur']
    """
    if methods is None:
        methods = usual_methods(
            preset=preset is not None, train=train is not None, reference=reference is not None
        )
    recipe = choose_recipe(
        preset,
        n_atoms=n_atoms,
        patch_size=patch_size,
        sparsity=sparsity,
        n_patches=n_patches,
        n_iter=n_iter,
        init=init,
        block_size=block_size,
        seed=seed,
    )
    protocol = Protocol(
        as_sources(images, planes),
        methods,
        () if train is None else as_sources(train, planes, "training image"),
        _reference(reference, planes),
        _sigmas(sigma),
        noise,
        recipe,
        trials,
        planes,
        threads=threads,
    )
    experiment = Experiment(protocol)
    comparison = experiment.score(experiment.learn(_quiet), _quiet)
    for message in comparison.failures.values():
        warnings.warn(message, stacklevel=2)
    return Scores(comparison)


def _reference(given: Images | None, planes: str) -> Path | list[Source] | None:
    """One path is searched by name; anything else is paired in order."""
    if isinstance(given, str | os.PathLike):
        return Path(given)
    return None if given is None else as_sources(given, planes)


def _sigmas(given: float | Iterable[float] | None) -> list[float]:
    if given is None:
        return []
    return [*given] if isinstance(given, Iterable) else [given]


def _quiet(steps: int) -> None:
    pass
