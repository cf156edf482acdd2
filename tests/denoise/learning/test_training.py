from dataclasses import replace

import numpy as np
import pytest
from skimage import data

import denoise
from denoise import DenoiseError

pytest.importorskip("jax")

from denoise.learning import held_out, training
from denoise.learning.crops import Crops

PLANES = [data.camera()[:256, :256, None].astype("f4")]
SCHEDULE = training.Schedule(steps=300, rate=6e-3, batch=1, n_passes=2, width=40)


@pytest.fixture(scope="module")
def plain():
    return denoise.learn(data.camera(), n_atoms=48, patch_size=6, n_patches=2000, n_iter=4)


@pytest.fixture(scope="module")
def tuned(plain, tmp_path_factory):
    checkpoint = tmp_path_factory.mktemp("tuning") / "checkpoint"
    return training.tune(plain, Crops(PLANES), SCHEDULE, checkpoint, lambda done: None)


def stop_at_70(done):
    if done == 70:
        raise KeyboardInterrupt


def test_tuning_gains_on_another_image_and_keeps_the_atoms(plain, tuned, tmp_path):
    start = training.tune(plain, Crops(PLANES), replace(SCHEDULE, steps=0), tmp_path / "c", print)
    other = [data.coins()[..., None].astype("f4")]
    assert held_out.score(tuned, other) > held_out.score(start, other) + 0.3
    np.testing.assert_array_equal(tuned.atoms, plain.atoms)
    assert tuned.recipe["tuning"][0]["steps"] == 300


def test_a_resumed_run_ends_where_an_unbroken_one_does(plain, tuned, tmp_path, monkeypatch):
    checkpoint, seen = tmp_path / "checkpoint", []
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(training, "CHECKPOINT_SECONDS", -1)
        training.tune(plain, Crops(PLANES), SCHEDULE, checkpoint, stop_at_70)
    with pytest.raises(DenoiseError, match="other images or settings"):
        training.tune(plain, Crops([PLANES[0] + 1]), SCHEDULE, checkpoint, seen.append)
    resumed = training.tune(plain, Crops(PLANES), SCHEDULE, checkpoint, seen.append)
    assert seen[0] == 71
    np.testing.assert_equal(resumed.tuning, tuned.tuning)


def test_a_run_that_diverges_stops_at_once(plain, tmp_path):
    with pytest.raises(DenoiseError, match="diverged at step 0"):
        training.tune(plain, Crops(PLANES), replace(SCHEDULE, rate=np.nan), tmp_path / "c", print)


def test_a_damaged_checkpoint_is_named(plain, tmp_path):
    (tmp_path / "checkpoint").write_text("junk")
    with pytest.raises(DenoiseError, match="checkpoint is damaged"):
        training.tune(plain, Crops(PLANES), SCHEDULE, tmp_path / "checkpoint", print)


@pytest.mark.parametrize("count", [1, 2, 30])
def test_held_out_pixels_are_never_trained_on(count):
    planes = list(np.arange(count * 1600, dtype="f4").reshape(count, 40, 40, 1))
    train, test = (np.concatenate(part, axis=None) for part in held_out.hold_out(planes))
    assert len(train) + len(test) == count * 1600
    assert train.max() < test.min()
