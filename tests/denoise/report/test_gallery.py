from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from denoise.report import gallery as module
from denoise.report.gallery import Gallery


def filled_with(pixels, numbers):
    gallery, views = Gallery(), {"noisy": pixels, "denoised": pixels}
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: gallery.add(f"{number}.png", views, ""), numbers))
    return gallery


def test_hundreds_of_incompressible_images_make_a_page_under_10_mb(random_pixels, tmp_path):
    pixels = random_pixels((200, 300, 3))
    gallery = filled_with(pixels, range(250))
    gallery.write(tmp_path / "page.html", "denoise apply")
    assert (tmp_path / "page.html").stat().st_size < 10**7
    assert [entry.name for entry in gallery.entries] == [f"{n}.png" for n in range(250)]
    shown = gallery.entries[0].views["noisy"]
    side = len(shown)
    assert side >= 64
    assert np.array_equal(shown, pixels[100 - side // 2 :, 150 - side // 2 :][:side, :side])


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
