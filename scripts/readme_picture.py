"""Draw the README's pictures, from images that trained no built-in dictionary.

The cat and the coins are scikit-image's (CC0 and public domain). The script is the demo's.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import denoise

DOCS = Path(__file__).parents[1] / "docs"
GAP, TITLE = 6, 24  # Pixels.


def save(name: str, views: dict[str, np.ndarray]) -> None:
    """Put pictures side by side, each under its title."""
    pictures = [Image.fromarray(view.round().clip(0, 255).astype("u1")) for view in views.values()]
    width, height = pictures[0].size
    sheet = Image.new(pictures[0].mode, (len(views) * (width + GAP) - GAP, height + TITLE), "white")
    for k, (title, picture) in enumerate(zip(views, pictures, strict=True)):
        sheet.paste(picture, (k * (width + GAP), TITLE))
        ImageDraw.Draw(sheet).text(
            (k * (width + GAP), 2), title, "black", ImageFont.load_default(15)
        )
    sheet.save(DOCS / name)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    cat = rng.normal(data.chelsea()[20:280, 60:420], 25).round().clip(0, 255).astype(np.uint8)
    save("before-after.png", {"Noisy": cat, "denoise apply": denoise.apply(cat)})

    film = rng.normal([data.coins()[20 + k : 230 + k, 2 * k : 260 + 2 * k] for k in range(16)], 45)
    apart, together = denoise.apply(film), denoise.apply(film, axes="TYX")
    views = {
        "One of 16 moving frames": film[8],
        "Plane by plane": apart[8],
        "Together": together[8],
    }
    save("stack.png", views)

    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, "-m", "denoise", "demo", "-o", scratch], check=True)
        shutil.copy(Path(scratch, "before-after.png"), DOCS / "learning.png")
