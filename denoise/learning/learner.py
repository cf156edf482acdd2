"""`denoise.learn`: atoms from the images, and then fine-tuning layers from the atoms."""

from collections.abc import Callable

from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError
from denoise.functions import Function
from denoise.learning.atoms import choose_recipe, learn_from_planes
from denoise.learning.fine_tuning import fine_tuned, training_set_for
from denoise.learning.samples import Sources, training_samples


def learn(
    images: Sources,
    *,
    method: str | Function = "blotless",
    preset: str | None = None,
    n_atoms: int | None = None,
    patch_size: int | None = None,
    sparsity: int | None = None,
    n_patches: int | None = None,
    n_iter: int | None = None,
    init: str | None = None,
    block_size: int | None = None,
    seed: int = 0,
    progress: Callable[[int], object] | None = None,
    plain: bool = False,
    noisy: bool | None = None,
    reference: Sources | None = None,
) -> Dictionary:
    """Learn a dictionary from your own images, clean or noisy.

    Its atoms become a few layers after the built-in ones, which are kept if held-out images gain
    by them. `recipe["finishing"]` has the figures.

    Parameters
    ----------
    images : array, path, or an iterable of them
        A path is a file, a folder or an archive. An array is (..., H, W) grey, or (..., H, W, 3)
        RGB with an optional alpha. Sizes and depths may be mixed. The dictionary is in colour if
        most of the pixels are. Only files are taken as stacks.
    method : str or function
        The dictionary update: "blotless" (with IterTLS), "blotless-partls", "blotless-stls",
        "mod", "ksvd", "simco", or your own ``(samples, atoms, codes) -> (atoms, codes)``.
    preset : {None, "paper"}
        The BLOTLESS paper's values of the next five, with a random start. It implies `plain`.
    n_atoms, patch_size, sparsity, n_patches, n_iter : int, optional
        By default 256 atoms of 8×8 pixels (6×6 in colour), 4 to a patch, 10,000 patches and
        15 iterations. The atoms' time grows in step with the last two.
    init : {"data", "random", "lasso"}, optional
        The first atoms: by default patches of the images, and with the preset random.
    block_size : int, optional
        Atoms that BLOTLESS updates together. By default, and at most, the values in a patch.
    seed : int
        Fixes the patches, the start and the training.
    progress : callable, optional
        Called with 1 after each iteration on the atoms.
    plain : bool
        Learn atoms only, for OMP.
    noisy : bool, optional
        Whether the images are noisy. By default their noise is estimated, unless `plain`.
    reference : array, path, or an iterable of them, optional
        The images' clean references: in a folder by name, otherwise in the same order.

    Examples
    --------
    >>> import denoise, skimage.data
    >>> denoise.learn(skimage.data.brick(), n_atoms=64, n_iter=2, plain=True).atoms.shape
    (64, 8, 8, 1)
    """
    recipe = choose_recipe(
        preset,
        method=method,
        n_atoms=n_atoms,
        patch_size=patch_size,
        sparsity=sparsity,
        n_patches=n_patches,
        n_iter=n_iter,
        init=init,
        block_size=block_size,
        seed=seed,
    )
    plain = plain or preset is not None
    noisy = told(noisy, reference, plain)
    training_set = training_set_for(training_samples(images, reference), None, noisy)
    atoms = learn_from_planes(training_set.clean_planes(), recipe, progress)
    return atoms if plain else fine_tuned(atoms, training_set, recipe.seed)


def told(noisy: bool | None, reference: object, plain: bool = False) -> bool | None:
    """Return what the caller's choices say of whether the images are noisy."""
    if reference is not None and noisy is False:
        raise DenoiseError("Images with a reference are noisy, so they cannot be called clean.")
    return bool(noisy) if plain else noisy
