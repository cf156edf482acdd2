"""BM3DCPU, a fast BM3D in AVX2 for VapourSynth, with both stages. It needs Python 3.12."""

import numpy as np

BEST_SIGMA = 1.4  # Its `sigma` for a noise of 1, where it does best.


def denoise(noisy: np.ndarray, sigma: float, block_step: int) -> np.ndarray:
    """Denoise a grey image on the 0-255 scale, on one thread."""
    import vapoursynth

    core = vapoursynth.core
    core.num_threads = 1
    height, width = noisy.shape
    blank = core.std.BlankClip(width=width, height=height, format=vapoursynth.GRAYS, length=1)

    def fill(n: int, f: vapoursynth.VideoFrame) -> vapoursynth.VideoFrame:
        frame = f.copy()
        np.asarray(frame[0])[:] = noisy / 255
        return frame

    clip = core.std.ModifyFrame(blank, blank, fill)
    options = {"sigma": BEST_SIGMA * sigma, "block_step": block_step}
    final = core.bm3dcpu.BM3D(clip, ref=core.bm3dcpu.BM3D(clip, **options), **options)
    return 255 * np.asarray(final.get_frame(0)[0])
