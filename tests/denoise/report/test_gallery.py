import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from denoise.report import gallery as module
from denoise.report.batch import BatchPage
from denoise.report.gallery import Gallery
from denoise.running.appearance import Crop
from denoise.running.excerpt import choose
from denoise.running.preview import Channel, Preview


def preview_of(pixels):
    crop = Crop(dict.fromkeys(["noisy", "denoised"], pixels), np.zeros(pixels.shape))
    frame = pixels.shape[:2]
    return Preview(frame, {}, choose({}, frame, pixels.size, False), [Channel("", [[crop]])])


def test_a_new_page_replaces_its_own_pictures_and_no_other_file(
    random_pixels, files_in, tmp_path, monkeypatch
):
    monkeypatch.setattr(module, "PAGE_BYTES", 1000)
    (folder := tmp_path / "page_files").mkdir()
    (folder / "notes.js").write_text("mine")
    for seed in (1, 2):
        page = BatchPage()
        page.gallery.add("a.png", preview_of(random_pixels((200, 300, 3), seed=seed)))
        page.write(tmp_path / "page.html", "denoise apply", overwrite=True)
    text = (tmp_path / "page.html").read_text("utf-8")
    assert len(text) < 100_000
    (own,) = files_in(folder).keys() - {"notes.js"}
    assert f"page_files/{own}" in text
    assert (folder / "notes.js").exists()


def test_a_long_list_of_files_is_cut_but_keeps_failures_and_notes(tmp_path):
    page = BatchPage()
    for number in range(2500):
        page.add("denoised", f"{number}.png", "", ["is striped"] * (number == 2499))
    page.add("failed", "last.png", "is damaged")
    page.write(tmp_path / "page.html", "denoise apply")
    text = (tmp_path / "page.html").read_text("utf-8")
    assert all(part in text for part in ("is striped", "is damaged", "and 500 more"))
    assert "2498.png" not in text


def test_the_same_sample_is_kept_in_any_order_with_those_that_have_warnings(random_pixels):
    def published(numbers):
        def add(number):
            preview = preview_of(random_pixels((20 + number, 20, 1)))
            gallery.add(f"{number}.png", preview, warning="is odd" * (number == 7))

        gallery = Gallery(30_000)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(add, numbers))
        return gallery.publish()

    forward, backward = (published(range(50)[::step]) for step in (1, -1))
    assert forward == backward
    assert 5 < len(forward["entries"]) < 15
    assert forward["total"] == 50
    assert "7.png" in [entry["name"] for entry in forward["entries"]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 1e30, -3e38])
@pytest.mark.parametrize("other", [np.nan, 1e-30, 3e38])
def test_odd_values_give_valid_json(value, other):
    gallery = Gallery()
    gallery.add("a", preview_of(np.array([value, value, value, other], "f4").reshape(2, 2, 1)))
    assert json.dumps(gallery.publish(), allow_nan=False)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(2, 900), max_size=3), st.tuples(*[st.integers(1, 9000)] * 2))
def test_an_excerpt_spans_the_stack_and_keeps_to_its_pixels(lengths, frame):
    positions, regions = choose(dict(zip("TZR", lengths, strict=False)), frame, 4_000_000, True)
    assert [(at[0], at[-1]) for at in positions.values()] == [(0, n - 1) for n in lengths]
    assert tuple(lines.stop for lines in regions[0]) == frame
    for region in regions:
        assert all(0 <= at.start < at.stop <= n for at, n in zip(region, frame, strict=True))
    n_pixels = sum(len(rows) * len(columns) for rows, columns in regions)
    assert n_pixels * np.prod([len(at) for at in positions.values()]) < 4_400_000
