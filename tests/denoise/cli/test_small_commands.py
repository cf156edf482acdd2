import shutil
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from skimage.metrics import peak_signal_noise_ratio

from denoise import Dictionary
from denoise.cli import demo
from denoise.report.pictures import PANEL_GAP, TITLE_HEIGHT

SMALL = "--atoms 16 --patches 200 --iterations 2"


def test_learn_gives_the_same_dictionary_from_a_folder_and_its_zip(run):
    shutil.make_archive("packed", "zip", ".", "faces")
    done = run(f"learn faces {SMALL}")
    run(f"learn packed.zip {SMALL} -o zipped.npz")
    assert done.out.startswith("dictionary.npz: 16 grey atoms of 8×8\n")
    assert Path("dictionary.npz").read_bytes() == Path("zipped.npz").read_bytes()


def test_results_beside_their_inputs_are_not_learned_from_or_scored(run):
    run(f"learn faces {SMALL} --plain -o before.npz")
    run("apply faces --sigma 20")
    run(f"learn faces {SMALL} --plain -o after.npz")
    assert Path("before.npz").read_bytes() == Path("after.npz").read_bytes()
    assert "Tested on 2 images" in run("compare faces/s1 --methods dct").out
    assert "Tested on 8 images" in run("compare faces/*/*.denoised.pgm --methods dct").out


def test_info_describes_each_image_of_a_folder(run):
    names = [line for line in run("info faces/s2").out.splitlines() if not line.startswith(" ")]
    assert names == ["faces/s2/1.pgm", "faces/s2/2.pgm"]


def test_info_prints_the_recipe_and_draws_each_atom(run):
    run(f"learn faces {SMALL} --method ksvd --seed 7 -o atoms.dict")
    lines = [line.split() for line in run("info atoms.dict --atlas a.png").out.splitlines()]
    assert ["method", "ksvd"] in lines
    assert ["seed", "7"] in lines
    second = iio.imread("a.png")[::4, ::4][:8, 9:17]
    atom = Dictionary.load("atoms.dict").atoms[1]
    assert np.corrcoef(second.ravel(), atom.ravel())[0, 1] > 0.999


def test_info_shows_both_built_in_dictionaries(run):
    out = run("info builtin --atlas a.png").out
    assert "grey atoms" in out
    assert "colour atoms" in out
    assert iio.imread("a.png").shape[2] == 3


def test_info_gives_a_stacks_axes_type_and_noise_by_channel(run):
    pixels = np.random.default_rng(0).normal(2000, 50, (3, 2, 64, 48)).astype("u2")
    tifffile.imwrite("[b]cells.tif", pixels, imagej=True, metadata={"axes": "ZCYX"})
    out = run("info [b]cells.tif").out
    assert out.startswith("[b]cells.tif\n")
    assert "Z 3 × C 2 × Y 64 × X 48" in out
    assert "uint16" in out
    assert out.count("noise, channel") == 2


def test_info_takes_several_files_and_goes_on_past_a_bad_one(run):
    iio.imwrite("a.png", np.zeros((9, 9), "u1"))
    result = run("info a.png absent.png dct", status=1)
    assert "Y 9 × X 9" in result.out
    assert "atoms" in result.out
    assert result.err.startswith("absent.png: ")


@pytest.mark.parametrize("command", ["apply", "learn", "compare", "add-noise", "info"])
def test_the_help_names_no_python_type(run, command):
    out = run(f"{command} --help").out
    assert "--overwrite" in out
    assert not any(word in out for word in ("list[", "<", "Path", "x>="))


def test_add_noise_works_in_the_files_units_and_repeats_by_seed(run):
    iio.imwrite("flat.png", np.full((100, 100), 30000, "u2"))
    assert run("add-noise flat.png --sigma 500").out == "flat.noisy.png\n"
    run("add-noise flat.png --sigma 500 -o same.png")
    run("add-noise flat.png --sigma 500 -o other.png --seed 1")
    noisy, same, other = (iio.imread(f"{name}.png") for name in ("flat.noisy", "same", "other"))
    assert noisy.std() == pytest.approx(500, rel=0.03)
    assert np.array_equal(noisy, same)
    assert not np.array_equal(noisy, other)


def test_demo_gains_by_learning_and_writes_only_to_a_new_folder(run, files_in, monkeypatch):
    monkeypatch.setattr(demo, "SIDE", 96)
    monkeypatch.setattr(demo, "STEPS", 100)
    Path("denoise-demo").mkdir()
    before = files_in(".")
    rows = [line.split() for line in run("demo").out.splitlines() if line.startswith("σ = ")]
    psnr = {row[3]: float(row[4]) for row in rows}
    assert psnr["blotless-finished"] > psnr["builtin"] + 0.2
    new = files_in(".").keys() - before.keys()
    assert new == {"denoise-demo-2/before-after.png", "denoise-demo-2/report.html"}

    sheet = iio.imread("denoise-demo-2/before-after.png")[TITLE_HEIGHT:]
    *panels, clean = np.hsplit(np.pad(sheet, [(0, 0), (0, PANEL_GAP)], constant_values=255), 4)
    noisy, builtin, learned = (peak_signal_noise_ratio(clean, panel) for panel in panels)
    assert noisy < builtin < learned
