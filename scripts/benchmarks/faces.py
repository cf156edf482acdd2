"""What learning and tuning on one kind of image gain: ORL subjects 1-30, scored on 31-40."""

import resource
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import denoise
from benchmarks import bm3d_peer
from benchmarks.common import data_folder, mean_psnr, ours, table, with_noise
from benchmarks.process import DENOISE, seconds

SIGMAS = (10, 20, 30)


def measure() -> list[str]:
    faces = denoise.load_orl(data_folder() / "orl" / "att_faces.zip")
    cleans = [faces.images[faces.subjects == subject][0] for subject in range(31, 41)]
    noisy = {sigma: with_noise(cleans, sigma) for sigma in SIGMAS}

    def scores(dictionary: denoise.Dictionary | None) -> list[float]:
        return [mean_psnr(cleans, ours(noisy[s], dictionary=dictionary, sigma=s)) for s in SIGMAS]

    theirs = [np.mean(list(map(bm3d_peer.score, cleans, noisy[s], [s] * 10))) for s in SIGMAS]
    rows = [["`bm3d`", "", *theirs], ["built-in", "", *scores(None)]]
    with tempfile.TemporaryDirectory() as scratch:
        folder, learned, tuned = (Path(scratch, name) for name in ("faces", "a.npz", "b.npz"))
        folder.mkdir()
        for index, face in enumerate(faces.images[faces.subjects <= 30]):
            Image.fromarray(face).save(folder / f"{index}.pgm")
        tune = ["tune", "--dictionary"]
        for name, arguments, output in [
            ("`learn`", ["learn"], learned),
            ("`tune`, from the built-in", [*tune, "builtin"], tuned),
            ("`tune`, from `learn`'s", [*tune, learned], tuned),
        ]:
            before = _processor_seconds()
            seconds(*DENOISE, *arguments, folder, "-o", output, "--overwrite")
            spent = round(_processor_seconds() - before)
            rows.append([name, spent, *scores(denoise.Dictionary.load(output))])
    return table(["Denoiser", "CPU seconds to make", *(f"σ = {s}" for s in SIGMAS)], rows)


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
