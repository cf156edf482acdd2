"""Batches in which a file could be lost, dropped or denoised twice."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import PIL.Image
import pytest

from denoise.io import atomic, read


@pytest.fixture
def make(run_apply, noisy_ramp):
    def make(*names):
        for seed, name in enumerate(names):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            PIL.Image.fromarray(noisy_ramp(seed=seed)[0]).save(name)

    return make


@pytest.mark.parametrize("output", [[], ["-o", "out"]])
def test_two_inputs_never_share_an_output(run_apply, make, files_in, output):
    make("a.tga", "a.tif", "a.tga.tif")
    assert "output of both" in run_apply(".", *output, status=2).err
    assert len(files_in(".")) == 3


@pytest.mark.parametrize("arguments", ["raw/a.png raw/a.denoised.png", "raw -o raw/sub"])
def test_an_output_replaces_no_original_but_its_own(run_apply, make, files_in, arguments):
    make("raw/a.png", "raw/a.denoised.png", "raw/sub/a.png")
    before = files_in(".")
    assert "is an input" in run_apply(*arguments.split(), "--overwrite", status=1).err
    assert files_in(".") == before


def test_dots_after_a_link_lead_where_the_system_says(run_apply, make):
    make("a.png", "far/a.png", "far/inner/b.png")
    Path("link").symlink_to("far/inner")
    run_apply("a.png", "link/../a.png", "--sigma", 0, "-o", "out")
    for name in ("a.png", "far/a.png"):
        assert np.array_equal(read(f"out/{name}").pixels, read(name).pixels)


@pytest.mark.parametrize("suffix", [".png", ".bmp"])
@pytest.mark.parametrize("flags", [[], ["--skip-existing"]])
def test_an_interrupted_batch_in_place_resumes(
    run_apply, make, files_in, monkeypatch, suffix, flags
):
    make(*(f"d/{number}{suffix}" for number in range(3)))
    run_apply("d", "-o", "unbroken", "--sigma", 10)
    arguments, replace = ("d", "-o", "d", "--sigma", 10, "--overwrite"), Path.replace

    def failing(partial, path):
        if path.stem == "1":
            raise OSError("interrupted")
        return replace(partial, path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", failing)
        run_apply(*arguments, status=1)
    assert "1 denoised, 2 skipped" in run_apply(*arguments, *flags).err
    assert files_in("d") == files_in("unbroken")


def test_a_resumed_batch_replaces_its_report_but_no_other_page(run_apply, make):
    make("d/1.png")
    run_apply("d", "--report", "page.html")
    make("d/2.png")
    run_apply("d", "--report", "page.html", "--skip-existing")
    assert "2.png" in Path("page.html").read_text(encoding="utf-8")
    Path("page.html").write_text("mine")
    assert "--overwrite" in run_apply("d", "--report", "page.html", "--skip-existing", status=1).err
    assert (
        "2 skipped" in run_apply("d", "--report", "page.html", "--skip-existing", "--overwrite").err
    )


@pytest.mark.skipif(os.name != "posix", reason="POSIX names and links")
@pytest.mark.parametrize("flags", [[], ["--skip-existing"], ["--threads", "2", "--overwrite"]])
def test_a_link_to_itself_or_too_long_a_name_fails_alone(run_apply, make, flags):
    make("d/a.png", f"d/{'n' * 248}.png")
    Path("d/loop.png").symlink_to("loop.png")
    assert "2 denoised, 0 skipped, 1 failed" in run_apply("d", "-o", "out", *flags, status=1).err
    assert "1 denoised, 0 skipped, 2 failed" in run_apply("d", *flags, status=1).err


def test_an_empty_output_is_refused(run_apply, make):
    make("a.png")
    assert "-o is empty" in run_apply("a.png", "-o", "", status=2).err


@pytest.mark.parametrize("target", ["a.zarr", "b.zarr"])
def test_the_next_run_puts_back_a_zarr_that_a_kill_left_hidden(run_apply, target):
    zarr = pytest.importorskip("zarr")
    for name in ("a.zarr", "b.zarr", "other.zarr"):
        zarr.create_array(name, data=np.ones((8, 8), "u1"))
    atomic._hidden(Path(target)).mkdir()
    Path(target).rename(atomic._hidden(Path(target)).with_suffix(".replaced"))
    other = Path("other.zarr").rename(atomic._hidden(Path("other.zarr")).with_suffix(".replaced"))
    err = run_apply("a.zarr", "-o", target, "--overwrite").err
    assert f"{target}: put back" in err
    assert f"{other}: a Zarr" in err
    assert {path.name for path in Path().iterdir()} == {"a.zarr", "b.zarr", other.name}


def test_ctrl_c_while_modules_load_is_quiet():
    code = """
import sys
class Interrupt:
    def find_spec(name, *_):
        if name == "typer":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupt)
from denoise.__main__ import run
run()"""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (130, "")
