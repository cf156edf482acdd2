"""The page in a real browser. Every test also fails on a console message or a network request."""

import base64
import os
import shutil
from contextlib import contextmanager

import imageio.v3 as iio
import numpy as np
import pytest
from skimage.data import camera, chelsea

from denoise import Dictionary
from denoise.report import batch
from denoise.report.comparison import Experiment
from denoise.report.formats import write_report
from denoise.report.protocol import Protocol
from denoise.running.preview import Preview, glimpse, plane_names

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

MARKUP = "<img src=x onerror=alert(1)><!--<script>&amp;\"'$title" + "long" * 20
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
CLEAN = chelsea()[80:140, 140:220]
NOISY = CLEAN + np.random.default_rng(0).choice([-8.0, 8.0], CLEAN.shape)
STACK = np.stack([CLEAN + 5 * k for k in range(8)])


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not installed")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    flags = QUIET + ["--no-sandbox"] * as_root
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=flags, chromium_sandbox=not as_root)


@contextmanager
def opened(browser, path, width=1000, density=1):
    page = browser.new_page(viewport={"width": width, "height": 700}, device_scale_factor=density)
    trouble, requests = [], []
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: trouble.append(event))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("canvas[data-image]")
    yield page
    page.close()
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


@pytest.fixture(scope="module")
def viewer(tmp_path_factory):
    page, path = batch.BatchPage(), tmp_path_factory.mktemp("viewer") / "page.html"
    views = {"noisy": NOISY[None], "denoised": CLEAN[None]}
    page.gallery.add("a", Preview(views, (80, 60)), "white noise, σ = 8")
    views = dict.fromkeys(["noisy", "denoised"], camera()[None, ..., None])
    page.gallery.add(f"b</script>{MARKUP}", Preview(views, (512, 512)), MARKUP)
    views = dict.fromkeys(["noisy", "denoised"], glimpse(STACK))
    page.gallery.add("c\n", Preview(views, (80, 60), "", plane_names(len(STACK))), "")
    page.add("skipped", "d", "was there")
    page.add("denoised", "a", "white noise")
    page.add("denoised", "c\n", "white noise", ["has stripes", MARKUP])
    page.add("failed", MARKUP, MARKUP)
    page.write(path, f"denoise apply </script>{MARKUP}")
    return path


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    name = MARKUP if os.name != "nt" else "a"
    iio.imwrite(folder / f"{name}.png", camera()[100:148, 200:248])
    iio.imwrite(folder / "z.png", CLEAN)
    Dictionary.dct().save(folder / f"{name}.npz")
    experiment = Experiment(Protocol([folder], ["tv", str(folder / f"{name}.npz")], trials=2))
    comparison = experiment.score(experiment.learn(lambda _: None), lambda _: None)
    write_report(folder / "page.html", comparison, f"denoise compare {MARKUP}", False)
    return folder / "page.html", comparison


def drawn(page):
    uri = page.evaluate("document.getElementById('canvas').toDataURL()")
    return iio.imread(base64.b64decode(uri.split(",")[1]))[..., :3]


def drag(page, selector, right):
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y)
    page.mouse.up()


def before_and_after(columns, zoom):
    joined = np.hstack([NOISY.clip(0, 255)[:, :columns], CLEAN[:, columns:]])
    return joined.repeat(zoom, axis=0).repeat(zoom, axis=1)


@pytest.mark.parametrize("density", [1, 1.5, 2])
def test_zoom_shows_each_pixel_as_an_exact_square_of_device_pixels(browser, viewer, density):
    with opened(browser, viewer, density=density) as page:
        page.select_option("#zoom", label="3×")
        assert np.array_equal(drawn(page), before_and_after(40, 3))
        assert page.locator("canvas").bounding_box()["width"] * density == pytest.approx(240)


def test_the_divider_follows_the_mouse_and_the_keyboard(browser, viewer):
    with opened(browser, viewer) as page:
        page.select_option("#zoom", label="4×")
        drag(page, "#divider", right=80)
        assert np.array_equal(drawn(page), before_and_after(60, 4))
        page.press("#split", "Home")
        assert np.array_equal(drawn(page), before_and_after(0, 4))
        for _ in range(5):
            page.press("#split", "ArrowRight")
        assert np.array_equal(drawn(page), before_and_after(4, 4))


def test_what_was_removed_is_the_noise_even_where_it_was_clipped_for_display(browser, viewer):
    assert NOISY.min() < 0
    with opened(browser, viewer) as page:
        page.select_option("#zoom", label="1×")
        page.press("#split", "Home")
        page.keyboard.press("r")
        expect(page.locator("#right-tag")).to_have_text("noisy − denoised, contrast ×4")
        assert np.array_equal(drawn(page), 128 + 4 * (NOISY - CLEAN))


def test_keys_change_image_zoom_and_pan_and_markup_stays_text(browser, viewer):
    with opened(browser, viewer) as page:
        expect(page.locator("#note")).to_contain_text("white noise, σ = 8")
        page.keyboard.press("n")
        expect(page.locator("#note")).to_contain_text(MARKUP)
        expect(page.locator("#image :checked")).to_have_text(f"b</script>{MARKUP}")
        expect(page.locator("#command")).to_have_text(f"denoise apply </script>{MARKUP}")
        for key in "+++-":
            page.keyboard.press(key)
        expect(page.locator("#zoom :checked")).to_have_text("3×")
        start = drawn(page)
        page.press("canvas", "ArrowRight")
        assert np.array_equal(drawn(page)[:, :-64], start[:, 64:])
        page.press("#split", "Home")
        drag(page, "canvas", right=64)
        assert np.array_equal(drawn(page), start)


def test_files_are_listed_failures_first_and_lead_to_their_planes(browser, viewer):
    with opened(browser, viewer) as page:
        expect(page.locator("#counts")).to_have_text("1 failed, 2 denoised, 1 skipped")
        expect(page.locator("#files tbody th")).to_have_text([MARKUP, r"c\n", "a", "d"])
        expect(page.locator("#files li")).to_have_text(["has stripes", MARKUP])
        expect(page.locator("#plane")).to_be_hidden()

        page.get_by_role("button", name=r"c\n").click()
        for key, number in ((None, 5), (".", 6), (".", 7), (".", 7), (",", 6)):
            if key:
                page.keyboard.press(key)
            expect(page.locator("canvas")).to_have_attribute("data-plane", f"{number} of 8")
            page.select_option("#zoom", label="1×")
            assert np.array_equal(drawn(page), STACK[number - 1])


def test_a_comparison_shows_its_scores_chart_atoms_and_methods(browser, report):
    path, comparison = report
    names = [method.name for method in comparison.methods]
    with opened(browser, path) as page:
        psnr = comparison.psnr.mean(axis=0)
        best = page.locator("#scores tbody td:nth-child(2) b")
        expect(best.first).to_contain_text(f"{psnr[0].mean(axis=1).max():.2f} ± ")
        expect(page.locator("#protocol")).to_contain_text(comparison.images[0])
        assert sorted(page.locator("#chart .name").all_text_contents()) == sorted(names[1:])
        assert page.locator("img").count() == page.locator("#atoms img").count() == 3

        page.select_option("#level", label="σ = 30")
        shown = page.locator("#per-image tbody tr").last.locator("td").all_text_contents()
        assert [float(text) for text in shown] == pytest.approx(psnr[2, :, 1], abs=0.006)

        page.get_by_role("button", name="z.png").click()
        expect(page.locator("canvas")).to_have_attribute("data-image", "z.png")
        page.select_option("#right", label="dct")
        with_dct = drawn(page)
        page.keyboard.press("m")
        expect(page.locator("#right-tag")).to_have_text(f"tv, {comparison.psnr[0, 1, 2, 1]:.2f} dB")
        assert not np.array_equal(drawn(page), with_dct)


def test_a_narrow_window_does_not_scroll_sideways(browser, viewer, report):
    for path in (viewer, report[0]):
        with opened(browser, path, width=320) as page:
            assert page.evaluate("document.documentElement.scrollWidth") <= 320
