import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blotless


@pytest.mark.parametrize(("density", "published"), [(0.1, 121), (0.2, 65), (0.3, 64), (0.4, 78)])
def test_the_bounds_give_the_papers_figures(density, published):
    assert round(blotless.sample_bounds(30, density).needed) == published


def test_each_bound_is_where_its_chance_of_failure_is_epsilon():
    m, density, epsilon = 20, 0.3, 0.05
    n1, n2, n3, _ = blotless.sample_bounds(m, density, epsilon=epsilon)
    assert np.exp(-2 * (0.7 - (m - 1) / n1) ** 2 * m * n1) == pytest.approx(epsilon)
    assert m * np.exp(-2 * (0.7 - (m - 1) / n2) ** 2 * n2) == pytest.approx(epsilon)
    assert m * (m - 1) * (1 - 0.3 * 0.7) ** n3 == pytest.approx(epsilon)
    assert (m - 1) / 0.7 < n1 < n2


def test_the_asymptotic_bound_is_the_limit_of_the_others():
    bounds = blotless.sample_bounds(10**7, 0.3)
    assert bounds.needed == pytest.approx(bounds.asymptotic, rel=0.01)


@pytest.mark.parametrize("arguments", [(1, 0.5), (9, 0), (9, 1), (9, 2), (9, np.nan), (2.5, 0.5)])
def test_impossible_bounds_are_refused(arguments):
    with pytest.raises(ValueError, match=r"n_atoms|density"):
        blotless.sample_bounds(*arguments)


@pytest.mark.parametrize(
    ("support", "failing"),
    [
        (np.eye(3), []),
        ([[1, 1, 0], [1, 0, 1], [0, 1, 1]], [1, 2]),
        ([[1, 0, 0], [1, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]], [2]),
        ([[1, 1], [1, 0], [0, 0]], [3]),
    ],
)
def test_the_conditions_say_which_fail(support, failing):
    conditions = blotless.necessary_conditions(support)
    assert list(conditions.failures) == failing
    assert bool(conditions) == (not failing)


@pytest.mark.parametrize(("n_features", "n_atoms"), [(30, 30), (30, 12), (3, 1)])
def test_the_exact_update_recovers_a_planted_dictionary(n_features, n_atoms):
    samples, truth, true_codes = blotless.planted_problem(90, n_features, n_atoms, 0.25)
    atoms, codes = blotless.exact_update(samples, true_codes != 0)
    signs = np.sign(np.sum(atoms * truth, axis=1))
    np.testing.assert_allclose(atoms * signs[:, None], truth, rtol=0, atol=1e-8)
    np.testing.assert_allclose(codes * signs, true_codes, rtol=0, atol=1e-8)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 9999), st.integers(2, 6), st.integers(1, 16), st.sampled_from([0.3, 0.6]))
def test_the_exact_update_succeeds_exactly_when_the_support_determines_it(seed, m, n, density):
    samples, truth, codes = blotless.planted_problem(n, m, m, density, seed=seed)
    ranks = [np.linalg.matrix_rank(codes * (codes[:, [atom]] == 0)) for atom in range(m)]
    if ranks == [m - 1] * m:
        assert blotless.recovery_error(blotless.exact_update(samples, codes)[0], truth) < 1e-12
    else:
        with pytest.raises(ValueError, match=r"does not determine|span only"):
            blotless.exact_update(samples, codes)


def test_the_exact_update_refuses_an_overcomplete_dictionary():
    samples, _, codes = blotless.planted_problem(200, 6, 9, 0.3)
    with pytest.raises(ValueError, match="overcomplete"):
        blotless.exact_update(samples, codes)


def test_recovery_error_uses_each_true_atom_once():
    assert blotless.recovery_error([[0, -2], [3, 0]], np.eye(2)) == 0
    assert blotless.recovery_error([[1, 0], [4, 3]], np.eye(2)) == pytest.approx((1 - 0.6) / 2)


def test_a_planted_problem_has_the_density_and_noise_asked_for():
    samples, atoms, codes = blotless.planted_problem(4000, 16, 24, 0.2, snr=15)
    clean = codes @ atoms
    assert np.mean(codes != 0) == pytest.approx(0.2, abs=0.01)
    assert 10 * np.log10(clean.var() / (samples - clean).var()) == pytest.approx(15, abs=0.1)
