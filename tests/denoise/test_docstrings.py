import doctest
import sys

import pytest

import denoise


@pytest.mark.parametrize("name", ["apply", "learn"])
def test_the_examples_in_the_docstrings_hold(name):
    failed, attempted = doctest.testmod(sys.modules[getattr(denoise, name).__module__])
    assert attempted
    assert not failed
