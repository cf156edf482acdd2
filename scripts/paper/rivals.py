"""The ℓ1 learners of SPAMS and scikit-learn, which the paper does not test."""

import warnings

import numpy as np


def learn_with_spams(samples: np.ndarray, n_atoms: int, penalty: float, seed: int) -> np.ndarray:
    """Many small batches, which recover more than few large ones. SPAMS takes no seed."""
    import spams

    rng = np.random.default_rng(seed)
    start = rng.permutation(samples[samples.any(axis=1)])[:n_atoms]
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    return spams.trainDL(
        samples.T, D=start.T, lambda1=penalty, iter=2000, batchsize=32, numThreads=1, verbose=False
    ).T


def learn_with_sklearn(samples: np.ndarray, n_atoms: int, penalty: float, seed: int) -> np.ndarray:
    from sklearn.decomposition import DictionaryLearning
    from sklearn.exceptions import ConvergenceWarning

    learner = DictionaryLearning(
        n_atoms, alpha=penalty, max_iter=150, tol=1e-6, fit_algorithm="cd", random_state=seed
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return learner.fit(samples).components_


# Each with the penalties to try, for codes of unit variance.
RIVALS = {
    "SPAMS": (learn_with_spams, (0.025, 0.05, 0.1)),
    "scikit-learn": (learn_with_sklearn, (0.05, 0.1, 0.2)),
}
