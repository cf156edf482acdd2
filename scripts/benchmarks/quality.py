"""PSNR on white noise."""

from benchmarks.common import load, mean_psnr, ours, table, with_noise

SETS = {
    "Set12": ("set12", "L"),
    "Kodak, grey": ("kodak", "L"),
    "Kodak, colour": ("kodak", "RGB"),
    "Urban": ("urban", "L"),
}
SIGMAS, USUAL = (2, 5, 15, 25, 50), 25
OTHERS = {
    "25, no σ": {},
    "25, `--fast`": {"sigma": USUAL, "fast": True},
    "25, omp": {"sigma": USUAL, "engine": "omp"},
}


def measure() -> list[str]:
    rows = []
    for name, source in SETS.items():
        cleans = load(*source)
        runs = [(s, {"sigma": s}) for s in SIGMAS] + [(USUAL, how) for how in OTHERS.values()]
        scores = [mean_psnr(cleans, ours(with_noise(cleans, s), **how)) for s, how in runs]
        rows.append([name, *scores])
    return table(["Set", *(f"σ = {sigma}" for sigma in SIGMAS), *OTHERS], rows)
