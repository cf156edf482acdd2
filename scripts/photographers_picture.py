"""Draw the picture of docs/photographers.md: scikit-image's cat (CC0) on a simulated sensor."""

import subprocess
import sys
import tempfile
from pathlib import Path

from skimage import data

from denoise import io
from made import raws
from readme_picture import save

STRENGTHS = {"As shot": 0, "--strength 0.7": 0.7, "No flags": 1}

views = {}
with tempfile.TemporaryDirectory() as scratch:
    shot, developed = Path(scratch, "cat.dng"), Path(scratch, "cat.png")
    raws.write_dng(shot, raws.expose(raws.light(data.chelsea(), "RGGB"), photons=400), "RGGB")
    for title, strength in STRENGTHS.items():
        flags = ["-o", str(developed), "--overwrite", "--strength", str(strength)]
        subprocess.run([sys.executable, "-m", "denoise", "apply", str(shot), *flags], check=True)
        views[title] = io.read(developed).pixels[60:220, 110:260].repeat(2, 0).repeat(2, 1) / 257
save("photographers.png", views)
