import imageio.v3 as iio
import numpy as np
import pytest
from skimage import data

from denoise.errors import DenoiseError
from denoise.learning import samples
from denoise.learning.samples import training_planes

GREY = data.camera()[::8, ::8]
COLOUR = data.chelsea()[::8, ::8]


@pytest.mark.parametrize(
    "stored",
    [
        GREY,
        (GREY * (4095 / 255)).round().astype("u2"),
        GREY.astype(">u2") * 257,
        GREY / 255,
        (GREY / 255).astype("f2"),
        GREY.astype("f4"),
        GREY.astype("i8"),
        np.dstack([GREY] * 3),
        np.dstack([GREY] * 3 + [GREY.T]),
    ],
)
def test_one_picture_gives_one_plane_however_it_is_stored(stored):
    (plane,) = training_planes(stored)
    assert plane.dtype == np.float32
    np.testing.assert_allclose(plane, GREY[..., None], atol=0.1)


def test_most_pixels_decide_between_grey_and_colour_and_all_images_are_used():
    assert [p.shape[2] for p in training_planes([GREY, COLOUR])] == [1, 1]
    planes = training_planes([GREY[:20], COLOUR])
    assert np.array_equal(planes[0], np.dstack([GREY[:20]] * 3))
    assert np.array_equal(planes[1], COLOUR)
    (grey,) = training_planes(COLOUR, channels=1)
    np.testing.assert_allclose(grey[..., 0], COLOUR.mean(axis=2), atol=1e-4)


def test_paths_stacks_and_arrays_can_be_mixed(tmp_path):
    iio.imwrite(tmp_path / "a.png", GREY)
    planes = training_planes([tmp_path, np.stack([GREY, GREY]), str(tmp_path / "a.png")])
    assert np.array_equal(planes, [GREY[..., None]] * 4)


def test_missing_pixels_take_a_neighbours_value_and_the_input_stays():
    holed = np.tile(np.linspace(0, 1, 9)[:, None], 9)
    holed[4, 3] = holed[0, 0] = np.nan
    (plane,) = training_planes([holed, np.full((9, 9), np.inf)])
    assert abs(plane[..., 0] - np.linspace(0, 255, 9)[:, None]).max() < 32
    assert np.isnan(holed[4, 3])


def test_a_large_collection_is_sampled_evenly_within_the_bound(monkeypatch):
    monkeypatch.setattr(samples, "MAX_VALUES", 5000)
    monkeypatch.setattr(samples, "SIDE", 10)
    planes = training_planes(np.full((20, 20), value, "u1") for value in range(200))
    assert sum(plane.size for plane in planes) == 5000
    assert np.histogram([plane[0, 0, 0] for plane in planes], 4, (0, 200))[0].min() >= 5


@pytest.mark.parametrize("images", [[], np.arange(9), np.ones((9, 9), complex), np.ones((0, 9))])
def test_what_is_no_image_is_refused(images):
    with pytest.raises(DenoiseError, match="no image"):
        training_planes(images)
