"""Dictionary learning on matrices. Samples and atoms are rows, as in scikit-learn."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from blotless.bounds import necessary_conditions, sample_bounds
    from blotless.coding.omp import omp
    from blotless.estimator import DictionaryLearner as DictionaryLearner
    from blotless.learning import Result, learn
    from blotless.metrics import recovery_error
    from blotless.synthetic import planted_problem
    from blotless.updates.exact import exact_update
    from blotless.updates.methods import update

__version__ = "1.0.0"
# DictionaryLearner is public too, but listed here it would make `import *` need scikit-learn.
__all__ = [
    "Result",
    "exact_update",
    "learn",
    "necessary_conditions",
    "omp",
    "planted_problem",
    "recovery_error",
    "sample_bounds",
    "update",
]

# Names load on first use, so that denoising does not wait for the learners.
__getattr__, _, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "bounds": ["necessary_conditions", "sample_bounds"],
        "coding.omp": ["omp"],
        "estimator": ["DictionaryLearner"],
        "learning": ["Result", "learn"],
        "metrics": ["recovery_error"],
        "synthetic": ["planted_problem"],
        "updates.exact": ["exact_update"],
        "updates.methods": ["update"],
    },
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
