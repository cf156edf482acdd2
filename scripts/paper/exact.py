"""Exact recovery from a known support, against the bounds."""

from bisect import bisect_left

import numpy as np

import blotless
from paper.lab import Lab
from paper.output import panels, table

EXACT = 1e-8  # The largest error in any entry of an atom.
CONFIDENCE = 0.99


def samples_needed(m: int, density: float, seed: int) -> int:
    """The fewest of one long run of samples from which the dictionary is recovered exactly."""
    most = round(5 * blotless.sample_bounds(m, density).needed)
    samples, truth, codes = blotless.planted_problem(most, m, m, density, seed=seed)

    def recovered(n: int) -> bool:
        try:
            atoms, _ = blotless.exact_update(samples[:n], codes[:n] != 0)
        except ValueError:
            return False
        signs = np.sign(np.sum(atoms * truth, axis=1, keepdims=True))
        return bool(np.abs(atoms * signs - truth).max() < EXACT)

    # The conditions are far cheaper to test than recovery, which seldom takes many more.
    fewest = bisect_left(
        range(most), True, lo=1, key=lambda n: bool(blotless.necessary_conditions(codes[:n]))
    )
    return next(n for n in range(fewest, most + 1) if recovered(n))


def measure(lab: Lab, cases: list[tuple[int, float]]) -> tuple[np.ndarray, np.ndarray]:
    """For each (m, θ), every trial's need, and the number that satisfies 99% of the trials."""
    arguments = [{"m": m, "density": density} for m, density in cases]
    needs = lab.run(samples_needed, arguments, lab.count(100, paper=100))
    return needs, np.quantile(needs, CONFIDENCE, axis=1, method="inverted_cdf")


def probability(lab: Lab) -> list[str]:
    """Figure 1: the chance of exact recovery against the number of samples."""
    m, densities = lab.pick(30, 6), [0.1, 0.2, 0.3, 0.4]
    needs, critical = measure(lab, [(m, density) for density in densities])
    titles, rows = [f"θ = {density}" for density in densities], []
    with panels(lab.folder / "probability.png", titles, "samples", "share recovered") as row:
        for axes, density, need, n in zip(row, densities, needs, critical, strict=True):
            bound = blotless.sample_bounds(m, density).needed
            axes.ecdf(need, label="measured")
            axes.axvline(bound, color="black", linestyle="--", label="max(n2, n3)")
            rows.append([str(density), round(bound), n, f"{np.mean(need <= round(bound)):.0%}"])
    header = ["θ", "max(n2, n3)", "Samples for 99% of trials", "Recovered at the bound"]
    return [f"m = {m}, {needs.shape[1]} trials.", "", *table(header, rows)]


def density(lab: Lab) -> list[str]:
    """Figure 2: the samples needed against θ."""
    sizes, densities = lab.pick([15, 20, 25, 30], [5]), lab.pick(np.arange(1, 9) / 10, [0.2, 0.5])
    titles, rows = [f"m = {m}" for m in sizes], []
    with panels(lab.folder / "density.png", titles, "θ", "samples / m") as row:
        for axes, m in zip(row, sizes, strict=True):
            needs, critical = measure(lab, [(m, theta) for theta in densities])
            bounds = [blotless.sample_bounds(m, theta) for theta in densities]
            axes.plot(densities, critical / m, "o", label="99% recovered")
            axes.plot(densities, [bound.n2 / m for bound in bounds], label="n2")
            axes.plot(densities, [bound.n3 / m for bound in bounds], label="n3")
            ratios = critical / [bound.needed for bound in bounds]
            rows.append([m, f"{ratios.min():.2f} to {ratios.max():.2f}"])
    return [f"{needs.shape[1]} trials.", "", *table(["m", "Needed / max(n2, n3)"], rows)]


def size(lab: Lab) -> list[str]:
    """Figure 3: the samples needed against m."""
    sizes, theta = lab.pick([10, 15, 20, 25, 30, 40, 50, 64], [4, 6]), 0.2
    needs, critical = measure(lab, [(m, theta) for m in sizes])
    bounds = [blotless.sample_bounds(m, theta) for m in sizes]
    with panels(lab.folder / "size.png", [f"θ = {theta}"], "m", "samples") as (axes,):
        axes.plot(sizes, critical, "o", label="99% recovered")
        axes.plot(sizes, [bound.n2 for bound in bounds], label="n2")
        axes.plot(sizes, [bound.n3 for bound in bounds], label="n3")
    rows = [["max(n2, n3)", *(round(bound.needed) for bound in bounds)], ["Needed", *critical]]
    return [f"{needs.shape[1]} trials.", "", *table(["m", *map(str, sizes)], rows)]


def asymptote(lab: Lab) -> list[str]:
    """Figure 4: the samples needed per atom approach 1 / (1 - θ)."""
    sizes, densities = lab.pick([16, 32, 64], [4, 6]), [0.2, 0.4, 0.6, 0.8]
    limits = [blotless.sample_bounds(2, theta).asymptotic / 2 for theta in densities]
    rows = []
    with panels(lab.folder / "asymptote.png", [""], "θ", "samples / m") as (axes,):
        for m in sizes:
            needs, critical = measure(lab, [(m, theta) for theta in densities])
            axes.plot(densities, critical / m, "o-", label=f"m = {m}")
            rows.append([f"m = {m}", *(f"{n / m:.2f}" for n in critical)])
        axes.plot(densities, limits, "k--", label="1 / (1 − θ)")
    rows.append(["Limit", *(f"{limit:.2f}" for limit in limits)])
    header = ["Samples / m", *(f"θ = {theta}" for theta in densities)]
    return [f"{needs.shape[1]} trials.", "", *table(header, rows)]
