"""The places that the denoiser is run in: threads, forks, first runs and read-only installs."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import blotless
import denoise


def apply_elsewhere(*arguments, prelude="", **environment):
    code = f"{prelude}\nfrom denoise.cli import main; main()"
    command = [sys.executable, "-c", code, "apply", *arguments]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def noisy(noisy_ramp):
    return noisy_ramp((16, 600))[0].astype("f4")  # more than one tile


def test_several_threads_may_call_at_once(noisy):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda count: denoise.apply(noisy, threads=count), [1, 2, 3, 4]))
    for result in results:
        np.testing.assert_array_equal(result, denoise.apply(noisy))


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_may_call_after_its_parent(noisy):
    expected = denoise.apply(noisy, threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(denoise.apply, [noisy], {"threads": 2}).get(timeout=120)
    np.testing.assert_array_equal(result, expected)


def test_only_the_first_run_compiles_and_it_gives_the_same_bytes(run_apply, noisy, tmp_path):
    np.save("a.npy", noisy)
    first, second = (
        apply_elsewhere("a.npy", "-o", name, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        for name in ("first.npy", "second.npy")
    )
    assert (first.stderr.count("Compiling"), second.stderr.count("Compiling")) == (1, 0)
    assert Path("first.npy").read_bytes() == Path("second.npy").read_bytes()


def test_it_runs_with_nowhere_to_cache(run_apply, noisy, tmp_path):
    # A file where a folder is needed stops even root, which permissions do not.
    for package in (blotless, denoise):
        source, ignore = Path(package.__file__).parent, shutil.ignore_patterns("__pycache__")
        copy = shutil.copytree(source, tmp_path / source.name, ignore=ignore)
        for module in list(copy.rglob("*.py")):
            module.with_name("__pycache__").touch()
    np.save("a.npy", noisy)
    nowhere = str(tmp_path / "a.npy" / "home")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "LOCALAPPDATA"], nowhere)
    assert "Compiling" in apply_elsewhere("a.npy", **homes).stderr
    np.testing.assert_allclose(np.load("a.denoised.npy"), denoise.apply(noisy), atol=0.01)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no processor affinity here")
def test_only_the_cores_that_it_may_use_are_used(run_apply, noisy, monkeypatch):
    asked, allowed = [], os.sched_getaffinity(0)

    def run(jobs, options, threads, progress):
        asked.append(threads)
        yield from ()

    monkeypatch.setattr("denoise.running.local.run", run)
    np.save("a.npy", noisy)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        run_apply("a.npy")
    finally:
        os.sched_setaffinity(0, allowed)
    assert asked == [1]


def test_a_pgm_waits_for_no_image_library(run_apply):
    Path("a.pgm").write_bytes(b"P5 16 16 255\n" + bytes(range(256)))
    prelude = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    loaded = set(apply_elsewhere("a.pgm", prelude=prelude).stdout.split())
    assert "numba" in loaded
    assert not loaded & {"PIL", "tifffile", "imagecodecs", "skimage", "dask", "jax"}
