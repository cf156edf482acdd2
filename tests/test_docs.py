"""The manual's examples run, and its links lead somewhere.

Each page starts in a folder of its own with a few small images. Its ```python blocks run in order,
and so does each line of its ```sh blocks that starts with `denoise`.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

from denoise.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("denoise ")]


@pytest.fixture
def images(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("denoise.cli.demo.STEPS", 2)  # It has a test of its own.
    rng = np.random.default_rng(0)

    def save(name, source, sigma=0):
        top, left = rng.integers(80, 200, 2)
        crop = source[top : top + 48, left : left + 48]
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(rng.normal(crop, sigma).clip(0, 255).astype("u1")).save(name)

    for index in range(8):
        save(f"faces/s{index // 2 + 1}/{index % 2 + 1}.pgm", data.camera())
    for name in ("photos/a.png", "photos/b.png", "clean/a.png", "clean.png"):
        save(name, data.chelsea())
    for name in ("noisy.png", "photo.jpg"):
        save(name, data.chelsea(), 15)
    Path("noisy").mkdir()
    shot = rng.normal(np.asarray(Image.open("clean/a.png")), 15)
    Image.fromarray(shot.clip(0, 255).astype("u1")).save("noisy/a.png")


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda page: page.name)
def test_the_commands_succeed(page, images, capsys):
    for arguments in commands(page):
        with pytest.raises(SystemExit) as ended:
            main(arguments)
        assert ended.value.code == 0, (arguments, capsys.readouterr().err)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_examples_run(page, images):
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .*pytest.*", (ROOT / "README.md").read_text("utf-8"), re.M)
    assert command in (ROOT / ".ci" / "run").read_text()
