"""The manual's examples run, and its links lead somewhere.

Each page starts in a folder of its own with a few small images. Its ```python blocks run in order
with the lines of its ```sh blocks that start with `denoise`. A block with a title is saved as that
file.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

import blotless
import denoise.io
from denoise.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    ROOT / "data" / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
]
BLOCK = re.compile(r'^```(python|sh)(?: title="(.*?)")?\n(.*?)^```', re.M | re.S)


def text_of(name):
    return (ROOT / name).read_text("utf-8")


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("denoise ")]


def examples(page):
    found = BLOCK.findall(text_of(page))
    return [
        (kind, title, code) for kind, title, code in found if kind == "python" or commands(code)
    ]


@pytest.fixture
def images(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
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


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_the_examples_run(page, images, capsys):
    names = {}
    for kind, title, code in examples(page):
        if title:
            Path(title).write_text(code, "utf-8")
        elif kind == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for arguments in commands(code):
                with pytest.raises(SystemExit) as ended:
                    main(arguments)
                assert ended.value.code == 0, (arguments, capsys.readouterr().err)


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


@pytest.mark.parametrize("package", [blotless, denoise, denoise.io], ids=lambda p: p.__name__)
def test_the_reference_has_every_public_name(package):
    listed = re.findall(r"^::: .*\.(\w+)$", text_of("docs/reference.md"), re.M)
    assert set(package.__all__) <= set(listed)


def test_the_changelog_and_the_citation_have_the_packages_version():
    assert re.search(r"^## (\d.*)", text_of("CHANGELOG.md"), re.M)[1] == blotless.__version__
    assert f"\nversion: {blotless.__version__}\n" in text_of("CITATION.cff")


def test_the_architecture_lists_the_stages_in_their_order():
    from denoise.pipeline.stages import STAGES

    rows = re.findall(r"^\| (`[A-Z].*?`) \| `\w+\.py`", text_of("docs/architecture.md"), re.M)
    assert re.findall(r"\w+", " ".join(rows)) == [stage.__name__ for stage in STAGES]
