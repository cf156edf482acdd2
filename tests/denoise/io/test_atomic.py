import errno
import os
from pathlib import Path

import pytest

from denoise import DenoiseError
from denoise.io.atomic import atomic_folder, atomic_write


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Disk full"), DenoiseError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, files_in, fault, raised):
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(raised), atomic_write(tmp_path / "a", overwrite=True) as file:
        file.write(b"half")
        raise fault
    assert files_in(tmp_path) == {"a": b"old"}


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path, files_in):
    with pytest.raises(DenoiseError, match="--overwrite"), atomic_write(tmp_path / "a"):
        (tmp_path / "a").write_bytes(b"theirs")
    assert files_in(tmp_path) == {"a": b"theirs"}


@pytest.mark.skipif(os.name != "posix", reason="POSIX names and permissions")
def test_the_longest_name_works_and_a_private_file_stays_private(tmp_path):
    (path := tmp_path / ("a" * 255)).touch(0o600)
    with atomic_write(path, overwrite=True) as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)


@pytest.mark.parametrize("failing", [{".partial"}, {".partial", ".replaced"}], ids=len)
def test_a_folder_that_cannot_be_replaced_is_not_lost(tmp_path, files_in, monkeypatch, failing):
    (folder := tmp_path / "a").mkdir()
    (folder / "old").write_bytes(b"old")
    rename = Path.rename

    def unreliable(source, target):
        if source.suffix in failing:
            raise OSError(errno.EIO, "Input/output error")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", unreliable)
    with pytest.raises(DenoiseError) as raised, atomic_folder(folder, overwrite=True) as new:
        (new / "new").write_bytes(b"new")
    (place,) = tmp_path.iterdir()
    assert files_in(place) == {"old": b"old"}
    assert (place == folder) == (len(failing) == 1)
    assert str(place) in str(raised.value)
