"""Dictionary learning on matrices. Samples and atoms are rows, as in scikit-learn."""

from blotless.coding.omp import omp
from blotless.learning import learn
from blotless.metrics import recovery_error
from blotless.synthetic import planted_problem

__version__ = "0.1.0"
__all__ = ["learn", "omp", "planted_problem", "recovery_error"]
