"""Noise that one level does not describe; what not knowing σ costs; and the analysis's time."""

from functools import partial

import numpy as np

import denoise
from benchmarks.common import cpu_timed, data_folder, load, mean_psnr, ours, table, with_noise
from denoise import io
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.settings import Settings

OPTIONS = {"mri_floor": {"rician": True}, "interlaced": {"mosaic": "fields"}}
OTHERWISE_SCORED = ("complex_values", "wrapped_phase")


def gains() -> list[str]:
    folder, rows = data_folder() / "uneven", []
    for path in sorted((folder / "truth").iterdir()):
        if path.stem in OTHERWISE_SCORED:
            continue
        image, truth = io.read(next(folder.glob(f"{path.stem}.*"))), dict(np.load(path))
        options = OPTIONS.get(path.stem, {})
        result = denoise.apply(image.pixels, axes=image.axes, **options)
        scored = truth.get("where", np.isfinite(image.pixels))
        before, after = (
            np.mean((1.0 * x - truth["truth"])[scored] ** 2) for x in (image.pixels, result)
        )
        rows.append([f"`{path.stem}`", ", ".join(options), 10 * np.log10(before / after)])
    return table(["Picture", "Option", "Gain"], rows)


def blind() -> list[str]:
    cleans, rows = load("set12"), []
    for sigma in (10, 25, 50):
        noisy = with_noise(cleans, sigma)
        rows.append([sigma, *(mean_psnr(cleans, ours(noisy, sigma=s)) for s in (sigma, None))])
    return table(["Set12, σ", "Given", "Estimated"], rows)


def analysis() -> list[str]:
    photograph = np.tile(load("camera/noisy", "RGB")[-1], (8, 12, 1))[:4000, :6000]
    denoise.apply(photograph[:600, :600])  # Loads the kernels.
    whole, _ = cpu_timed(partial(denoise.apply, photograph, threads=1))
    part, _ = cpu_timed(partial(analyse, io.Image(photograph, "YXS"), Settings()))
    return [f"On 24 megapixels the analysis takes {part / whole:.0%} of the CPU time of `apply`."]


def measure() -> list[str]:
    return [*gains(), "", *blind(), "", *analysis()]
