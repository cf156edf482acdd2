"""BLAS has one thread wherever our code runs, and gets its own number back afterwards."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

import denoise
from blotless.blas import single_threaded_blas
from denoise.engines import unrolled


def counts():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def three_threads():
    def set_aside(limits):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, limits).result()

    before = threadpool_info()
    set_aside({"blas": 3})
    yield
    set_aside(before)


def test_a_thread_is_limited_after_another_that_still_lives():
    limited = single_threaded_blas()(counts)
    with ThreadPoolExecutor(1) as pool:
        assert [limited(), pool.submit(limited).result(), limited()] == [{1}] * 3
    assert counts() == {3}


def test_the_limit_lasts_until_the_last_caller_leaves():
    entered, first_left = threading.Event(), threading.Event()

    @single_threaded_blas()
    def second():
        entered.set()
        first_left.wait()
        return counts()

    with ThreadPoolExecutor(1) as pool:
        with single_threaded_blas():
            seen = pool.submit(second)
            entered.wait()
        first_left.set()
        assert seen.result() == {1}
        assert counts() == {3}


def test_a_callers_own_limit_does_not_free_our_threads():
    with ThreadPoolExecutor(1) as pool:
        with threadpool_limits(2):
            assert pool.submit(single_threaded_blas()(counts)).result() == {1}
            assert counts() == {2}
        assert counts() == {3}


def test_every_tile_is_denoised_on_one_blas_thread(monkeypatch):
    seen = []
    monkeypatch.setattr(
        unrolled.Route, "estimate", lambda _, tile, sigma: seen.append(counts()) or tile
    )
    denoise.apply(np.zeros((8, 1100)), sigma=1, threads=2)
    assert seen == [{1}] * 3
    assert counts() == {3}
