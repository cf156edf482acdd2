from dataclasses import replace

import numpy as np
import pytest
from skimage import data

from denoise import DenoiseError, Dictionary
from denoise.engines.layout import Patch
from denoise.engines.network import run_network
from denoise.learning import training
from denoise.learning.crops import Crops
from denoise.learning.start import threshold_network
from denoise.learning.training import Example, Schedule, Trainer, train

START = threshold_network(Dictionary.dct().atoms, Patch(1, 8, 8, 1), 4, 3, 64, following=False)
SCHEDULE = Schedule(steps=200, rate=6e-3)


def example(picture):
    clean = picture[None, :256, :256, None].astype("f4") / 25
    noisy = clean + np.random.default_rng(0).standard_normal(clean.shape, "f4")
    return Example(noisy, noisy, clean, np.ones((), "f4"))


CROPS = Crops([example(data.camera())], 1)


@pytest.fixture(scope="module")
def trained():
    return train(Trainer(START), CROPS, SCHEDULE)


def stop_at_20(done):
    if done == 20:
        raise KeyboardInterrupt


def test_training_gains_on_another_image(trained):
    noisy, _, clean, _ = example(data.coins())
    before, after = (np.mean((run_network(c, noisy, noisy) - clean) ** 2) for c in (START, trained))
    assert 10 * np.log10(before / after) > 0.3


def test_a_resumed_run_ends_where_an_unbroken_one_does(trained, tmp_path, monkeypatch):
    checkpoint, seen = tmp_path / "checkpoint", []
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(training, "CHECKPOINT_SECONDS", -1)
        train(Trainer(START), CROPS, SCHEDULE, checkpoint, stop_at_20)
    with pytest.raises(DenoiseError, match="other images or settings"):
        train(Trainer(START), Crops([example(data.coins())], 1), SCHEDULE, checkpoint)
    resumed = train(Trainer(START), CROPS, SCHEDULE, checkpoint, seen.append)
    assert seen[0] == 21
    np.testing.assert_equal(resumed.layers, trained.layers)


def test_a_run_that_diverges_stops_at_once():
    with pytest.raises(DenoiseError, match="diverged at step 2"):
        train(Trainer(START), CROPS, replace(SCHEDULE, rate=np.nan))


def test_a_damaged_checkpoint_is_named(tmp_path):
    (tmp_path / "checkpoint").write_text("junk")
    with pytest.raises(DenoiseError, match="checkpoint is damaged"):
        train(Trainer(START), CROPS, SCHEDULE, tmp_path / "checkpoint")
