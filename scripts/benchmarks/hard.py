"""Pictures that mislead a denoiser, each through the command, with no flags but those named."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import data_folder, table
from denoise import io

FLAGS = {
    "hot": "--hot-pixels",
    "stripes": "--stripes rows",
    "counts_0p05": "--dtype float32",
    "counts_0p5": "--dtype float32",
    "yxc4": "--axes YXC",
}
TRUTHS = {"scene_mask": "scene_zero"}  # The same scene, with its gaps marked in another way.


def measure() -> list[str]:
    folder, rows = data_folder() / "hard", []
    with tempfile.TemporaryDirectory() as scratch:
        for path in sorted(folder.glob("*.*")):
            flags, output = FLAGS.get(path.stem, ""), Path(scratch, path.name)
            command = [sys.executable, "-m", "denoise", "apply", path, "-o", output, *flags.split()]
            subprocess.run(command, check=True, capture_output=True)
            noisy, result = (io.read(p).pixels.astype(float) for p in (path, output))
            truth = np.load(folder / "truth" / f"{TRUTHS.get(path.stem, path.stem)}.npy")
            scored = np.isfinite(truth)
            before, after = (np.mean((x - truth)[scored] ** 2) + 1e-30 for x in (noisy, result))
            brightness = result[scored].mean() / truth[scored].mean() - 1
            name = f"`{path.stem} {flags}".strip() + "`"
            rows.append(
                [name, 10 * np.log10(before / after), f"{after**0.5:.3g}", f"{brightness:+.1%}"]
            )
    return table(["Picture", "Gain", "RMS error", "Brightness"], rows)
