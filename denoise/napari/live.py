"""Keep the preview in step with the view and the choices."""

from typing import Any

from qtpy.QtCore import QObject, Signal

from denoise.napari import layers
from denoise.napari.background import Background, in_words, timer
from denoise.napari.choices import Choices
from denoise.napari.preview import Previewer, Shown
from denoise.napari.source import Box, Source
from denoise.napari.work import Report

PAUSE = 120  # Milliseconds for which the view must rest before it is denoised.
# The most that is previewed, in a plane alone and with its neighbours: a few seconds of work.
LARGEST, LARGEST_DEEP, LARGEST_LONG = 1024, 512, 256


class LivePreview(QObject):
    """Finds a layer's noise and previews it, on a thread of its own."""

    stage = Signal(str)  # What to call the preview now.
    found = Signal(list)
    dismissed = Signal()  # The user has deleted the preview's layer.

    def __init__(self, viewer: Any, parent: QObject) -> None:
        super().__init__(parent)
        self.viewer, self.overlay = viewer, layers.Overlay(viewer)
        self.background = Background(self)
        self.background.ended.connect(self._catch_up)
        self.layer: Any = None
        self._is_stale = self._is_refining = False
        self._timer, self._dismissal = timer(self, self._update), timer(self, self._dismiss)
        self.previewer: Previewer | None = None

        camera, dims = viewer.scene.camera.events, viewer.dims.events
        for event in camera.center, camera.zoom, dims.point, dims.order, dims.ndisplay:
            event.connect(self._moved)
        viewer.canvas.events.size.connect(self._moved)
        viewer.layers.events.removed.connect(self._removed)

    @property
    def is_busy(self) -> bool:
        return self.background.is_busy or self._timer.isActive()

    def follow(
        self, layer: Any, source: Source, choices: Choices, visible: bool, removed: bool
    ) -> None:
        """Preview this from now on. Unless it is `visible`, only find its noise."""
        if layer is not self.layer:
            self.stop()
            for name in (*layers.LOOK, *layers.PLACING, "affine", "visible", "name"):
                getattr(layer.events, name).connect(self._moved)
        if not (self.previewer and self.previewer.suits(source, choices)):
            self.previewer = Previewer(source, choices)
            self.background.cancel()
        self.layer, self.choices, self.visible, self.removed = layer, choices, visible, removed
        if not visible:
            self.overlay.hide()
        # A slider that is dragged waits for each preview, or none would be shown; but a draft is.
        if self._is_refining:
            self.background.cancel()
        self._is_stale = True
        self._catch_up()

    def stop(self) -> None:
        self.pause()
        self.overlay.remove()

    def pause(self) -> None:
        """Stop all work, but leave the viewer's layers alone."""
        if self.layer is not None:
            self.layer.events.disconnect(self._moved)
        self.layer, self.previewer, self._is_stale = None, None, False
        self._timer.stop()
        self.background.cancel()

    def _moved(self, _: Any = None) -> None:
        if self.layer is not None and self.visible:
            self._timer.start(PAUSE)

    def _removed(self, event: Any) -> None:
        if event.value is self.overlay.layer:
            self.overlay.layer = None
            self._dismissal.start(0)

    def _dismiss(self) -> None:
        if self.layer in self.viewer.layers:  # Otherwise it only went along with its source.
            self.dismissed.emit()

    def _catch_up(self) -> None:
        if self.background.is_busy:
            return
        if self._is_stale:
            self._timer.start(0)
        else:
            self.stage.emit("Preview")

    def _update(self) -> None:
        self._is_stale = False
        try:
            self._start(quickly=True)
        except Exception as error:
            self.background.failed.emit(in_words(error))

    def _start(self, quickly: bool) -> None:
        previewer, choices = self.previewer, self.choices
        assert previewer is not None
        wanted = self.visible and self.layer.visible
        view = layers.in_view(self.viewer, self.layer) if wanted else None

        def job(report: Report) -> tuple[Box, Shown] | None:
            side = LARGEST if previewer.image_plan.axis is None else LARGEST_DEEP
            if any(plan.long_axis for plan in previewer.image_plan.plans.values()):
                side = LARGEST_LONG
            if view is None:
                return None
            box = layers.middle_of(view, side)
            return box, previewer.show(box, choices, lambda: report("Previewing", None), quickly)

        def show(result: tuple[Box, Shown] | None) -> None:
            findings = previewer.findings
            if wanted and self.viewer.dims.ndisplay > 2:
                findings.append("the preview needs a 2-D view")
            if result and self.visible:
                box, shown = result
                self.overlay.show(self.layer, box, shown, self.removed)
                if box != view:
                    findings.append("only the middle of the view is previewed; zoom in to judge it")
                if shown.is_draft and not self._is_stale:
                    self._start(quickly=False)
            else:
                self.overlay.hide()
            self.found.emit(findings)

        self._is_refining = not quickly
        self.background.start(job, show)
        self.stage.emit("Preview…" if quickly else "Preview (draft)")
