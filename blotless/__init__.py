"""Dictionary learning on matrices. Samples and atoms are rows, as in scikit-learn."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from blotless.bounds import necessary_conditions, sample_bounds
from blotless.coding.omp import omp
from blotless.learning import Result, learn
from blotless.metrics import recovery_error
from blotless.synthetic import planted_problem
from blotless.updates.exact import exact_update
from blotless.updates.methods import update

if TYPE_CHECKING:
    from blotless.estimator import DictionaryLearner as DictionaryLearner

__version__ = "0.1.0"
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


def __getattr__(name: str) -> type:
    if name != "DictionaryLearner":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if find_spec("sklearn") is None:
        raise ImportError("DictionaryLearner needs scikit-learn: pip install scikit-learn")
    from blotless.estimator import DictionaryLearner

    return DictionaryLearner
