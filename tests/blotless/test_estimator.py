import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import blotless


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("options", [{"n_iter": 3}, {"n_iter": 3, "sparsity": 1}])
def test_it_passes_scikit_learns_checks(options):
    results = check_estimator(blotless.DictionaryLearner(**options))
    assert sum(result["status"] == "passed" for result in results) > 40


def test_a_pipeline_gets_the_hidden_codes_of_new_samples():
    samples, _, codes = blotless.planted_problem(400, 16, 24, 0.08)
    target = codes @ np.random.default_rng(0).standard_normal(24)
    pipeline = make_pipeline(blotless.DictionaryLearner(24), LinearRegression())
    pipeline.fit(samples[:300], target[:300])
    assert np.median(abs(pipeline.predict(samples[300:]) - target[300:])) < 0.02


def test_it_gives_what_learn_gives_and_inverts_its_transform():
    samples = blotless.planted_problem(100, 8, 8, 0.2).samples
    learner = blotless.DictionaryLearner(12, tolerance=1e-4, n_iter=3, random_state=7).fit(samples)
    expected = blotless.learn(samples, 12, tolerance=1e-4, n_iter=3, seed=7)
    np.testing.assert_array_equal(learner.components_, expected.atoms)
    restored = learner.inverse_transform(learner.transform(samples))
    np.testing.assert_allclose(restored, samples, atol=0.01)
