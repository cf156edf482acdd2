import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from denoise.engines.patches import sample_patches
from denoise.errors import DenoiseError


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    shapes=st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), max_size=3),
    size=st.integers(2, 4),
    channels=st.sampled_from([1, 3]),
)
def test_asking_for_too_many_gives_every_patch_once(shapes, size, channels):
    rng = np.random.default_rng(0)
    planes = [rng.random((*shape, channels), np.float32) for shape in [*shapes, (4, 5)]]
    naive = np.array(
        [
            plane[y : y + size, x : x + size]
            for plane in planes
            for y in range(plane.shape[0] - size + 1)
            for x in range(plane.shape[1] - size + 1)
        ]
    )
    naive -= naive.mean(axis=(1, 2), keepdims=True)

    patches = sample_patches(planes, size, 1000, rng)

    assert patches.dtype == np.float32
    in_order = [found[np.argsort(found[:, 0, 0, 0])] for found in (patches, naive)]
    np.testing.assert_allclose(*in_order, atol=1e-6)


def test_each_plane_gives_patches_in_proportion_to_its_area():
    rng = np.random.default_rng(0)
    planes = [np.zeros((101, 301, 1), "f4"), rng.random((101, 101, 1), np.float32)]
    textured = sample_patches(planes, 2, 4000, rng).any(axis=(1, 2, 3))
    assert textured.mean() == pytest.approx(0.25, abs=0.03)


def test_images_smaller_than_a_patch_are_refused():
    with pytest.raises(DenoiseError, match="8×8"):
        sample_patches([np.ones((7, 50, 1), "f4")], 8, 10, np.random.default_rng(0))
