import numpy as np
import pytest
from skimage import data

from denoise import Dictionary
from denoise.engines.patches import sample_patches
from denoise.learning.start import threshold_passes


@pytest.mark.parametrize("width", [64, 80])
def test_the_start_gives_patches_back_and_wastes_no_atom(width):
    planes = [data.camera()[..., None].astype("f4") / 25]
    patches = sample_patches(planes, 8, 2000, np.random.default_rng(0))
    tuning = threshold_passes(Dictionary.dct().atoms, patches, 2, width)
    np.testing.assert_allclose(tuning["synthesis0"] @ tuning["analysis0"], np.eye(64), atol=1e-5)
    assert np.linalg.norm(tuning["synthesis0"], axis=0).min() > 0.5
