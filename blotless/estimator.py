"""`learn` as a scikit-learn estimator. This is the only module that needs scikit-learn."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from blotless.checks import as_matrix, check_count
from blotless.coding.omp import omp
from blotless.coding.threshold import code_above
from blotless.learning import learn
from blotless.matrices import Matrix
from blotless.updates.methods import CustomUpdate

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("DictionaryLearner needs scikit-learn: pip install scikit-learn") from error


class DictionaryLearner(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Learn a dictionary, and transform samples into their sparse codes.

    Parameters
    ----------
    n_components : int, optional
        The number of atoms; by default, that of the features.
    sparsity, tolerance, method, init, n_iter, block_size, n_steps
        As for `blotless.learn`.
    random_state : int, RandomState or None
        An integer gives the atoms that `learn` gives with that seed.

    Attributes
    ----------
    components_ : array of shape (n_components, n_features)
        The atoms, of unit length.
    error_ : array of shape (n_iter,)
        The root mean square error after each iteration.
    threshold_ : float
        Without `sparsity` and `tolerance`, the threshold at which `transform` codes.
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        sparsity: int | None = None,
        tolerance: float | None = None,
        method: str | CustomUpdate = "blotless",
        init: str | ArrayLike | None = None,
        n_iter: int = 50,
        block_size: int | None = None,
        n_steps: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_components = n_components
        self.sparsity = sparsity
        self.tolerance = tolerance
        self.method = method
        self.init = init
        self.n_iter = n_iter
        self.block_size = block_size
        self.n_steps = n_steps
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn the atoms from samples of shape (n_samples, n_features); `y` is ignored."""
        samples = as_matrix("X", validate_data(self, X))
        n_atoms = samples.shape[1] if self.n_components is None else self.n_components
        check_count("n_components", n_atoms)
        seed = self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int(check_random_state(seed).randint(2**31 - 1))
        result = learn(
            samples,
            n_atoms,
            self.sparsity,
            method=self.method,
            init=self.init,
            n_iter=self.n_iter,
            seed=seed,
            tolerance=self.tolerance,
            block_size=self.block_size,
            n_steps=self.n_steps,
        )
        self.components_, self.error_ = result.atoms, result.history
        self.threshold_ = result.threshold
        self._n_features_out = n_atoms
        return self

    def transform(self, X: ArrayLike) -> Matrix:
        """Return the codes, of shape (n_samples, n_components)."""
        check_is_fitted(self)
        samples = as_matrix("X", validate_data(self, X, reset=False))
        if self.sparsity is None and self.tolerance is None:
            return code_above(samples, self.components_, self.threshold_).to_dense()
        return omp(samples, self.components_, self.sparsity, tolerance=self.tolerance)

    def inverse_transform(self, X: ArrayLike) -> Matrix:
        """Return the samples that these codes describe."""
        check_is_fitted(self)
        return as_matrix("X", X, (None, len(self.components_))) @ self.components_
