import threading
import time
from contextlib import contextmanager

import pytest

from denoise.running.threads import LARGE_AT_ONCE, LARGE_PIXELS, Budget, map_ahead


class Gauge:
    def __init__(self):
        self.now = self.peak = 0
        self.lock = threading.Lock()

    @contextmanager
    def using(self, amount):
        with self.lock:
            self.now += amount
            self.peak = max(self.peak, self.now)
        yield
        with self.lock:
            self.now -= amount


def test_calls_run_side_by_side_and_results_keep_their_order():
    together = threading.Barrier(3, timeout=30)
    assert list(map_ahead(lambda n: (together.wait(), n)[1], range(9), 3)) == list(range(9))


def test_items_are_taken_no_further_ahead_than_the_width():
    items = iter(range(100))
    assert next(map_ahead(abs, items, 4)) == 0
    assert next(items) == 4


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_ahead(lambda n: 1 / n, [1, 0], 2))


def test_neither_the_cores_nor_the_room_for_large_files_is_overdrawn():
    budget, cores, large = Budget(4, 30), Gauge(), Gauge()

    def work(number):
        is_large, count = number % 2, 1 + number % 4
        with budget.memory() as reserve:
            for _ in range(3):  # once for each series of a file
                reserve(LARGE_PIXELS + is_large)
            with large.using(is_large), budget.cores(count), cores.using(count):
                time.sleep(0.002)

    list(map_ahead(work, range(30), 12))
    assert cores.peak == 4
    assert 1 <= large.peak <= LARGE_AT_ONCE
