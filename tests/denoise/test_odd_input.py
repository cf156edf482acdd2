"""Input at the edge of what makes sense: it works, or is refused in one line."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import denoise
from denoise import DenoiseError


def noise(shape, sigma=10):
    return np.random.default_rng(0).normal(100, sigma, shape)


@pytest.mark.parametrize("sigma", [3, 60, 100, 1000])
def test_huge_integers_are_not_made_worse(sigma):
    errors = (noise((32, 32), sigma) - 100).astype("i8")
    clean = denoise.apply(errors + 2**60, sigma=sigma) - 2**60
    assert clean.std() <= errors.std() / (4 if sigma == 1000 else 1)


def test_what_is_no_image_is_refused():
    for call in (denoise.apply, denoise.estimate_noise, lambda rows: denoise.learn([rows])):
        with pytest.raises(DenoiseError, match="rows of one length"):
            call([[1, 2], [3]])
    with pytest.raises(DenoiseError, match="paths or arrays"):
        denoise.learn(None)
    lazy = pytest.importorskip("dask.array").ones((20, 20))
    with pytest.raises(DenoiseError, match="compute_chunk_sizes"):
        denoise.apply(lazy[lazy[:, 0] > 0])


def test_python_gets_the_notes_that_the_command_prints(run_apply):
    noisy, notes = noise((48, 48)), []
    noisy[8::16, 8::16] = 1000
    np.save("a.npy", noisy)
    clean = denoise.apply(noisy, on_note=notes.append)
    assert notes == run_apply("a.npy", "--json").records[0]["notes"] != []
    assert_array_equal(clean, denoise.apply(noisy))


@pytest.mark.parametrize("axis", [0, 1])
def test_a_sagittal_or_coronal_slice_is_denoised_in_its_plane(run_apply, noisy_ramp, axis):
    nibabel = pytest.importorskip("nibabel")
    for name, place in {"axial": 2, "other": axis}.items():
        nibabel.Nifti1Image(np.expand_dims(noisy_ramp()[0], place), np.eye(4)).to_filename(
            f"{name}.nii"
        )
    run_apply(".", "--also", "residual")
    axial, other = (nibabel.load(f"{name}.denoised.nii").get_fdata() for name in ("axial", "other"))
    assert other.shape[axis] == 1
    assert_array_equal(other.squeeze(), axial.squeeze())
    assert nibabel.load("other.residual.nii").get_fdata().std() > 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sigma", [1e30, 1e308])
def test_a_sigma_that_no_picture_could_have_is_refused(sigma):
    with pytest.raises(DenoiseError, match="sigma"):
        denoise.apply(noise((24, 24)), sigma=sigma)


@pytest.mark.parametrize("shape", [(5, 40), (7, 7), (40, 6), (4, 200)])
def test_an_image_too_small_to_measure_is_left_as_it_is_with_a_note(shape):
    noisy, notes = noise(shape), []
    assert_array_equal(denoise.apply(noisy, on_note=notes.append), noisy)
    assert "too small" in notes[0]
