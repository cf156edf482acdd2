import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import denoise
from denoise import DenoiseError, Dictionary
from denoise.colour import to_opponent
from denoise.pipeline import tiling

GREY, COLOUR = data.camera()[100:196, 200:296] * 1.0, data.chelsea()[80:160, 140:220] * 1.0
ENGINES = pytest.mark.parametrize("engine", ["tuned", "omp"])


def with_noise(clean, sigma=25):
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def apply(image, **options):
    return denoise.apply(image, channel_axis=-1 if image.ndim == 3 else None, **options)


def psnr(clean, result):
    return peak_signal_noise_ratio(clean, result, data_range=255)


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fast": True},
        {"stride": 1},
        {"engine": "omp"},
        {"engine": "omp", "fast": True},
        {"dictionary": "dct"},
        {"dictionary": "dct", "adapt": True},
        *({"dictionary": c, "engine": e} for c in (1, 3) for e in ("omp", "tuned")),
    ],
    ids=str,
)
def test_every_dictionary_and_engine_gains_on_every_image(clean, options):
    if options.get("dictionary") in (1, 3):
        options = options | {"dictionary": Dictionary.builtin(options["dictionary"])}
    assert psnr(clean, apply(with_noise(clean), sigma=25, **options)) > 27  # from 20.2


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize("sigma", [2, 5, 25, 75])
def test_tuned_beats_omp(clean, sigma):
    noisy = with_noise(clean, sigma)
    tuned, omp = (psnr(clean, apply(noisy, sigma=sigma, engine=e)) for e in ("tuned", "omp"))
    assert tuned > omp


def test_adapting_learns_a_texture_that_the_dictionary_lacks():
    clean = np.tile(np.random.default_rng(1).uniform(0, 255, (3, 3)), (30, 30))
    plain, adapted = (
        psnr(clean, apply(with_noise(clean), sigma=25, engine="omp", adapt=adapt))
        for adapt in (False, True)
    )
    assert adapted > plain + 3


@ENGINES
@pytest.mark.parametrize("sigma", [25, None])
@pytest.mark.parametrize(("scale", "offset"), [(257, 0), (1e-9, 0), (1e20, -1e21), (1, 1e8)])
def test_units_do_not_matter(engine, sigma, scale, offset):
    noisy = with_noise(COLOUR)
    other = apply(noisy * scale + offset, sigma=sigma and sigma * scale, engine=engine)
    difference = (other - offset) / scale - apply(noisy, sigma=sigma, engine=engine)
    assert np.sqrt(np.mean(difference**2)) < 0.01


@pytest.mark.parametrize("shape", [(96, 96), (96, 96, 3)])
def test_a_flat_area_gets_no_grid_and_no_cast(shape):
    noise = with_noise(np.zeros(shape), 5)
    result = apply(100 + noise, sigma=5) - 100
    cells = result.reshape(48, 2, 48, 2, -1).mean(axis=(0, 2))
    np.testing.assert_allclose(cells - noise.mean(axis=(0, 1)), 0, atol=0.03)
    assert result.std() < 0.5


@ENGINES
def test_tiles_leave_no_seam_and_threads_no_trace(engine, monkeypatch):
    noisy = with_noise(GREY)
    options = {"sigma": 25, "engine": engine, "fast": engine == "tuned"}
    whole = apply(noisy, **options)
    monkeypatch.setattr(tiling, "TILE", 32)
    one, three = (apply(noisy, threads=n, **options) for n in (1, 3))
    assert one.tobytes() == three.tobytes()
    assert np.std(one - whole) < 0.29  # what rounding to 8 bits changes
    assert abs(one - whole).max() < 25 / 10


def test_tiles_find_other_similar_patches_but_leave_no_seam(monkeypatch):
    clean = data.camera()[:256, 128:384].astype(float)
    noisy = with_noise(clean)
    whole = apply(noisy, sigma=25) - clean
    monkeypatch.setattr(tiling, "TILE", 64)
    tiled = apply(noisy, sigma=25) - clean
    assert tiled.std() < 1.01 * whole.std()
    steps_at_seams = [np.diff(error)[:, 63::64].std() for error in (tiled, whole)]
    assert steps_at_seams[0] < 1.03 * steps_at_seams[1]


def test_strengths_set_how_much_goes():
    noisy = with_noise(COLOUR)
    removed = [np.std(apply(noisy, sigma=25, strength=s) - noisy) for s in (0, 0.5, 1, 4)]
    assert removed[0] == 0
    assert (np.diff(removed) > 1).all()
    change = to_opponent(apply(noisy, sigma=25, chroma_strength=0) - noisy)
    assert change[..., 0].std() > 15
    assert change[..., 1:].std() < 0.1


def test_planes_and_other_channels_are_denoised_apart():
    stack = with_noise(np.broadcast_to(GREY[:24, :32], (3, 2, 24, 32)))
    result = denoise.apply(stack, sigma=25, channel_axis=1)
    np.testing.assert_allclose(result[2, 1], denoise.apply(stack[2, 1], sigma=25), atol=1e-3)


def test_colour_may_lie_on_any_axis():
    noisy = with_noise(COLOUR)
    first = denoise.apply(noisy.transpose(2, 0, 1), channel_axis=0)
    np.testing.assert_array_equal(first.transpose(1, 2, 0), apply(noisy))


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_a_picture_needs_no_channel_axis(channels):
    noisy = with_noise(COLOUR[:24, :24, [0, 1, 2, 0][:channels]])
    np.testing.assert_array_equal(denoise.apply(noisy, sigma=25), apply(noisy, sigma=25))


def test_colour_noise_needs_no_channel_axis():
    assert denoise.estimate_noise(with_noise(COLOUR)).sigma == pytest.approx(25, rel=0.1)


def test_a_sigma_beyond_the_values_warns():
    with pytest.warns(UserWarning, match="own units"):
        denoise.apply(GREY / 255, sigma=25)


def test_a_path_is_sent_to_the_reader():
    with pytest.raises(DenoiseError, match=r"denoise\.io\.read"):
        denoise.apply("photo.jpg")


def test_no_data_values_stay_and_spoil_nothing():
    noisy = with_noise(GREY).astype("f4")
    noisy[:20] = np.finfo("f4").min
    result = apply(noisy)
    np.testing.assert_array_equal(result[:20], noisy[:20])
    assert psnr(GREY[20:], result[20:]) > 27


@pytest.mark.filterwarnings("error", "ignore:sigma is")
@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    npst.arrays(
        st.sampled_from(["?", "u1", "i1", ">u2", "i4", "u8", "i8", "f2", "f4", ">f8"]),
        npst.array_shapes(min_dims=1, max_dims=4, min_side=0, max_side=9),
    ),
    st.sampled_from([None, 0, 3.0]),
    st.sampled_from([None, -1]),
)
def test_any_array_keeps_its_shape_type_and_gaps(array, sigma, channel_axis):
    before = array.copy()
    result = denoise.apply(array, sigma=sigma, channel_axis=channel_axis, fast=True)
    assert (result.shape, result.dtype) == (array.shape, array.dtype)
    assert array.tobytes() == before.tobytes()
    np.testing.assert_array_equal(np.isfinite(result), np.isfinite(array))
    if sigma == 0:
        np.testing.assert_array_equal(result, array)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sigma": -1}, "sigma"),
        ({"sigma": np.nan}, "sigma"),
        ({"strength": "much"}, "strength"),
        ({"engine": "bm3d"}, "engine"),
        ({"dictionary": "faces.npz"}, "Dictionary.load"),
        ({"dictionary": "dct", "engine": "tuned"}, "not tuned"),
        ({"engine": "tuned", "adapt": True}, "omp engine"),
        ({"stride": 3}, "at most 2"),
        ({"stride": 9, "engine": "omp"}, "at most 8"),
        ({"threads": 0}, "threads"),
        ({"channel_axis": 2}, "channel_axis"),
        ({"channel_axis": -1}, "is grey"),
    ],
)
def test_a_bad_argument_is_named(options, words):
    with pytest.raises(DenoiseError, match=words):
        denoise.apply(GREY, **options)


def test_applying_never_imports_jax():
    script = "import denoise, sys; denoise.apply([[1, 9]], sigma=3); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
