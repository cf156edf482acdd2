import re
from pathlib import Path

import pytest

from denoise import Dictionary


def test_it_tunes_what_learn_wrote_and_scores_before_and_after(run):
    pytest.importorskip("jax")
    run("learn faces --atoms 16 --patch-size 4 --iterations 2")
    assert "exists" in run("tune faces", status=1).err
    out = run("tune faces --steps 3 -o tuned.npz").out
    assert re.search(r"tuned\.npz: held-out PSNR .* from [\d.]+ to [\d.]+ dB", out)
    assert Dictionary.load("tuned.npz").is_tuned
    assert not list(Path().glob("*.checkpoint"))


def test_without_jax_it_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setattr("denoise.cli.tune.find_spec", lambda name: None)
    assert "pip install jax optax" in run("tune faces", status=1).err
