import numpy as np
import pytest

import blotless
from blotless.coding.ridge import code_on_support
from blotless.matrices import unit_rows
from blotless.sparse import Codes
from blotless.updates import partls, simco, stls
from blotless.updates.itertls import CODE_WEIGHT, itertls, orthonormalise
from blotless.updates.ksvd import ksvd
from blotless.updates.methods import METHODS
from blotless.updates.mod import mod


def near_the_truth(n_samples=120, n_features=12, n_atoms=12, density=0.2, snr=25):
    """Samples, disturbed atoms, their codes on the true support, and the true atoms."""
    samples, truth, codes = blotless.planted_problem(
        n_samples, n_features, n_atoms, density, snr=snr
    )
    atoms = unit_rows(truth + 0.05 * np.random.default_rng(1).standard_normal(truth.shape))
    return samples, atoms, code_on_support(samples, atoms, Codes.from_dense(codes)), truth


@pytest.mark.parametrize(("n_steps", "tolerance"), [(1, 1e-9), (20, 2e-3)])
def test_itertls_agrees_with_an_svd_at_every_step(n_steps, tolerance):
    samples, atoms, codes, _ = near_the_truth()
    expected = start = codes.to_dense()
    for _ in range(n_steps):
        stack = np.hstack([samples, CODE_WEIGHT * expected])
        left, strengths, right = np.linalg.svd(stack, full_matrices=False)
        expected = (start != 0) * (left[:, :12] * strengths[:12] @ right[:12, 12:]) / CODE_WEIGHT
    atoms, codes = itertls(samples, atoms, codes, n_steps)
    assert abs(expected - start).max() > 20 * tolerance
    np.testing.assert_allclose(codes.to_dense(), expected, atol=tolerance)
    np.testing.assert_allclose(atoms, np.linalg.lstsq(expected, samples)[0], atol=tolerance)


def test_orthonormalise_agrees_with_qr_and_zeroes_a_dependent_row():
    rows = np.random.default_rng(0).standard_normal((4, 7))
    rows[3] = rows[0] - rows[1]
    q, r = np.linalg.qr(rows[:3].T)
    orthonormalise(rows)
    np.testing.assert_allclose(rows, np.vstack([(q * np.sign(r.diagonal())).T, np.zeros(7)]))


def test_partls_agrees_with_the_svd_of_the_whole_system():
    samples, _, codes, _ = near_the_truth()
    users = codes.rows[codes.columns == 0]
    system = np.block(
        [
            [samples, -np.eye(120)[:, users], np.zeros((120, 1))],
            [np.ones((1, 12)), np.zeros((1, len(users))), -np.ones((1, 1))],
        ]
    )
    expected = np.linalg.svd(system)[2][-1, :12]
    found = partls.solve(samples, samples.T @ samples, np.ones(12), users)
    np.testing.assert_allclose(found * np.sign(found @ expected), expected, atol=1e-9)


def test_an_stls_step_agrees_with_the_dense_kkt_system():
    n, m = 20, 4
    samples, atoms, codes, _ = near_the_truth(n, m, m, 0.4)
    off, inverse = codes.to_dense() == 0, np.linalg.inv(atoms)
    fitted = samples + 0.01 * np.random.default_rng(2).standard_normal(samples.shape)
    # The unknowns are the new fitted samples, the codes and the inverse's change, row by row.
    weights = np.diag(np.r_[np.ones(n * m), off.ravel(), np.zeros(m * m)])
    linearised = np.hstack(
        [np.kron(np.eye(n), inverse.T), -np.eye(n * m), np.kron(fitted, np.eye(m))]
    )
    scales = np.hstack([np.zeros((m, 2 * n * m)), *(np.diag(column) for column in atoms.T)])
    constraints = np.vstack([linearised, scales])
    kkt = np.block([[weights, constraints.T], [constraints, np.zeros((len(constraints),) * 2)]])
    solution = np.linalg.solve(kkt, np.r_[samples.ravel(), np.zeros(len(kkt) - n * m)])
    expected = solution[: len(weights)].reshape(-1, m)

    new_fitted, new_inverse, codes = stls.linearised_step(samples, fitted, inverse, atoms, codes)
    np.testing.assert_allclose(new_fitted, expected[:n], atol=1e-6)
    np.testing.assert_allclose(codes.to_dense(), expected[n : 2 * n] * ~off, atol=1e-6)
    np.testing.assert_allclose(new_inverse - inverse, expected[2 * n :], atol=1e-6)


def test_mod_is_least_squares_and_keeps_an_unused_atom():
    samples, atoms, codes, _ = near_the_truth()
    dense = codes.to_dense() * (np.arange(12) != 3)
    expected = np.linalg.lstsq(dense, samples)[0]
    expected[3] = atoms[3]
    np.testing.assert_allclose(mod(samples, atoms, Codes.from_dense(dense))[0], expected, atol=1e-9)


@pytest.mark.parametrize("n_samples", [40, 200])
def test_ksvd_agrees_with_an_svd_per_atom(n_samples):
    samples, atoms, codes, _ = near_the_truth(n_samples, n_atoms=18)
    new_atoms, new_codes = ksvd(samples, atoms, codes)
    dense = codes.to_dense()
    for atom in range(18):
        users = dense[:, atom] != 0
        dense[:, atom] = 0
        left, strengths, right = np.linalg.svd((samples - dense @ atoms)[users])
        atoms[atom], dense[users, atom] = right[0], strengths[0] * left[:, 0]
    np.testing.assert_allclose(new_codes.to_dense() @ new_atoms, dense @ atoms, atol=1e-9)


def test_simco_descends_to_a_stationary_point_of_its_cost():
    samples, atoms, codes, _ = near_the_truth(40, 4, 5, 0.3)

    def cost(atoms):
        total = 0
        for sample, used in zip(samples, codes.to_dense() != 0, strict=True):
            chosen = unit_rows(atoms)[used]
            gram = chosen @ chosen.T + simco.PENALTY * np.eye(len(chosen))
            total += sample @ sample - chosen @ sample @ np.linalg.solve(gram, chosen @ sample)
        return total

    one, many = (simco.simco(samples, atoms, codes, n_steps)[0] for n_steps in (1, 300))
    assert cost(atoms) > cost(one) > cost(many)
    for nudge in 1e-3 * np.random.default_rng(0).standard_normal((10, *atoms.shape)):
        assert cost(many + nudge) > cost(many)


@pytest.mark.parametrize("best", [1e-4, 0.02, 0.7, 1.3])
def test_the_line_search_finds_a_minimum_at_any_scale(best):
    assert simco.line_search(lambda angle: (angle - best) ** 2) == pytest.approx(best, rel=0.15)


@pytest.mark.parametrize("n_atoms", [8, 12, 17])
@pytest.mark.parametrize("method", METHODS)
def test_every_update_keeps_the_support_and_nears_the_truth(method, n_atoms):
    samples, start, codes, truth = near_the_truth(200, n_atoms=n_atoms, density=0.15, snr=None)
    support, atoms = codes.to_dense() != 0, start
    for _ in range(3):
        atoms, codes = blotless.update(samples, support, atoms, method=method)
    assert not codes[~support].any()
    np.testing.assert_allclose(np.linalg.norm(atoms, axis=1), 1)
    assert blotless.recovery_error(atoms, truth) < blotless.recovery_error(start, truth) / 3
    assert np.linalg.norm(samples - codes @ atoms) < 0.1 * np.linalg.norm(samples)


def test_the_last_short_block_is_updated_and_an_unused_atom_is_not():
    samples, start, codes, _ = near_the_truth()
    support = (codes.to_dense() != 0) & (np.arange(12) != 2)
    atoms, _ = blotless.update(samples, support, start, block_size=5)
    assert list(np.flatnonzero(np.isclose(atoms, start).all(axis=1))) == [2]


def test_an_update_without_atoms_starts_from_the_exact_solution():
    samples, truth, codes = blotless.planted_problem(100, 10, 10, 0.25)
    assert blotless.recovery_error(blotless.update(samples, codes)[0], truth) < 1e-12
