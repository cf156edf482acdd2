import errno
import json
import os
import re
import shutil
import threading
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

from denoise import Dictionary
from denoise.io import read
from denoise.running import threads


@pytest.fixture
def make(run_apply, noisy_ramp):
    def make(*names, format=None):
        for seed, name in enumerate(names):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            PIL.Image.fromarray(noisy_ramp(seed=seed)[0]).save(name, format)

    return make


TREE = ["a.jpg", "a.png", "s1/1.pgm", "s2/1.pgm"]


@pytest.mark.parametrize(
    "inputs", [["in"], ["in/**/*"], [f"in/{name}" for name in TREE], ["in", "in/s1"]]
)
def test_the_output_tree_mirrors_the_input(run_apply, make, files_in, inputs):
    make(*(f"in/{name}" for name in TREE))
    for junk in ("README", ".DS_Store", "Thumbs.db", "s1/._1.pgm"):
        Path("in", junk).write_text("junk")
    assert "4 unchanged" in run_apply(*inputs, "-o", "out", "--sigma", 0).err
    assert sorted(files_in("out")) == TREE
    for name in TREE[2:]:
        assert np.array_equal(read(f"out/{name}").pixels, read(f"in/{name}").pixels)


@pytest.mark.parametrize(
    ("name", "format", "output"),
    [
        ("A.JPG", "JPEG", "A.denoised.JPG"),
        ("a.b.jpeg", "JPEG", "a.b.denoised.jpeg"),
        ("really png.jpg", "PNG", "really png.denoised.jpg"),
        ("[bold]été [1].tiff", "TIFF", "[bold]été [1].denoised.tiff"),
        ("scan", "PNG", "scan.denoised"),
    ],
)
@pytest.mark.parametrize("by_folder", [False, True])
def test_files_are_read_by_content_and_named_as_they_are(
    run_apply, make, name, format, output, by_folder
):
    make(name, format=format)
    assert f"{name} -> {output}: " in run_apply("." if by_folder else name, "--sigma", 0).out
    with PIL.Image.open(output) as result:
        assert result.format == format


@pytest.mark.parametrize("arguments", [["in"], ["in/*.png"], ["in", "-o", "in/out"]])
def test_a_second_run_does_not_denoise_the_outputs(run_apply, make, files_in, arguments):
    make("in/a.png", "in/b.png")
    run_apply(*arguments, "--sigma", 0)
    first = files_in(".")
    assert "2 unchanged" in run_apply(*arguments, "--sigma", 0, "--overwrite").err
    assert files_in(".") == first


def test_an_earlier_output_is_denoised_only_when_named_alone(run_apply, make):
    make("a.png")
    run_apply("a.png")
    assert len(run_apply("a.denoised.png", "a.png", "--overwrite", "--json").records) == 1
    run_apply("a.denoised.png")
    assert Path("a.denoised.denoised.png").exists()


def test_one_bad_file_does_not_stop_the_rest(run_apply, make, files_in):
    make("in/1.png", "in/3.png")
    Path("in/2.png").write_bytes(b"\x89PNG")
    result = run_apply("in", "-o", "out", "--json", status=1)
    assert sorted(files_in("out")) == ["1.png", "3.png"]
    assert result.err.splitlines()[-1] == f"2 denoised, 0 skipped, 1 failed: {Path('in/2.png')}"
    good, bad, _ = result.records
    assert (good["status"], good["dictionary"]) == ("done", "built-in grey")
    assert good["noise"][0]["sigma"] == pytest.approx(10, rel=0.25)
    assert good["seconds"] > 0
    assert (bad["status"], bad["input"]) == ("failed", str(Path("in/2.png")))
    assert "truncated" in bad["error"]


def test_an_existing_output_is_kept_skipped_or_replaced_as_asked(run_apply, make):
    make("in/1.png", "in/2.png")
    (old := Path("in/2.denoised.png")).write_bytes(b"old")
    assert "--skip-existing" in run_apply("in", status=1).err
    assert not Path("in/1.denoised.png").exists()
    records = run_apply("in", "--skip-existing", "--json").records
    assert sorted(record["status"] for record in records) == ["done", "skipped"]
    assert old.read_bytes() == b"old"
    run_apply("in", "--overwrite")
    assert old.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "arguments", ["in/a.tif -o in/a.tif", "in -o in", "in -o link --skip-existing"]
)
def test_an_input_is_replaced_only_with_overwrite(run_apply, make, files_in, arguments):
    make("in/a.tif")
    Path("link").symlink_to("in")
    before = files_in("in")
    assert "is the input" in run_apply(*arguments.split(), status=1).err
    assert files_in("in") == before
    run_apply("in/a.tif", "-o", "b.tif")
    run_apply(*arguments.split()[:3], "--overwrite")
    assert files_in("in") == {"a.tif": Path("b.tif").read_bytes()} != before


def test_an_output_never_lands_on_another_input(run_apply, make):
    make("in/a.png", "in/in/a.png")
    assert "output of another" in run_apply("in", "-o", ".", "--overwrite", status=2).err


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("--sigma -1", 2),
        ("--sigma nan", 2),
        ("--strength -1", 2),
        ("--strength 70", 2),
        ("--engine best", 2),
        ("--engine tuned --dictionary dct", 2),
        ("--stride 0", 2),
        ("--threads 0", 2),
        ("--report page.png", 2),
        ("-o b.xyz", 2),
        ("b.png -o c.png", 2),
        ("-o a.png/out/", 1),
        ("--report a.png/page.html", 1),
        ("--dictionary a.png", 1),
        ("*.jpg", 1),
    ],
)
def test_bad_flags_are_refused_before_any_work(run_apply, make, monkeypatch, flags, status):
    make("a.png", "b.png")
    monkeypatch.delattr("denoise.running.local.run")
    assert len(run_apply("a.png", *flags.split(), status=status).err.splitlines()) == 1


def test_an_unwritable_folder_is_refused_before_any_work(run_apply, make, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    make("a.png")
    monkeypatch.setattr(Path, "touch", refuse)  # since root may write anywhere
    monkeypatch.delattr("denoise.running.local.run")
    assert "out: cannot write there" in run_apply("a.png", "-o", "out", status=1).err


def test_a_full_disk_leaves_finished_files_and_no_other(run_apply, make, files_in, monkeypatch):
    room = threading.Semaphore(1)

    def sync(_):
        if not room.acquire(blocking=False):
            raise OSError(errno.ENOSPC, "No space left on device")

    make("in/1.pgm", "in/2.pgm")
    monkeypatch.setattr(os, "fsync", sync)
    assert "No space left" in run_apply("in", "-o", "out", "--sigma", 0, status=1).err
    (name,) = files_in("out")
    assert np.array_equal(read(f"out/{name}").pixels, read(f"in/{name}").pixels)


def test_the_dictionary_in_the_working_folder_is_used_and_named(run_apply, make):
    make("a.png")
    builtin = run_apply("a.png", "-o", "builtin.png")
    assert "built-in grey" in builtin.out
    assert "σ" in builtin.out
    Dictionary(Dictionary.dct().atoms[::3]).save("dictionary.npz")
    own = run_apply("a.png", "-o", "own.png")
    assert "dictionary.npz, omp engine" in own.out
    assert "`denoise tune` or `--dictionary builtin`" in own.err
    assert "denoise tune" not in run_apply("a.png", "--dictionary", "builtin").err
    assert Path("a.denoised.png").read_bytes() == Path("builtin.png").read_bytes()
    assert Path("own.png").read_bytes() != Path("builtin.png").read_bytes()


@pytest.mark.parametrize(
    "flag", ["--strength 0.3", "--chroma-strength 0.3", "--stride 1", "--fast", "--adapt"]
)
def test_each_setting_reaches_the_pixels(run_apply, noisy_ramp, flag):
    PIL.Image.fromarray(noisy_ramp((24, 32, 3))[0]).save("a.png")
    run_apply("a.png", "--sigma", 10, "-o", "plain.png")
    run_apply("a.png", "--sigma", 10, *flag.split())
    assert Path("a.denoised.png").read_bytes() != Path("plain.png").read_bytes()


@pytest.mark.parametrize("large", [100, 1000, threads.LARGE_PIXELS])
def test_the_bytes_do_not_depend_on_the_threads(
    run_apply, make, files_in, noisy_ramp, monkeypatch, large
):
    monkeypatch.setattr(threads, "LARGE_PIXELS", large)
    make(*(f"in/{number}.png" for number in range(5)))
    tifffile.imwrite("in/stack.tif", noisy_ramp((7, 20, 24))[0], compression="zlib")
    for count in (1, 3):
        run_apply("in", "-o", f"out{count}", "--threads", count, "--fast")
    assert files_in("out1") == files_in("out3") != files_in("in")


@pytest.mark.filterwarnings("ignore:.*fork")
def test_many_small_files_give_the_same_bytes_and_records(run_apply, make, files_in):
    make(*(f"in/{number}.png" for number in range(20)))
    PIL.Image.new("L", (1000, 600)).save("in/7.png")  # small only on disk
    Path("in/8.png").write_bytes(b"")
    results = [
        run_apply("in", "-o", f"out{n}", "--threads", n, "--json", "--fast", status=1)
        for n in (1, 2)
    ]
    one, two = (sorted((r["input"], r["status"]) for r in result.records) for result in results)
    assert one == two
    assert len(files_in("out2")) == 19
    assert files_in("out1") == files_in("out2")


def test_piped_output_has_no_bar_and_no_colour(run_apply, make):
    make("a.png", "b.png")
    result = run_apply(".")
    assert not {"\r", "\x1b"} & set(result.out + result.err)


def test_a_report_shows_every_file(run_apply, make):
    make("in/first.png")
    shutil.copy("in/first.png", "in/second.png")
    run_apply("in", "--report", "page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("first.png", "second.png", "built-in grey", '"pictures"'))


def test_a_report_shows_the_same_of_a_zarr_as_of_a_tiff(run_apply, noisy_ramp):
    stack, _ = noisy_ramp((3, 2, 24, 32))
    tifffile.imwrite("a.tif", stack, photometric="minisblack")
    pytest.importorskip("zarr").save_array("a.zarr", stack)
    run_apply("a.tif", "a.zarr", "--axes", "ZCYX", "--sigma", 9, "--fast", "--report", "page.html")
    data = re.search('id="data">(.*?)</script>', Path("page.html").read_text(encoding="utf-8"))[1]
    tiff, zarr = (entry["pictures"] for entry in json.loads(data)["gallery"]["entries"])
    assert [len(channel["planes"]) for channel in tiff["channels"]] == [3, 3]
    assert zarr == tiff


def test_a_report_lists_skipped_and_failed_files_and_notes(run_apply, make, noisy_ramp):
    make("a.png")
    run_apply("a.png")
    Path("b.png").write_text("not a picture")
    Path("d.txt").touch()
    np.save("c.npy", noisy_ramp()[0] / 255)
    run_apply(".", "--sigma", 10, "--skip-existing", "--report", "page.html", status=1)
    page = Path("page.html").read_text(encoding="utf-8")
    assert "a.png</th><td>skipped</td><td>a.denoised.png was there" in page
    assert "b.png</th><td>failed</td>" in page
    assert re.search("c.npy</th><td>denoised</td>.*<li>.*own units", page)
    assert "1 .txt" in page

    run_apply("b.png", "--report", "none.html", status=1)
    assert "1 failed" in Path("none.html").read_text(encoding="utf-8")


def test_a_sigma_in_the_wrong_units_is_pointed_out(run_apply, noisy_ramp):
    np.save("a.npy", noisy_ramp()[0] / 255)
    assert "own units" in run_apply("a.npy", "--sigma", 10).err
    assert "own units" not in run_apply("a.npy", "--sigma", 10 / 255, "--overwrite").err
