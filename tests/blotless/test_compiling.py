"""A cache that fails costs a compilation, and nothing else."""

import errno
import runpy
import sys

import pytest
from numba import config
from numba.core.caching import IndexDataCacheFile

SOURCE = "from blotless.compiling import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Define and call the kernel as a new process would. Return whether it came from the cache."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setitem(sys.modules, "kernels", sys.modules["runpy"])
    (tmp_path / "kernels.py").write_text(SOURCE)

    def run():
        twice = runpy.run_path(str(tmp_path / "kernels.py"), run_name="kernels")["twice"]
        assert twice(21) == 42
        return bool(twice.stats.cache_hits)

    return run


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_an_emptied_cache_is_filled_again(run, tmp_path, pattern):
    assert not run()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(b"")
    assert [run(), run()] == [False, True]


def test_a_full_disk_does_not_stop_the_kernel(run, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [run(), run()] == [False, False]
