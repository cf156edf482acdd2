from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from denoise.report import gallery as module
from denoise.report.batch import BatchPage
from denoise.report.gallery import Gallery
from denoise.running.preview import Preview


def filled_with(pixels, numbers):
    gallery = Gallery()
    preview = Preview(dict.fromkeys(["noisy", "denoised"], pixels[None]), pixels.shape[1::-1])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: gallery.add(f"{number}.png", preview, ""), numbers))
    return gallery


def test_hundreds_of_incompressible_images_make_a_page_under_10_mb(random_pixels, tmp_path):
    pixels = random_pixels((200, 300, 3))
    page = BatchPage()
    page.gallery = gallery = filled_with(pixels, range(250))
    page.write(tmp_path / "page.html", "denoise apply")
    assert (tmp_path / "page.html").stat().st_size < 10**7
    assert [entry.name for entry in gallery.entries] == [f"{n}.png" for n in range(250)]
    (shown,) = gallery.entries[0].views["noisy"]
    side = len(shown)
    assert side >= 64
    assert np.array_equal(shown, pixels[100 - side // 2 :, 150 - side // 2 :][:side, :side])


def test_a_long_list_of_files_is_cut_but_keeps_failures_and_notes(tmp_path):
    page = BatchPage()
    for number in range(2500):
        page.add("denoised", f"{number}.png", "", ["is striped"] * (number == 2499))
    page.add("failed", "last.png", "is damaged")
    page.write(tmp_path / "page.html", "denoise apply")
    text = (tmp_path / "page.html").read_text("utf-8")
    assert all(part in text for part in ("is striped", "is damaged", "and 500 more"))
    assert "2498.png" not in text


def test_beyond_that_the_same_images_are_kept_in_any_order(random_pixels, monkeypatch):
    monkeypatch.setattr(module, "MAX_VALUES", 10 * 2 * 64 * 64)
    pixels = random_pixels((80, 80, 1))
    forward, backward = (filled_with(pixels, range(50)[::step]).to_json() for step in (1, -1))
    assert forward == backward
    assert (len(forward["entries"]), forward["total"]) == (10, 50)


@pytest.mark.parametrize("dtype", ["u2", "i2", "f4"])
def test_deep_pixels_are_stretched_from_black_to_white(dtype):
    plane = (1000 + 4 * np.arange(256)).astype(dtype).reshape(16, 16, 1)
    (entry,) = filled_with(plane, [0]).entries
    assert entry.views["denoised"].ravel().tolist() == list(range(256))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 1e30])
def test_planes_without_contrast_give_a_flat_picture(value):
    (entry,) = filled_with(np.full((2, 2, 1), value), [0]).entries
    assert np.ptp(entry.views["noisy"]) == 0
