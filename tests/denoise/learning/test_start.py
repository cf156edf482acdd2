import numpy as np
import pytest

from denoise import Dictionary
from denoise.engines.layout import Patch
from denoise.learning.start import threshold_network


@pytest.mark.parametrize("width", [64, 80])
def test_the_start_gives_patches_back_and_wastes_no_atom(width):
    atoms = Dictionary.builtin().atoms
    first = threshold_network(atoms, Patch(1, 8, 8, 1), 4, 2, width, following=False).layers[0]
    np.testing.assert_allclose(first.synthesis @ first.analysis, np.eye(64), atol=1e-5)
    assert np.linalg.norm(first.synthesis, axis=0).min() > 0.5
