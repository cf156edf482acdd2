from dataclasses import replace

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter
from skimage import data

import denoise
from denoise import DenoiseError, Dictionary
from denoise.learning import fine_tuning, held_out
from denoise.learning.fine_tuning import fine_tuned, training_set_for
from denoise.learning.samples import Sample, training_samples
from denoise.pipeline.analysis.group import plan_group
from denoise.pipeline.settings import Settings

SMALL = {"n_atoms": 64, "n_patches": 1000, "n_iter": 3}
GLYPHS = 60 + 130 * np.random.default_rng(0).integers(2, size=(3, 6, 6)).astype(float)


def page(seed, cells=20):
    """Three glyphs, in random order."""
    chosen = GLYPHS[np.random.default_rng(seed).integers(3, size=(cells, cells))]
    return chosen.transpose(0, 2, 1, 3).reshape(6 * cells, -1)


def with_noise(images, seed=0):
    return np.random.default_rng(seed).normal(images, 25)


def gain(dictionary, clean, **options):
    noisy = with_noise(clean, seed=9)
    before, after = (
        np.mean((denoise.apply(noisy, d, **options) - clean) ** 2) for d in (None, dictionary)
    )
    return 10 * np.log10(before / after)


def training_set(images, reference=None, noisy=None):
    return training_set_for(training_samples(images, reference), None, noisy)


@pytest.fixture(scope="module")
def learned():
    return denoise.learn([page(seed) for seed in range(4)], noisy=False, **SMALL)


def test_learning_pays_on_new_pages_of_the_kind(learned):
    record = learned.recipe["finishing"][-1]
    assert record["kept"]
    assert gain(learned, page(10), sigma=25) == pytest.approx(
        record["after"] - record["before"], abs=0.3
    )
    assert gain(learned, page(10), sigma=25) > 0.3
    assert gain(learned, data.coins()[:150, :150], sigma=25) > -0.5


def test_the_file_stands_alone_and_is_for_single_planes(learned, tmp_path, monkeypatch):
    expected = denoise.apply(with_noise(page(10)), learned, 25)
    learned.save(tmp_path / "mine.npz")
    monkeypatch.setattr("denoise.dictionary._builtin", None)
    loaded = Dictionary.load(tmp_path / "mine.npz")
    np.testing.assert_array_equal(denoise.apply(with_noise(page(10)), loaded, 25), expected)
    assert not loaded.spans_planes


@pytest.mark.parametrize("options", [{"stride": 4}, {"adapt": True}, {"engine": "omp"}])
def test_what_only_omp_can_do_uses_the_atoms(learned, options):
    noisy = with_noise(page(10, 6))
    ours, plain = (
        denoise.apply(noisy, d, 25, **options) for d in (learned, Dictionary(learned.atoms))
    )
    np.testing.assert_array_equal(ours, plain)


def test_layers_that_do_not_help_are_left_out(monkeypatch):
    monkeypatch.setitem(fine_tuning.RATES, "clean", 3.0)
    spoilt = fine_tuned(
        Dictionary.dct(), training_set(data.coins()[:128, :128], noisy=False), 0, steps=20
    )
    assert "left out" in fine_tuning.outcome(spoilt)
    assert gain(spoilt, data.camera()[:80, :80], sigma=25) == 0


@pytest.mark.parametrize(("kind", "reason"), [("clean", "another σ"), ("noisy", "estimate could")])
def test_a_rise_that_is_not_trusted_is_explained(kind, reason):
    record = {"kind": kind, "steps": 9, "before": 30, "after": 33, "kept": False}
    assert reason in fine_tuning.outcome(
        Dictionary(Dictionary.dct().atoms, {"finishing": [record]})
    )


def test_the_same_seed_gives_the_same_passes():
    training = training_set([page(0, 8), page(1, 8)], noisy=False)
    first, again = (fine_tuned(Dictionary.dct(), training, 0, steps=30) for _ in range(2))
    np.testing.assert_equal([first.tuning, first.recipe], [again.tuning, again.recipe])


def test_images_too_small_to_train_on_still_give_a_dictionary():
    small = denoise.learn(data.camera()[100:120, 200:220], n_atoms=8, n_iter=1)
    assert "too small" in fine_tuning.outcome(small)
    assert small.atoms.shape == (8, 8, 8, 1)


def test_it_finds_out_whether_images_are_noisy():
    clean = [data.camera()[100:228, 200:328], data.coins()[:128, :128]]
    assert training_set(clean).kind == "clean"
    assert training_set(with_noise(clean)).kind == "noisy"
    assert training_set(with_noise(clean), noisy=False).kind == "clean"
    assert training_set(with_noise(clean), np.array(clean, float)).kind == "twins"


def test_files_of_related_planes_are_taken_as_stacks(tmp_path):
    stack = np.array([data.camera()[100 + k : 164 + k, 200:264] for k in range(6)])
    tifffile.imwrite(tmp_path / "cells.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    assert training_set(tmp_path / "cells.tif", noisy=False).describe() == "clean stacks"
    assert training_set(stack, noisy=False).describe() == "clean images"


@pytest.mark.parametrize("count", [1, 2, 30])
def test_held_out_pixels_are_never_trained_on(count):
    images = np.linspace(0, 255, count * 4000, dtype="f4").reshape(count, 100, 40, 1)
    parts = training_set_for([Sample(image[None]) for image in images], None, False).split()
    train, test = (np.concatenate([p.pixels for p in part.samples], axis=None) for part in parts)
    assert len(train) + len(test) == images.size
    assert not set(train) & set(test)


@pytest.mark.parametrize("blur", [0, 0.8])
def test_a_noisy_examples_target_shares_no_noise_with_its_input(blur):
    noise = gaussian_filter(np.random.default_rng(0).normal(0, 30, (192, 192)), blur)
    training = training_set(128 + noise, noisy=True)
    assert training.situation.correlated == bool(blur)
    ((first, _),) = training.examples(1, np.random.default_rng(0))
    fine = [np.diff(block, axis=1).ravel() for block in (first.noisy, first.target)]
    assert abs(np.corrcoef(fine)[0, 1]) < 0.05


def test_the_estimated_gain_without_a_truth_is_near_the_true_one(learned):
    network = fine_tuning.read_networks(learned)["finish"]
    samples = [Sample(with_noise(page(10)).astype("f4")[None, ..., None])]
    known = [plan_group(list(samples[0].pixels), Settings(sigma=25))]
    verdict = held_out.judge(network, replace(training_set_for(samples, None, True), plans=known))
    true = gain(learned, page(10), sigma=25)
    assert verdict.helps
    assert verdict.after - verdict.before == pytest.approx(true, abs=0.5)


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ([page(0)], "reference of each"),
        ([page(0), page(1, 8)], "its shape"),
        ([page(1), page(0)], "another picture"),
    ],
)
def test_unmatched_pairs_are_refused(reference, cause):
    with pytest.raises(DenoiseError, match=cause):
        denoise.learn(list(with_noise([page(0), page(1)])), reference=reference)


def test_pairs_teach_the_shift_in_brightness_and_sigma_given_ignores_it():
    clean = [data.coins()[k : k + 64, 100:228] / 2 + 60 for k in (0, 80, 160)]
    darker = [picture - 5 for picture in with_noise(clean)]
    learned = fine_tuned(Dictionary.dct(), training_set(darker[:2], clean[:2]), 0, steps=2)
    assert denoise.apply(darker[2], learned).mean() == pytest.approx(clean[2].mean(), abs=2)
    assert denoise.apply(darker[2], learned, 25).mean() == pytest.approx(darker[2].mean(), abs=0.5)
