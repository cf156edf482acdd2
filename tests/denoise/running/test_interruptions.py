import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="POSIX signals"),
    pytest.mark.filterwarnings("ignore:.*fork"),
]


def start(*arguments, prelude=""):
    # A test runner in the background passes on an ignored SIGINT.
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    code += f"{prelude}\nfrom denoise.cli import main; main()"
    command = [sys.executable, "-c", code, "apply", *arguments]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


# The kill comes at the worst moment: a file is written but not yet renamed.
KILL_HALF_WAY = """
import glob, os, time
def fsync(_, main=os.getpid()):
    if len(glob.glob("out/*/*.png")) >= 100:
        os.kill(main, signal.SIGKILL)
        time.sleep(600)
os.fsync = fsync
"""


def test_a_killed_batch_resumes_to_the_same_bytes(run_apply, files_in, noisy_ramp):
    for number in range(200):
        (folder := Path(f"in/s{number % 5}")).mkdir(parents=True, exist_ok=True)
        PIL.Image.fromarray(noisy_ramp((12, 16), number)[0]).save(folder / f"{number}.png")
    arguments = ["in", "--sigma", "10", "--fast", "--threads", "2"]
    run_apply(*arguments, "-o", "unbroken")
    with start(*arguments, "-o", "out", prelude=KILL_HALF_WAY) as process:
        process.communicate(timeout=120)  # which also waits for any process that it started
    assert process.returncode == -signal.SIGKILL
    finished = {name: data for name, data in files_in("out").items() if name.endswith(".png")}
    assert 100 <= len(finished) < 110
    assert len(files_in("out")) > len(finished)
    assert finished.items() < files_in("unbroken").items()
    run_apply(*arguments, "-o", "out", "--skip-existing")
    assert files_in("out") == files_in("unbroken")


@pytest.mark.parametrize(("n_files", "depth"), [(1, 300), (20, 30)])
def test_ctrl_c_keeps_finished_files_and_leaves_no_other(
    run_apply, files_in, random_pixels, n_files, depth
):
    Path("in").mkdir()
    np.save("in/short.npy", random_pixels((16, 16)))
    for number in range(n_files):
        tifffile.imwrite(f"in/tall{number}.tif", random_pixels((depth, 256, 256)))
    with start("in", "-o", "out", "--sigma", "50", "--threads", "2") as process:
        while process.poll() is None and not (
            Path("out/short.npy").exists() and list(Path("out").glob(".*"))
        ):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert list(files_in("out")) == ["short.npy"]
