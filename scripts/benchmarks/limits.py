"""The grey default beside the fast peers and sgemm, in the machine's own code and in AVX2's.

Each is measured in a fresh process, which is this module.
"""

import json
import os
import subprocess
import sys
import time
import timeit
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import denoise
from benchmarks.common import load, table, with_noise
from benchmarks.denoisers import DENOISERS
from benchmarks.ffdnet_peer import ffdnet
from denoise.engines.weights import read_networks

# ONNX Runtime has no such switch, so FFDNet keeps the machine's own code in both.
AVX2 = {"OPENBLAS_CORETYPE": "Haswell", "NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
FAST_PEER = "BM3DCPU, `block_step=4`"


def measure() -> list[str]:
    own, avx2 = (_in_a_fresh_process(settings) for settings in ({}, AVX2))
    rows = [[name, own[name], avx2[name]] for name in own]
    return table(["One thread, Set12", "Own code", "AVX2"], rows)


def _in_a_fresh_process(settings: dict[str, str]) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.limits"]
    options = {"cwd": Path(__file__).parents[1], "env": os.environ | settings}
    return json.loads(subprocess.run(command, check=True, capture_output=True, **options).stdout)


def _race() -> dict[str, float]:
    noisy, network = with_noise(load("set12"), 25), ffdnet()
    runs = {name: DENOISERS[name] for name in ("tuned", "tuned, fast", FAST_PEER)}
    runs["FFDNet"] = lambda image, sigma: network(image)
    best = {name: np.full(len(noisy), np.inf) for name in runs}
    for _ in range(3):
        for k, image in enumerate(noisy):
            for name, run in runs.items():
                start = time.perf_counter()
                run(image, 25)
                best[name][k] = min(best[name][k], time.perf_counter() - start)
    megapixels = sum(image.size for image in noisy) / 1e6
    seconds = {name: times.sum() / megapixels for name, times in best.items()}
    square = np.ones((2000, 2000), np.float32)
    sgemm = 2 * 2000**3 / 1e9 / min(timeit.repeat(lambda: square @ square, number=1, repeat=3))
    return {f"{name}, s/MP": value for name, value in seconds.items()} | {
        "tuned over FFDNet": seconds["tuned"] / seconds["FFDNet"],
        "tuned, fast over BM3DCPU": seconds["tuned, fast"] / seconds[FAST_PEER],
        "`sgemm`, GFLOP/s": sgemm,
        "tuned's share of `sgemm`": _work() / seconds["tuned"] / sgemm,
    }


def _work() -> float:
    """Count the GFLOP of the layers' matrix products that a megapixel needs, with no margins."""
    _, stride, layers, *_ = read_networks(denoise.Dictionary.builtin())["main"]
    products = sum(2 * a.size + v.size + w.size + b.size for a, v, w, _, b in layers)
    return 2 * (products - layers[0].analysis.size) / stride**2 / 1e3


if __name__ == "__main__":
    with threadpool_limits(1):
        print(json.dumps(_race()))
