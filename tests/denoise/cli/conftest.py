import sys
from pathlib import Path
from types import SimpleNamespace

import imageio.v3 as iio
import pytest
from skimage.data import camera

from denoise.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds faces/s1 to s4, and check its exit status."""
    monkeypatch.chdir(tmp_path)
    for subject in range(4):
        Path(f"faces/s{subject + 1}").mkdir(parents=True)
        for number in range(2):
            crop = camera()[100 + 40 * subject :, 200 + 40 * number :][:40, :36]
            iio.imwrite(f"faces/s{subject + 1}/{number + 1}.pgm", crop)

    def run(command, *more, status=0):
        monkeypatch.setattr(sys, "argv", ["denoise", *command.split(), *more])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return run
