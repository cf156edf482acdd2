"""Long axes: cubes and recordings beside their fields' own methods, and what is kept of them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import nibabel
import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter, maximum_filter

import denoise
from benchmarks import long_axes_peers as peers
from benchmarks.common import data_folder, table
from benchmarks.remembered import remembered

PEERS = {
    "Shrunk SVD": peers.shrunk_svd,
    "Local PCA": peers.local_pca,
    "MP-PCA": peers.mp_pca,
    "BLOTLESS atoms": peers.by_blotless,
    "SVD atoms": peers.by_svd,
}
PHOTON, READ_NOISE = 20, 8  # Of the calcium recording.
ANSCOMBE = 3 / 8 * PHOTON + READ_NOISE**2 / PHOTON


class Case(NamedTuple):
    """A truth and its noisy copy. Peers are given the true σ, or None for the calcium's curve."""

    name: str
    axes: str
    truth: np.ndarray
    noisy: np.ndarray
    sigma: Any
    scored: Any = ...

    def psnr(self, result: np.ndarray) -> float:
        error = np.mean(np.square(result - self.truth)[self.scored])
        return float(10 * np.log10(self.truth.max() ** 2 / error))

    def by_peer(self, peer: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        if self.sigma is not None:
            return self.sigma * peer((self.noisy / self.sigma).astype(np.float32))
        even = 2 * np.sqrt(np.maximum(self.noisy + ANSCOMBE, 0) / PHOTON)
        return PHOTON * (peer(even.astype(np.float32)) ** 2 + 1) / 4 - ANSCOMBE


def measure() -> list[str]:
    cases = list(_cases())
    ours = {case.name: denoise.apply(case.noisy, axes=case.axes) for case in cases}
    rows = []
    for case in cases:
        theirs = [case.psnr(case.by_peer(_kept(peer))) for peer in PEERS.values()]
        given = "–"
        if case.sigma is not None:
            given = f"{case.psnr(denoise.apply(case.noisy, axes=case.axes, sigma=case.sigma)):.2f}"
        rows.append([case.name, *theirs, case.psnr(ours[case.name]), given])
    kept = [
        *(row for case in cases if case.axes == "TYX" for row in _means(case, ours[case.name])),
        *(_spot(case) for case in cases if case.axes == "EYX" and np.ndim(case.sigma) == 0),
        _spikes(),
        _two_photon(),
    ]
    header = ["Series", *PEERS, "Ours, no flags", "Ours, σ given"]
    return [*table(header, rows), "", *table(["Case, no flags", "Result"], kept)]


def _kept(peer: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """MP-PCA takes minutes, so its results stay on disk."""

    def mp_pca(noisy: np.ndarray, _: float) -> np.ndarray:
        return peer(noisy)

    return (lambda noisy: remembered(mp_pca, noisy, 1)) if peer is peers.mp_pca else peer


def _read(name: str) -> np.ndarray:
    return tifffile.imread(data_folder() / f"{name}.tif").astype(float)


def _cases() -> Iterator[Case]:
    rng = np.random.default_rng(0)
    jasper, cave, cells, calcium = (
        _read(f"series/{name}") for name in ("jasper", "cave", "cells", "calcium")
    )
    by_band = rng.uniform(100, 400, (len(jasper), 1, 1))
    for name, axes, truth, sigma in [
        ("jasper, σ = 250", "EYX", jasper, 250),
        ("jasper, σ from 100 to 400 by band", "EYX", jasper, by_band),
        ("cave, a tenth of its peak", "EYX", cave, cave.max() / 10),
        ("cells, σ = 150", "TYX", cells, 150),
    ]:
        yield Case(name, axes, truth, rng.normal(truth, sigma), sigma)
    counted = rng.normal(PHOTON * rng.poisson(calcium / PHOTON), READ_NOISE)
    yield Case("calcium, photon and read noise", "TYX", calcium, counted, None)

    volumes = nibabel.load(data_folder() / "series" / "diffusion.nii.gz").get_fdata().T
    magnitudes = np.hypot(rng.normal(volumes, 25), rng.normal(0, 25, volumes.shape))
    head = np.broadcast_to(volumes.mean(axis=0) > 50, volumes.shape)
    yield Case("diffusion, Rician σ = 25, in the head", "TZYX", volumes, magnitudes, 25, head)


def _means(case: Case, result: np.ndarray) -> Iterator[list[str]]:
    """Small cells are the 20 highest narrow peaks of the true mean image."""
    name, truth = case.name.split(",")[0], case.truth.mean(axis=0)
    ours, raw = (np.sqrt(np.mean((a.mean(axis=0) - truth) ** 2)) for a in (result, case.noisy))
    yield [f"{name}: the mean image's error", f"{ours / raw:.2f} times the raw mean's"]
    heights = (truth - gaussian_filter(truth, 2)) * (truth == maximum_filter(truth, 5))
    peaks = heights >= np.sort(heights, axis=None)[-20]
    change = result.mean(axis=0)[peaks].mean() / truth[peaks].mean() - 1
    yield [f"{name}: the mean brightness of small cells", f"{change:+.1%}"]


def _spot(case: Case) -> list[str]:
    band, height = len(case.truth) // 2, 10 * case.sigma
    spotted = case.noisy.copy()
    spotted[band, 41:45, 50:54] += height
    result = denoise.apply(spotted, axes=case.axes)
    shares = (result - case.truth)[:, 41:45, 50:54].mean(axis=(1, 2)) / height
    leak = abs(np.delete(shares, band)).max()
    name = f"{case.name.split(',')[0]}: a 4 × 4 spot of ten σ in one band"
    return [name, f"keeps {shares[band]:.0%}; no other band is off by over {leak:.1%} of it"]


def _spikes() -> list[str]:
    noisy = _read("uneven/voltage_spikes")
    known = np.load(data_folder() / "uneven" / "truth" / "voltage_spikes.npz")
    result = denoise.apply(noisy, axes="TYX")

    def height(frames: np.ndarray) -> float:
        traces = np.array([frames[:, cell].mean(axis=1) for cell in known["cells"]])
        spikes = known["spikes"]
        return float(
            np.mean(traces.mean(axis=1, where=spikes) - traces.mean(axis=1, where=~spikes))
        )

    gain = 20 * np.log10(np.std(noisy - known["truth"]) / np.std(result - known["truth"]))
    kept = height(result) / height(noisy)
    return ["Voltage spikes of one frame", f"keep {kept:.0%} of their height; {gain:.1f} dB gained"]


def _two_photon() -> list[str]:
    frames = _read("series/two_photon_real")
    even, odd = frames[::2], frames[1::2]
    own = odd.var(axis=0, ddof=1).mean() / len(odd)
    before, after = (
        np.mean((each - odd.mean(axis=0)) ** 2) - own
        for each in (even, denoise.apply(even, axes="TYX"))
    )
    name = "Real two-photon frames: the even ones, against the mean of the odd ones"
    return [name, f"{10 * np.log10(before / after):.1f} dB gained"]
