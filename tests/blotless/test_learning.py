import doctest
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

import blotless
from blotless.renewal import renew
from blotless.sparse import Codes
from blotless.updates.methods import METHODS


@pytest.fixture
def problem():
    return blotless.planted_problem(300, 16, 16, 2 / 16)


def unchanged(samples, atoms, codes):
    return atoms, codes


def test_blotless_needs_fewer_samples_than_mod_and_ksvd():
    errors = dict.fromkeys(["blotless", "mod", "ksvd"], 0)
    for seed in range(3):
        samples, truth, _ = blotless.planted_problem(400, 64, 64, 5 / 64, seed=seed)
        for method in errors:
            atoms = blotless.learn(samples, 64, 5, method=method, init="random", seed=seed).atoms
            errors[method] += blotless.recovery_error(atoms, truth) / 3
    assert errors["blotless"] < min(0.05, errors["mod"] / 3, errors["ksvd"] / 3)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_lasso_start_needs_no_sparsity_in_any_units(scale):
    samples, truth, codes = blotless.planted_problem(400, 48, 64, 3 / 64)
    result = blotless.learn(scale * samples, 64, init="lasso")
    assert blotless.recovery_error(result.atoms, truth) < 1e-4
    assert np.count_nonzero(result.codes) == pytest.approx(np.count_nonzero(codes), rel=0.1)


def test_the_threshold_settles_at_three_deviations_of_the_noise():
    samples, truth, codes = blotless.planted_problem(500, 32, 32, 0.1, snr=20)
    result = blotless.learn(samples, 32)
    assert result.threshold == pytest.approx(3 * np.std(samples - codes @ truth), rel=0.1)
    assert blotless.recovery_error(result.atoms, truth) < 0.005


@pytest.mark.parametrize("method", METHODS)
def test_the_result_is_consistent_and_the_input_untouched(problem, method):
    samples, start, seen = problem.samples.copy(), np.eye(16), []
    result = blotless.learn(
        samples, 16, 2, method=method, init=start, n_iter=6, callback=lambda *a: seen.append(a)
    )
    error = samples - result.codes @ result.atoms
    assert result.history[-1] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert np.count_nonzero(result.codes, axis=1).max() == 2
    assert [index for index, _ in seen] == list(range(6))
    np.testing.assert_array_equal(seen[-1][1], result.atoms)
    np.testing.assert_array_equal(samples, problem.samples)
    np.testing.assert_array_equal(start, np.eye(16))


def test_the_result_depends_on_the_seed_and_not_on_the_threads():
    samples = blotless.planted_problem(3000, 48, 48, 0.1).samples

    def atoms(threads, seed):
        with threadpool_limits(threads):
            return blotless.learn(samples, 96, 4, n_iter=2, seed=seed).atoms

    np.testing.assert_array_equal(atoms(1, seed=0), atoms(3, seed=0))
    assert not np.allclose(atoms(1, seed=0), atoms(1, seed=1))


def test_a_random_start_is_not_the_planted_answer(problem):
    start = blotless.learn(problem.samples, 16, 2, method=unchanged, init="random", n_iter=1).atoms
    assert blotless.recovery_error(start, problem.atoms) > 0.4


@pytest.mark.parametrize("init", ["data", "random"])
def test_mean_free_samples_give_mean_free_atoms(init):
    samples = np.random.default_rng(0).standard_normal((500, 16)).cumsum(axis=1, dtype=np.float32)
    samples -= samples.mean(axis=1, keepdims=True)
    atoms = blotless.learn(samples, 40, 3, init=init, n_iter=20).atoms
    np.testing.assert_allclose(atoms.sum(axis=1), 0, atol=1e-5)


def test_a_coder_and_an_update_of_ones_own_are_used(problem):
    samples, truth, codes = problem
    result = blotless.learn(
        samples,
        16,
        coder=lambda samples, atoms: codes,
        method=lambda samples, atoms, codes: (np.linalg.lstsq(codes, samples)[0], codes),
        n_iter=1,
    )
    np.testing.assert_allclose(result.atoms, truth, atol=1e-10)


def test_renewal_points_unused_and_duplicate_atoms_at_distinct_errors():
    atoms = np.eye(5)[[0, 0, 1]]
    codes = np.array([[1.0, 0, 0]] * 5 + [[0, 1, 0]] * 4)
    samples = codes @ atoms
    samples[0, 3], samples[1, 3], samples[2, 4] = 3, 2, 1
    renewed = renew(samples, atoms, Codes.from_dense(codes), 0.9)
    np.testing.assert_array_equal(renewed, np.eye(5)[[0, 4, 3]])


@settings(derandomize=True, deadline=None, max_examples=250)
@given(
    seed=st.integers(0, 999),
    sizes=st.tuples(*[st.integers(1, 9)] * 4),
    method=st.sampled_from(list(METHODS)),
    init=st.sampled_from(["data", "random"] * 5 + ["lasso"]),
    rule=st.sampled_from([{}, {"sparsity": 1}, {"tolerance": 0}, {"tolerance": 1e300}]),
    scale=st.sampled_from([1, 1e-55, 1e55]),
    spread=st.sampled_from([1, 1e-8, 1e-170]),
)
@pytest.mark.filterwarnings("error")
def test_degenerate_samples_give_a_valid_dictionary(seed, sizes, method, init, rule, scale, spread):
    n_samples, rank, n_features, n_atoms = sizes
    rng = np.random.default_rng(seed)
    samples = rng.integers(-1, 2, (n_samples, rank)) @ rng.integers(-1, 2, (rank, n_features))
    samples[0, 0] = 1
    samples = samples.repeat(rng.integers(1, 4), axis=0) * float(scale)
    samples[1::2] *= spread
    result = blotless.learn(samples, n_atoms, method=method, init=init, n_iter=4, **rule)
    np.testing.assert_allclose(np.linalg.norm(result.atoms, axis=1), 1)
    assert np.isfinite(result.codes).all()
    assert np.isfinite(result.history).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": [[1, np.nan]]}, "samples must be finite"),
        ({"samples": [[1, -np.inf]]}, "samples must be finite"),
        ({"samples": np.zeros((9, 3))}, "all zero"),
        ({"samples": np.zeros((0, 3))}, "non-empty"),
        ({"samples": [1, 2]}, "2-D"),
        ({"samples": [[1j]]}, "real numbers"),
        ({"samples": [[1e200]]}, "Rescale"),
        ({"n_atoms": 0}, "n_atoms"),
        ({"n_atoms": 2.5}, "n_atoms"),
        ({"sparsity": 4}, "sparsity"),
        ({"n_iter": 0}, "n_iter"),
        ({"seed": -1}, "seed"),
        ({"block_size": 0}, "block_size"),
        ({"n_steps": True}, "n_steps"),
        ({"max_coherence": 2}, "max_coherence"),
        ({"method": "pca"}, "method must be one of blotless"),
        ({"init": "dct"}, "init must be one of data"),
        ({"init": np.eye(2)}, r"init must have shape \(3, 3\)"),
        ({"init": np.diag([1, 0, 1])}, "row 1 is zero"),
        ({"coder": lambda *_: np.eye(3)}, "leave them out"),
        ({"coder": lambda *_: np.eye(2), "sparsity": None}, "coder's codes must have shape"),
        ({"method": lambda _, atoms, codes: (atoms * np.nan, codes)}, "atoms must be finite"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        blotless.learn(**{"samples": np.eye(3), "n_atoms": 3, "sparsity": 1} | arguments)


def test_the_package_works_without_scikit_learn():
    program = "import sys; sys.modules['sklearn'] = None; from blotless import *; print(learn);"
    program += "import blotless; blotless.DictionaryLearner"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "function learn" in run.stdout
    assert "DictionaryLearner needs scikit-learn" in run.stderr


@pytest.mark.parametrize("name", ["omp", "learn", "sample_bounds", "recovery_error"])
def test_the_examples_in_the_docstrings_hold(name):
    failed, attempted = doctest.testmod(sys.modules[getattr(blotless, name).__module__])
    assert attempted
    assert not failed
