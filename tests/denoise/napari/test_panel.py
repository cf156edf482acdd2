"""The panel in real napari. On Linux: `xvfb-run -a pytest tests/denoise/napari`."""

import os
import sys
import threading
import time
from importlib.util import find_spec

import dask.array as da
import numpy as np
import pytest
import zarr

import denoise

HAS_SCREEN = sys.platform != "linux" or "DISPLAY" in os.environ
pytestmark = pytest.mark.skipif(
    not (HAS_SCREEN and find_spec("napari") and find_spec("PySide6")),
    reason="needs napari, PySide6 and a screen",
)
PATIENCE = 200  # Seconds, for a busy machine that has to compile the kernels first.


@pytest.fixture(scope="module")
def viewer():
    import napari
    from napari.settings import get_settings

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("napari.settings._SETTINGS", None)
        get_settings(None)  # The user's own are neither read nor changed.
        viewer = napari.Viewer()
        viewer.window.resize(1100, 700)
        yield viewer
        viewer.close()


@pytest.fixture
def notified(monkeypatch):
    """napari's notifications. An exception that escapes from a slot or a thread fails the test."""
    from napari.utils.notifications import notification_manager

    escaped = []
    monkeypatch.setattr(sys, "excepthook", lambda *error: escaped.append(error))
    monkeypatch.setattr(threading, "excepthook", escaped.append)
    monkeypatch.setattr(notification_manager, "records", [])
    yield notification_manager.records
    assert not escaped


@pytest.fixture
def panel(viewer, notified):
    """Opened as from the Plugins menu, and so through the manifest."""
    dock, panel = viewer.window.add_plugin_dock_widget("blotless", "Denoise")
    panel.fast.setChecked(True)
    yield panel
    viewer.layers.clear()
    viewer.dims.ndisplay = 2
    settle(panel)
    viewer.window.remove_dock_widget(dock)


def wait_until(condition):
    from qtpy.QtWidgets import QApplication

    deadline = time.monotonic() + PATIENCE
    while True:
        for _ in range(3):
            QApplication.processEvents()
        if condition():
            return
        assert time.monotonic() < deadline
        time.sleep(0.01)


def settle(panel):
    wait_until(lambda: not (panel.live.is_busy or panel.job.is_busy))


def press(panel, button):
    settle(panel)
    button.click()
    settle(panel)


def type_into(panel, field, text):
    from qtpy.QtTest import QTest

    field.clear()
    QTest.keyClicks(field, text + "\r")
    settle(panel)


def names(viewer):
    return [layer.name for layer in viewer.layers]


def test_the_preview_follows_the_view_and_the_slider(viewer, panel, noisy, engine_calls):
    pixels = noisy()
    layer = viewer.add_image(pixels, name="cat", scale=(2, 3), translate=(50, -7), rotate=20)
    settle(panel)
    assert denoise.estimate_noise(pixels).describe() in panel.findings.text().lower()
    assert viewer.layers.selection.active is layer

    viewer.scene.camera.zoom *= 5
    settle(panel)
    preview = viewer.layers["cat preview"]
    top, left = np.rint(layer.world_to_data(preview.data_to_world((0, 0)))).astype(int)
    box = np.s_[top : top + preview.data.shape[0], left : left + preview.data.shape[1]]
    assert 0 < preview.data.size < pixels.size / 2
    assert np.allclose([top, left], layer.corner_pixels[0], atol=1)
    assert abs(preview.data - denoise.apply(pixels, fast=True)[box].astype(int)).mean() < 0.3

    engine_calls.clear()
    panel.strength.setValue(0.5)
    press(panel, panel.removed)
    removed = viewer.layers["cat removed"].data
    assert not engine_calls
    halfway = denoise.apply(pixels, fast=True, strength=0.5)[box]
    assert abs(pixels[box] - removed - halfway).mean() < 0.5


def test_the_screen_shows_less_noise_with_the_preview(viewer, panel, noisy):
    viewer.add_image(noisy(), colormap="green", blending="additive")
    greens = []
    for _ in range(2):
        settle(panel)
        greens.append(viewer.screenshot(flash=False)[..., 1].astype(float))
        panel.preview.toggle()
    smooth, rough = (abs(np.diff(green)).mean() for green in greens)
    assert smooth < rough / 2
    assert greens[0].mean() == pytest.approx(greens[1].mean(), rel=0.02)


@pytest.mark.parametrize(("axes", "planes"), [("YX", ()), ("YXS", ()), ("TZYX", (5, 5))])
def test_denoise_adds_the_result_of_apply(viewer, panel, noisy, engine_calls, axes, planes):
    pixels, ndim = noisy(*planes, rgb="S" in axes, size=(40, 48)), len(planes) + 2
    look = {"scale": [0.3] * ndim, "units": ["um"] * ndim, "translate": [4] * ndim, "gamma": 0.8}
    layer = viewer.add_image(pixels, name="cat", colormap="magma", **look)
    layer.contrast_limits = 20, 200
    panel.strength.setValue(0.8)
    settle(panel)
    previewed = viewer.layers["cat preview"].data.squeeze().astype(int)
    press(panel, panel.denoise)

    assert names(viewer) == ["cat", "cat denoised"]
    assert threading.main_thread() not in engine_calls
    result = viewer.layers[-1]
    assert np.array_equal(result.data, denoise.apply(pixels, axes=axes, strength=0.8, fast=True))
    assert abs(previewed - result.data[viewer.dims.current_step[:-2]]).mean() < 0.3
    for name in *look, "contrast_limits", "rgb":
        assert np.array_equal(getattr(result, name), getattr(layer, name))
    assert result.colormap.name == layer.colormap.name


def test_a_dask_layer_stays_lazy(viewer, panel, noisy, engine_calls):
    plane, read = noisy(), set()

    def load(block_id=None):
        read.add(block_id[0])
        return plane[None]

    lazy = da.map_blocks(load, chunks=((1,) * 800, *plane.shape), meta=plane[None, :0])
    panel.planes.setCurrentText("apart")
    viewer.add_image(lazy, contrast_limits=(0, 255))
    press(panel, panel.denoise)

    assert isinstance(viewer.layers[-1].data, da.Array)
    assert len(read) < 200
    assert threading.main_thread() not in engine_calls
    expected = denoise.apply(lazy, axes="ZYX", planes="apart", fast=True)
    assert np.array_equal(viewer.layers[-1].data[7], expected[7])


def test_a_multiscale_layer_stays_lazy_and_multiscale(viewer, panel, noisy, engine_calls):
    pixels = noisy()
    levels = [pixels, pixels[::2, ::2]]
    viewer.add_image([zarr.array(level) for level in levels], name="cat")
    settle(panel)
    assert viewer.layers["cat preview"].data.shape == pixels.shape
    press(panel, panel.denoise)
    assert threading.main_thread() not in engine_calls
    for result, level in zip(viewer.layers["cat denoised"].data, levels, strict=True):
        assert isinstance(result, da.Array)
        assert np.array_equal(result, denoise.apply(level, fast=True))


@pytest.mark.parametrize(("button", "stage"), [("denoise", "Denoising"), ("learn", "Learning")])
def test_cancel_stops_the_work(viewer, panel, noisy, engine_calls, button, stage):
    panel.preview.setChecked(False)
    panel.planes.setCurrentText("apart")
    viewer.add_image(noisy(400) if button == "denoise" else noisy(), name="cat")
    settle(panel)
    before, fractions = set(threading.enumerate()), []
    panel.job.progressed.connect(lambda _, done: fractions.append(done))
    getattr(panel, button).click()
    wait_until(lambda: stage in panel.status.text() and any(fractions))
    assert panel.cancel.isVisible()
    panel.cancel.click()
    assert panel.denoise.isEnabled()
    wait_until(lambda: set(threading.enumerate()) <= before)
    assert len(engine_calls) < 400
    assert (names(viewer), panel.dictionary.count()) == (["cat"], 1)


def test_a_learned_dictionary_is_used_at_once_and_saved(
    viewer, panel, noisy, tmp_path, monkeypatch
):
    from qtpy.QtWidgets import QApplication, QFileDialog

    from denoise.learning.atoms import choose_recipe

    quick = choose_recipe(None, n_iter=2, n_patches=1000)
    monkeypatch.setattr("denoise.napari.work.choose_recipe", lambda _: quick)
    monkeypatch.setattr("denoise.learning.fine_tuning.STEPS", 3)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "cat"), ""))
    pixels = noisy(6, size=(112, 48))
    viewer.add_image(pixels, name="cat")
    press(panel, panel.learn)
    assert panel.status.text().startswith("Learned from noisy stacks")
    assert panel.live.previewer.choices.dictionary is panel.dictionary.currentData()

    press(panel, panel.save)
    press(panel, panel.denoise)
    saved = denoise.Dictionary.load(tmp_path / "cat.npz")
    expected = denoise.apply(pixels, saved, axes="ZYX", fast=True)
    assert np.array_equal(viewer.layers[-1].data, expected)
    panel.copy.click()
    assert QApplication.clipboard().text().endswith(f"--dictionary {tmp_path / 'cat.npz'} --fast")


def test_errors_are_notifications_of_one_line(viewer, panel, noisy, notified, monkeypatch):
    from qtpy.QtWidgets import QFileDialog

    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (__file__, ""))
    viewer.add_image(noisy(), name="cat")
    settle(panel)
    type_into(panel, panel.axes, "ZYX")
    assert names(viewer) == ["cat"]
    panel.strength.setValue(0.5)  # It does not say so again.
    type_into(panel, panel.axes, "YX")
    type_into(panel, panel.sigma, "-3")
    type_into(panel, panel.sigma, "much")
    type_into(panel, panel.sigma, "")
    assert names(viewer) == ["cat", "cat preview"]
    press(panel, panel.open)
    monkeypatch.setattr(denoise, "apply", lambda *_, **__: 1 / 0)
    press(panel, panel.denoise)

    causes = "do not fit the shape", "0 or more", "a number", "not a dictionary", "by zero"
    for notification, cause in zip(notified, causes, strict=True):
        assert cause in notification.message
        assert "\n" not in notification.message
        assert not hasattr(notification, "exception")
    assert panel.denoise.isEnabled()


def test_the_panel_keeps_up_with_the_viewer(viewer, panel, noisy, notified):
    first = viewer.add_image(noisy(2), name="a")
    viewer.add_labels(np.zeros((4, 4), int), name="labels")
    settle(panel)
    second = viewer.add_image(noisy(rgb=True), name="b")
    first.name = "c"
    viewer.dims.set_current_step(0, 1)
    settle(panel)
    assert [panel.layer.itemText(k) for k in range(panel.layer.count())] == ["b", "c"]
    assert viewer.layers["c preview"].translate[0] == 1

    viewer.dims.ndisplay = 3
    settle(panel)
    assert "2-D view" in panel.findings.text()
    assert not viewer.layers["c preview"].visible
    viewer.dims.ndisplay = 2
    viewer.layers.remove(first)
    settle(panel)
    assert names(viewer) == ["labels", "b", "b preview"]
    second.data = np.zeros_like(second.data)
    settle(panel)
    assert not viewer.layers["b preview"].data.any()

    viewer.layers.remove("b preview")
    settle(panel)
    assert not panel.preview.isChecked()
    press(panel, panel.preview)
    viewer.layers.clear()
    settle(panel)
    viewer.add_image(noisy(), name="d")
    settle(panel)
    assert names(viewer) == ["d", "d preview"]
    panel.parent().hide()
    assert names(viewer) == ["d"]
    assert not notified
