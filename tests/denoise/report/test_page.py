"""The page in a real browser. Every test also fails on a console message or a network request."""

import base64
import os
import re
import shutil
import socket
from contextlib import contextmanager

import imageio.v3 as iio
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile
from skimage.data import camera, chelsea

from denoise import Dictionary
from denoise.cli import main
from denoise.report import batch, gallery
from denoise.report.comparison import Experiment
from denoise.report.formats import write_report
from denoise.report.protocol import Protocol
from denoise.running.appearance import Crop
from denoise.running.excerpt import choose
from denoise.running.preview import Channel, Preview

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
STACK = np.random.default_rng(0).integers(0, 256, (30, 4, 2, 24, 32), "u1")  # TZCYX
RAMP = np.broadcast_to(np.linspace(1000, 1200, 128), (96, 128))
LARGE = np.asarray(PIL.Image.fromarray(camera()).resize((1500, 1000)))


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
def opened(browser, path, width=1000, density=1, **options):
    viewport = {"width": width, "height": 800}
    page = browser.new_page(viewport=viewport, device_scale_factor=density, **options)
    trouble, requests = [], []
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: trouble.append(event))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("#canvas[aria-busy=false], .empty")
    yield page
    page.close()
    assert trouble == []
    own = ("data:", "blob:", path.as_uri(), gallery.folder_of(path).as_uri())
    assert [url for url in requests if not url.startswith(own)] == []


def preview_of(noisy, clean, sigma=8):
    crop = Crop({"noisy": noisy, "denoised": clean}, np.full(clean.shape, sigma))
    frame = clean.shape[:2]
    return Preview(
        frame, {}, choose({}, frame, clean.size, False), [Channel("", [[crop]])], (0, 255)
    )


def applied(folder, *arguments):
    """The page of `denoise apply`."""
    page = folder / "page.html"
    with pytest.raises(SystemExit, match="0"):
        main(["apply", *map(str, arguments), "-o", f"{folder}/out/", "--report", str(page)])
    return page


@pytest.fixture(scope="module")
def viewer(tmp_path_factory):
    page, path = batch.BatchPage(), tmp_path_factory.mktemp("viewer") / "page.html"
    page.gallery.add("a", preview_of(NOISY, CLEAN), "white noise, σ = 8")
    page.gallery.add(f"b</script>{MARKUP}", preview_of(*[camera()[..., None]] * 2), MARKUP, MARKUP)
    page.gallery.add("c\n", preview_of(255 - CLEAN, 255 - CLEAN))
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


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    """Files of many kinds that were only copied, so that the page should show their own pixels."""
    folder = tmp_path_factory.mktemp("copies")
    tifffile.imwrite(folder / "stack.tif", STACK, imagej=True, metadata={"axes": "TZCYX"})
    hot = RAMP.astype("u2")
    hot[5, 5] = 65535
    tifffile.imwrite(folder / "hot.tif", hot)
    gaps = np.where(np.arange(96)[:, None] < 40, -9999, RAMP).astype("f4")
    tifffile.imwrite(folder / "gaps.tif", gaps, extratags=[(42113, "s", 0, "-9999")])
    iio.imwrite(folder / "dim.png", ((RAMP - 1000) / 10).astype("u1"))
    PIL.Image.fromarray(CLEAN).convert("CMYK").save(folder / "cmyk.jpg", quality=95)
    (exif := PIL.Image.Exif())[274] = 6
    PIL.Image.fromarray(np.rot90(LARGE)).save(folder / "turned.jpg", exif=exif)
    return applied(folder, *sorted(folder.iterdir()), "--sigma", 0)


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    """A 16-bit file whose noise grows eightfold with its brightness, and a chart that has none."""
    folder = tmp_path_factory.mktemp("counts")
    light = np.broadcast_to(np.geomspace(100, 6400, 256), (192, 256))
    tifffile.imwrite(folder / "a.tif", np.random.default_rng(0).poisson(light).astype("u2"))
    iio.imwrite(folder / "chart.png", (camera()[:128, 128:256] > 100).astype("u1") * 255)
    return applied(folder, folder / "a.tif", folder / "chart.png", "--fast")


def as_pixels(uri):
    return iio.imread(base64.b64decode(uri.split(",")[1]), mode="RGBA")


def drawn(page, bands=slice(3)):
    page.wait_for_selector("#canvas[aria-busy=false]")
    return as_pixels(page.evaluate("document.getElementById('canvas').toDataURL()"))[..., bands]


def go_to(page, name, side="End"):
    """Show a file at its own size: its noisy side for "End", and the result for "Home"."""
    page.locator("#files").get_by_role("button", name=name).click()
    page.wait_for_selector("#canvas[aria-busy=false]")
    page.select_option("#zoom", label="1×")
    page.press("#split", side)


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
        expect(page.locator("#right-tag")).to_have_text("noisy − denoised, ±4σ")
        assert np.array_equal(drawn(page), 128 + 4 * (NOISY - CLEAN))


def test_keys_change_image_zoom_and_pan_and_markup_stays_text(browser, viewer):
    with opened(browser, viewer) as page:
        expect(page.locator("#note")).to_contain_text("white noise, σ = 8")
        page.keyboard.press("n")
        expect(page.locator("#note")).to_contain_text(MARKUP)
        expect(page.locator("#image :checked")).to_have_text(f"b</script>{MARKUP}")
        expect(page.locator("#command")).to_have_text(f"denoise apply </script>{MARKUP}")
        expect(page.locator("#warning")).to_have_text(MARKUP)
        for key in "+++-":
            page.keyboard.press(key)
        expect(page.locator("#zoom :checked")).to_have_text("3×")
        start = drawn(page)
        page.press("canvas", "ArrowRight")
        assert np.array_equal(drawn(page)[:, :-64], start[:, 64:])
        page.press("#split", "Home")
        drag(page, "canvas", right=64)
        assert np.array_equal(drawn(page), start)


def test_files_are_listed_failures_first_and_lead_to_their_pictures(browser, viewer):
    with opened(browser, viewer) as page:
        expect(page.locator("#counts")).to_have_text("1 failed, 2 denoised, 1 skipped")
        expect(page.locator("#files tbody th")).to_have_text([MARKUP, r"c\n", "a", "d"])
        expect(page.locator("#files li")).to_have_text(["has stripes", MARKUP])
        go_to(page, r"c\n")
        assert np.array_equal(drawn(page), 255 - CLEAN)


def test_keys_work_after_a_menu_and_the_zoom_stays(browser, viewer):
    with opened(browser, viewer) as page:
        page.focus("#zoom")
        page.select_option("#zoom", label="2×")
        for key in "nn":
            page.keyboard.press(key)
        assert np.array_equal(drawn(page), (255 - CLEAN).repeat(2, axis=0).repeat(2, axis=1))


def test_the_range_comes_from_the_valid_pixels_and_can_be_set(browser, copies):
    with opened(browser, copies) as page:
        for name in ("hot.tif", "dim.png", "gaps.tif"):
            go_to(page, name)
            np.testing.assert_allclose(drawn(page)[50, :, 0], np.linspace(0, 255, 128), atol=14)
        assert np.array_equal(drawn(page, 3)[:, 0] == 0, np.arange(96) < 40)

        go_to(page, "hot.tif")
        page.fill("#black", "1100")
        page.fill("#white", "1151")
        shares = ((RAMP[0].astype(int) - 1100) / 51).clip(0, 1)
        np.testing.assert_allclose(drawn(page)[50, :, 0], 255 * shares, atol=0.5)
        page.fill("#gamma", "2")
        np.testing.assert_allclose(drawn(page)[50, :, 0], 255 * np.sqrt(shares), atol=0.5)
        page.select_option("#range", label="least to greatest")
        assert np.argwhere(drawn(page)[..., 0] > 20).tolist() == [[5, 5]]


def test_every_channel_and_planes_across_the_stack_are_named_by_axis(browser, copies):
    with opened(browser, copies) as page:
        go_to(page, "stack.tif")
        expect(page.locator("#note")).to_contain_text("left out of this page: 14 of 30 along T")
        for t, z, c in ((0, 0, 0), (29, 2, 1)):
            page.select_option("#channel", label=f"channel {c + 1}")
            page.select_option("[name=T]", label=f"{t + 1} of 30")
            page.select_option("[name=Z]", label=f"{z + 1} of 4")
            assert np.array_equal(drawn(page, 0), STACK[t, z, c])
        for key in ".c":
            page.keyboard.press(key)
        assert np.array_equal(drawn(page, 0), STACK[29, 3, 0])


def test_a_large_turned_photograph_has_an_upright_overview_and_crops(browser, copies):
    upright = np.asarray(PIL.ImageOps.exif_transpose(PIL.Image.open(copies.parent / "turned.jpg")))
    with opened(browser, copies) as page:
        go_to(page, "turned.jpg")
        overview = drawn(page, 0)
        step = round(1500 / overview.shape[1])
        assert abs(overview - upright[::step, ::step].astype(float)).mean() < 3
        page.get_by_role("button", name="upper right").click()
        crop = drawn(page, 0)
        left, top = map(int, re.search(r"\((\d+), (\d+)\)", page.inner_text("#note")).groups())
        assert left > 750 > top
        assert np.array_equal(crop, upright[top : top + 448, left : left + 448])


def test_cmyk_is_shown_in_its_colours(browser, copies):
    with opened(browser, copies) as page:
        go_to(page, "cmyk.jpg")
        assert abs(drawn(page) - CLEAN.astype(float)).mean() < 3


def test_what_was_removed_is_even_in_units_of_the_noise_map(browser, counts):
    with opened(browser, counts) as page:
        go_to(page, "a.tif", "Home")
        page.check("#removed")
        removed = drawn(page, 0)
        assert [removed[:, :64].std(), removed[:, -64:].std()] == pytest.approx([32, 32], rel=0.2)
        page.keyboard.press("s")
        sigma = drawn(page, 0).mean(axis=0)
        assert sigma[224] / sigma[96] == pytest.approx(8**0.5, rel=0.2)


def test_a_file_that_was_left_alone_says_so_beside_its_picture(browser, counts):
    with opened(browser, counts) as page:
        expect(page.locator("#counts")).to_have_text("1 unchanged, 1 denoised")
        expect(page.locator("#warning")).to_be_hidden()
        go_to(page, "chart.png")
        expect(page.locator("#warning")).to_contain_text("left as it is")
        page.check("#removed")
        expect(page.locator("#right-tag")).to_have_text("nothing was removed")


def test_a_large_batch_keeps_its_pictures_in_a_folder(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "PAGE_BYTES", 1000)
    iio.imwrite(tmp_path / "a.png", CLEAN)
    path = applied(tmp_path, tmp_path / "a.png", "--sigma", 0)
    with opened(browser, path) as page:
        go_to(page, "a.png")
        assert np.array_equal(drawn(page), CLEAN)
    shutil.rmtree(tmp_path / "page_files")
    page = browser.new_page()
    page.goto(path.as_uri())
    expect(page.locator("#warning")).to_contain_text("keep page_files beside this page")
    page.close()


@pytest.fixture(scope="module")
def real_stacks(data, tmp_path_factory):
    files = sorted((data / "stacks/real").glob("*16bit*"))
    return applied(tmp_path_factory.mktemp("real"), *files, "--fast")


@pytest.mark.parametrize("width", [1200, 390])
def test_real_16_bit_files_show_their_faint_structure(browser, real_stacks, width):
    with opened(browser, real_stacks, width) as page:
        for name in ("membranes", "membranes", "golgi"):
            go_to(page, name, "Home")
            page.keyboard.press("c")
            dark, bright = np.percentile(drawn(page), [25, 98])
            assert dark < 80 < bright
        page.check("#removed")
        assert drawn(page).std() > 15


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
        page.select_option("#zoom", label="1×")
        assert (drawn(page) - CLEAN.astype(float))[:, :40].std() == pytest.approx(30, rel=0.1)
        page.select_option("#right", label="dct")
        with_dct = drawn(page)
        page.keyboard.press("m")
        expect(page.locator("#right-tag")).to_have_text(f"tv, {comparison.psnr[0, 2, 2, 1]:.2f} dB")
        assert not np.array_equal(drawn(page), with_dct)


def test_a_narrow_window_does_not_scroll_sideways(browser, viewer, report):
    for path in (viewer, report[0]):
        with opened(browser, path, width=320) as page:
            assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_on_a_phone_nothing_covers_the_picture_and_a_swipe_scrolls(browser, report):
    with opened(browser, report[0], width=390, has_touch=True, is_mobile=True) as page:
        expect(page.locator(".more").first).to_be_visible()
        page.locator("canvas").scroll_into_view_if_needed()
        box, tags = (page.locator(part).bounding_box() for part in ("canvas", ".tags"))
        assert tags["y"] + tags["height"] <= box["y"]
        before, x, y = page.evaluate("scrollY"), box["x"] + 20, box["y"] + box["height"] - 20
        session = page.context.new_cdp_session(page)
        for kind, ups in (("Start", [0]), ("Move", [40]), ("Move", [120]), ("End", [])):
            points = [{"x": x, "y": y - up} for up in ups]
            session.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
            )
        page.wait_for_function(f"() => scrollY > {before + 50}")


def test_firefox_draws_the_same(viewer, tmp_path, monkeypatch):
    """Playwright drives only its own build of Firefox, so this needs marionette_driver."""
    marionette = pytest.importorskip("marionette_driver.marionette")
    wait = pytest.importorskip("marionette_driver.wait")
    if not (path := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    monkeypatch.setattr(gallery, "PAGE_BYTES", 1000)
    page = batch.BatchPage()
    page.gallery.add("a", preview_of(NOISY, CLEAN))
    page.write(tmp_path / "page.html", "denoise apply")
    script = """
        const [canvas, zoom, removed] =
            ["canvas", "zoom", "removed"].map((id) => document.getElementById(id));
        if (canvas.getAttribute("aria-busy") !== "false") return null;
        zoom.selectedIndex = [...zoom.options].findIndex((option) => option.text === "3×");
        zoom.dispatchEvent(new Event("input"));
        const plain = canvas.toDataURL();
        removed.click();
        return [plain, canvas.toDataURL()];
    """
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    firefox = marionette.Marionette(
        bin=os.path.realpath(path), headless=True, port=port, gecko_log=os.devnull
    )
    try:
        firefox.start_session()
        for shown in (viewer, tmp_path / "page.html"):  # with its pictures inside, and beside it
            firefox.navigate(shown.as_uri())
            uris = wait.Wait(firefox, timeout=30).until(lambda _: firefox.execute_script(script))
            plain, removed = (as_pixels(uri)[..., :3] for uri in uris)
            assert np.array_equal(plain, before_and_after(40, 3))
            assert np.array_equal(removed[::3, 120::3], 128 + 4 * (NOISY - CLEAN)[:, 40:])
    finally:
        firefox.cleanup()
