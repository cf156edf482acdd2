import time

import numba

from denoise.report.methods import timed


def test_compiling_is_left_out_of_the_seconds(monkeypatch):
    """A made-up clock runs 100 s while Numba compiles, and 1 s outside."""
    now = [0.0]

    def slow_to_compile():
        pass

    @numba.extending.overload(slow_to_compile)
    def _():
        now[0] += 100
        return lambda: None

    def work():
        numba.njit(lambda: slow_to_compile())()
        now[0] += 1
        return "done"

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(numba.core.event, "timer", lambda: now[0])
    assert timed(work) == ("done", 1)
    assert now[0] > 100
