import re
from pathlib import Path

from denoise import Dictionary


def test_it_tunes_what_learn_wrote_and_scores_before_and_after(run):
    run("learn faces --plain --atoms 16 --patch-size 4 --iterations 2")
    assert not Dictionary.load("dictionary.npz").is_tuned
    assert "exists" in run("tune faces", status=1).err
    out = run("tune faces --clean --steps 3 -o tuned.npz").out
    assert re.search(r"tuned\.npz: held-out PSNR .* from [\d.]+ to [\d.]+ dB", out)
    assert Dictionary.load("tuned.npz").is_tuned
    assert not list(Path().glob("*.checkpoint"))


def test_learn_says_what_it_took_the_images_for_and_what_they_gained(run):
    said = run("learn faces --atoms 16 --patch-size 4 --iterations 2")
    assert "clean images. If that is wrong, give --noisy" in said.err
    assert re.search(r"built-in dictionary, held-out PSNR .* from [\d.]+ to [\d.]+ dB", said.out)


def test_images_with_a_reference_cannot_be_called_clean(run):
    assert "cannot be called clean" in run("learn faces --clean --reference faces", status=2).err
