"""This code beside the first release, in turns: a large photograph, and a step of training."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tifffile

from benchmarks.common import camera_mosaic, table

ROOT, RELEASE = Path(__file__).parents[2], "5411d23"
# Each prints the seconds for 100 steps of three crops, on all passes of the grey dictionary.
STEPS_WITH_JAX = """
import time, pathlib, skimage.data, denoise
from denoise.tuning.crops import Crops
from denoise.tuning.training import Schedule, tune
start, times = denoise.Dictionary.builtin(), []
crops = Crops([skimage.data.camera()[..., None].astype("f4")])
tune(start, crops, Schedule.default(start, 110, 0), pathlib.Path("none"),
     lambda done: times.append(time.perf_counter()))
print(times[-1] - times[9])
"""
STEPS = """
import sys, time, numpy as np, denoise
from denoise.engines.chains import read_chains
from denoise.learning.crops import Crops
from denoise.learning.training import Example, Schedule, Trainer, train
chains, times = read_chains(denoise.Dictionary.load(sys.argv[1])), []
start = chains["main"]._replace(passes=chains["main"].passes + chains["main_fast"].passes)
noisy = np.random.default_rng(0).standard_normal((1, 512, 512, 1), "f4")
crops = Crops([Example(noisy, noisy, 0 * noisy, np.ones((), "f4"))], 3)
train(Trainer(start, True), crops, Schedule(110, 1e-4), None,
      lambda done: times.append(time.perf_counter()))
print(times[-1] - times[9])
"""


def measure() -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        old, photo = Path(scratch, "old"), Path(scratch, "photo.tif")
        subprocess.run(["git", "archive", "-o", f"{old}.tar", RELEASE], check=True, cwd=ROOT)
        old.mkdir()
        subprocess.run(["tar", "-xf", f"{old}.tar"], check=True, cwd=old)

        for size in ((600, 600), (4000, 6000)):  # The first compiles.
            tifffile.imwrite(photo, camera_mosaic(*size))
            apply = ["-m", "denoise", "apply", photo, "--threads", 2, "--overwrite"]
            applying = [_run(tree, *apply)[0] for tree in (old, ROOT)]
        weights = old / "denoise" / "dictionaries" / "grey.npz"
        runs = [(old, "-c", STEPS_WITH_JAX), (ROOT, "-c", STEPS, weights)]
        training = [float(_run(*run, one_core=True)[1]) for run in runs]
    rows = [
        [name, then, now, now / then]
        for name, (then, now) in {
            "`apply` on 24 MP from cameras, no flags, two threads": applying,
            "100 steps of training the same 11 passes on one core; the release used JAX": training,
        }.items()
    ]
    return table(["Work", "First release, s", "Now, s", "Ratio"], rows)


def _run(tree: Path, *arguments: object, one_core: bool = False) -> tuple[float, str]:
    """Run Python on the code in a tree, and return its seconds and what it printed."""
    pin = ["taskset", "-c", str(min(os.sched_getaffinity(0)))] if one_core else []
    start = time.perf_counter()
    command = [*pin, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, check=True, capture_output=True, text=True, cwd=tree)
    return time.perf_counter() - start, done.stdout
