import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Lasso, orthogonal_mp

import blotless
from blotless.coding.lasso import improve_lasso
from blotless.coding.ridge import code_on_support, solve_ridge
from blotless.coding.threshold import code_above
from blotless.sparse import Codes


@pytest.fixture
def problem():
    return blotless.planted_problem(300, 20, 37, 0.1, snr=20)


@pytest.mark.parametrize("sparsity", [1, 4, 12])
def test_omp_agrees_with_scikit_learn_by_sparsity(problem, sparsity):
    samples, atoms, _ = problem
    expected = orthogonal_mp(atoms.T, samples.T, n_nonzero_coefs=sparsity).T
    np.testing.assert_allclose(blotless.omp(samples, atoms, sparsity), expected, atol=1e-9)


def test_omp_agrees_with_scikit_learn_by_tolerance(problem):
    samples, atoms, _ = problem
    # scikit-learn takes one atom even where none is needed.
    busy = np.sum(samples**2, axis=1) > 0.1
    codes = blotless.omp(samples, atoms, tolerance=0.1)
    expected = orthogonal_mp(atoms.T, samples[busy].T, tol=0.1).T
    np.testing.assert_allclose(codes[busy], expected, atol=1e-9)
    assert not busy.all()
    assert not codes[~busy].any()


def test_omp_codes_follow_the_lengths_of_the_atoms():
    atoms = [[2.0, 0, 0], [0, 0, 0], [0, 0, 100]]
    np.testing.assert_allclose(blotless.omp([[4, 0, 1]], atoms, 1), [[2, 0, 0]])
    np.testing.assert_allclose(blotless.omp([[4, 0, 1]], atoms, 3), [[2, 0, 0.01]])


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 9), st.integers(-40, 40))
def test_omp_leaves_an_error_at_right_angles_to_its_atoms(seed, n_features, n_atoms, exponent):
    rng = np.random.default_rng(seed)
    atoms = rng.integers(-1, 2, (n_atoms, n_features))  # Full of zeros and duplicates.
    samples, scale = rng.integers(-3, 4, (5, n_features)), 10.0**exponent
    codes = blotless.omp(samples * scale, atoms, tolerance=0) / scale
    np.testing.assert_allclose((samples - codes @ atoms) @ atoms.T, 0, atol=1e-9)
    assert np.count_nonzero(codes, axis=1).max() <= np.linalg.matrix_rank(atoms)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "sparsity, tolerance or both"),
        ({"sparsity": 4}, "sparsity must be a whole number from 1 to 3, not 4"),
        ({"tolerance": -1}, "tolerance"),
        ({"sparsity": 1, "atoms": np.eye(4)}, r"atoms must have shape \(any, 3\)"),
    ],
)
def test_omp_names_a_bad_argument(arguments, message):
    with pytest.raises(ValueError, match=message):
        blotless.omp(**{"samples": np.eye(3), "atoms": np.eye(3)} | arguments)


def test_a_threshold_on_an_orthonormal_basis_is_a_hard_threshold():
    samples = np.array([[3, -0.4, 0, -0.6, 0, 0], [0.1, 0, 0, 0, 0, 0]])
    codes = code_above(samples, np.eye(6), 0.5).to_dense()
    np.testing.assert_allclose(codes, samples * (abs(samples) > 0.5))


def test_lasso_agrees_with_scikit_learn(problem):
    samples, atoms = problem.samples[:20], problem.atoms
    codes = np.zeros((20, len(atoms)))
    improve_lasso(samples, atoms, codes, 0.1, 2000)
    oracle = Lasso(0.1 / atoms.shape[1], fit_intercept=False, tol=1e-12, max_iter=10**5)
    np.testing.assert_allclose(codes, oracle.fit(atoms.T, samples.T).coef_, atol=1e-7)


def test_codes_on_a_support_solve_each_samples_normal_equations(problem):
    samples, atoms, truth = problem
    support = Codes.from_dense(truth)
    plain = code_on_support(samples, atoms, support).to_dense()
    ridge = solve_ridge(support.sample_product(samples, atoms), atoms @ atoms.T, 0.3).to_dense()
    for codes, penalty in ((plain, 0), (ridge, 0.3)):
        gradient = (samples - codes @ atoms) @ atoms.T - penalty * codes
        np.testing.assert_allclose(gradient[truth != 0], 0, atol=1e-9)
        assert not codes[truth == 0].any()


def test_sparse_products_agree_with_dense_ones(problem):
    samples, atoms, dense = problem
    codes = Codes.from_dense(dense)
    np.testing.assert_allclose(codes.error(samples, atoms), samples - dense @ atoms, atol=1e-12)
    np.testing.assert_allclose(codes.correlate(samples), dense.T @ samples, atol=1e-12)
    sampled = codes.sample_product(samples, atoms).to_dense()
    np.testing.assert_allclose(sampled, (dense != 0) * (samples @ atoms.T), atol=1e-12)
