import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import PIL.Image
import pytest

from denoise.io import Image, write
from denoise.io.sources import find

LIBRARIES = ("astropy", "czifile", "liffile", "mrcfile", "nd2", "nibabel", "pydicom", "zarr")
PICTURE = Image(np.arange(81, dtype="u1").reshape(9, 9), "YX")


def python(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_linked_folder_is_denoised_once_under_its_own_name(run_apply, files_in):
    write("in/day1/a.png", PICTURE)
    Path("in/current").symlink_to("day1")
    run_apply("in", "-o", "out", "--sigma", 0)
    assert list(files_in("out")) == ["day1/a.png"]


def test_an_unreadable_folder_is_named_and_the_rest_done(run_apply, monkeypatch, files_in):
    write("in/lost+found/a.png", PICTURE)
    write("in/z.png", PICTURE)

    def guarded(function):  # since permissions do not hold for root
        def call(path=".", *arguments, **options):
            name = str(path)
            if "lost+found" in name and (function is not stat or not name.endswith("found")):
                raise PermissionError(13, "Permission denied", name)
            return function(path, *arguments, **options)

        return call

    stat = os.stat
    with monkeypatch.context() as patch:
        for name in ("listdir", "scandir", "stat"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        err = run_apply("in", "-o", "out", "--sigma", 0, status=1).err
    assert f"{Path('in/lost+found')}: cannot be read (Permission denied)" in err
    assert list(files_in("out")) == ["z.png"]


def test_files_that_are_passed_over_are_counted_by_suffix(run_apply):
    write("in/a.png", PICTURE)
    for name in ("a.dm4", "b.DM4", "app.js.map", "README", ".DS_Store", "Thumbs.db"):
        Path("in", name).write_text("words")
    find("in", counts := Counter())
    assert counts == {".dm4": 2, ".map": 1, "": 1}
    assert "2 .dm4" in run_apply("in", "--sigma", 0).err


def test_without_the_extras_each_file_gets_a_line_that_names_them(tmp_path):
    starts = {
        "a.fits": b"SIMPLE  =",
        "a.mrc": bytes(208) + b"MAP ",
        "a.nii": bytes(344) + b"n+1\0",
        "IM001": bytes(128) + b"DICM",
        "b.czi": b"ZISRAWFILE",
        "c.nd2": b"\xda\xce\xbe\n",
        "d.lif": b"p\0\0\0....*....<\0",
        "e.ome.zarr/.zgroup": b"{}",
    }
    (tmp_path / "e.ome.zarr").mkdir()
    for name, start in starts.items():
        (tmp_path / name).write_bytes(start)
    hide = f"import sys; sys.modules.update(dict.fromkeys({(*LIBRARIES, 'dask')}))"
    result = python(f"{hide}; from denoise.cli import main; main()", "apply", tmp_path)
    lines = [line for line in result.stderr.splitlines() if "needs the extra" in line]
    assert result.returncode == 1
    assert [line.split('"')[1] for line in sorted(lines)] == ["formats"] * 7 + ["cluster"]


@pytest.mark.parametrize("command", ["--help", "apply"])
def test_help_and_a_png_import_none_of_the_libraries(tmp_path, command):
    write(tmp_path / "a.png", PICTURE)
    tell = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    result = python(f"{tell}; from denoise.cli import main; main()", command, tmp_path / "a.png")
    assert result.returncode == 0
    assert "denoise.cli" in result.stdout.split()
    assert not {*LIBRARIES, "imageio"} & set(result.stdout.split())


def test_inputs_that_would_get_one_name_keep_their_suffixes(run_apply, files_in):
    Path("in").mkdir()
    for name in ("a.tga", "a.tif", "b.tga"):
        PIL.Image.fromarray(PICTURE.pixels).save(f"in/{name}")
    run_apply("in", "-o", "out", "--sigma", 0)
    assert sorted(files_in("out")) == ["a.tga.tif", "a.tif", "b.tif"]
