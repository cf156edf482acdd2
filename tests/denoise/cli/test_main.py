import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from denoise.cli import compare, learn, options
from denoise.learning import atoms as learning
from denoise.report.rows import NAMED
from denoise.simulate.noise import KINDS


def test_help_imports_neither_numpy_nor_numba():
    command = [sys.executable, "-X", "importtime", "-m", "denoise", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba"}
    assert "add-noise" in done.stdout


@pytest.mark.parametrize("command", ["demo", "learn", "compare", "add-noise", "info"])
def test_help_has_examples(run, command):
    assert f"\n    denoise {command} " in run(f"{command} --help").out


def test_help_offers_what_the_library_has(run):
    assert ", ".join(learning.METHODS) in learn.METHOD_HELP
    assert get_args(get_args(get_args(options.Init)[0])[0]) == tuple(learning.STARTS)
    assert get_args(get_args(options.Noise)[0]) == tuple(KINDS)
    assert all(name.removesuffix("-finished") in compare.METHODS_HELP for name in [*NAMED][1:])
    text, usual = " ".join(run("learn --help").out.split()), learning.Recipe()
    for value in (usual.n_atoms, usual.sparsity, usual.n_patches, usual.n_iter):
        assert f"[default: {value}]" in text


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("polish", 2, "polish"),
        ("broken.png --fast", 2, "denoise apply broken.png --fast"),
        ("learn", 2, "PATH"),
        ("learn faces --method pca", 2, "pca"),
        ("learn faces --sparsity 64", 2, "sparsity"),
        ("learn absent", 1, "absent"),
        ("learn broken.png", 1, "broken.png"),
        ("learn faces -o broken.png", 1, "--overwrite"),
        ("compare faces --sigma ten", 2, "ten"),
        ("compare faces --sigma 0", 2, "--sigma"),
        ("compare faces --sigma nan", 2, "--sigma"),
        ("compare faces --methods magic", 2, "magic"),
        ("compare faces --methods broken.png", 1, "broken.png"),
        ("compare faces -o table.xls", 2, ".csv"),
        ("compare faces -o broken.png/table.csv", 1, "broken.png"),
        ("compare faces --reference faces --noise poisson", 2, "--noise"),
        ("compare faces --reference absent", 1, "absent"),
        ("compare faces --train faces", 1, "--train"),
        ("compare faces/s1/1.pgm", 1, "--train"),
        ("add-noise faces/s1/1.pgm", 2, "--sigma"),
        ("add-noise faces/s1/1.pgm --sigma -1", 2, "--sigma"),
        ("add-noise faces/s1/1.pgm --sigma 5 -o faces/s1/1.pgm", 1, "--overwrite"),
        ("add-noise faces --sigma 5", 1, "faces"),
        ("info broken.png", 1, "broken.png"),
        ("info absent.npz", 1, "absent.npz"),
        ("info faces/s1/1.pgm --atlas a.png", 2, "--atlas"),
        ("info dct --atlas broken.png", 1, "--overwrite"),
        ("demo -o broken.png", 1, "broken.png"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(run, files_in, command, status, cause):
    Path("broken.png").write_text("not a picture")
    before = files_in(".")
    done = run(command, status=status)
    assert cause in done.err
    assert (done.err.count("\n"), done.out) == (1, "")
    assert files_in(".") == before


def test_ctrl_c_exits_with_130_and_writes_nothing(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(learning, "learn_from_planes", interrupt)
    run("learn faces", status=130)
    assert not Path("dictionary.npz").exists()


def test_compiling_is_announced_once():
    script = (
        "import numba; from denoise.cli.console import announce_compiling; announce_compiling();"
        "numba.njit(lambda: 1)(); numba.njit(lambda: 2)()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.count("Compiling") == 1
